"""Passages that several studies' sections have, and telling a shipped experiment from another."""

from functools import cache
from pathlib import PureWindowsPath
from typing import Any

from asid_cli.core.errors import first_few
from asid_cli.files.spec_file import SpecFile
from asid_cli.identifiers.penalty import nu_warning
from asid_cli.reporting.blocks import Block, Caution, Formulas, Text, number
from asid_cli.runs.record import SavedRun
from asid_cli.runs.study import StudySpec

CONDITIONS = {
    "licq": "LICQ",
    "mfcq": "MFCQ",
    "strict_complementarity": "strict complementarity",
    "second_order": "the second-order condition",
}


def problem_blocks(run: SavedRun) -> list[Block]:
    """The statement of a spec's `problem`."""
    problem = run.record.spec.get("problem")
    return state_problem(problem) if problem else []


def state_problem(problem: dict[str, Any]) -> list[Block]:
    """A problem of a saved spec, in formulas if it has them."""
    if planted := problem.get("planted"):
        text = (
            f"A random problem built around a known solution: {planted['variables']} variables,"
            f" {planted['equalities']} equalities and {planted['inequalities']} inequalities, of"
            f" which {planted['active']} are active."
        )
        return [Text(text)]
    if problem.get("source"):
        # Only the file's name, since the page may be passed on.
        return [Text(f"The problem is {PureWindowsPath(problem['source']).name}.")]
    sense = "maximize" if problem.get("maximize") else "minimize"
    parts = {
        sense: [problem[sense]],
        "over": [", ".join(map(str, problem["variables"]))],
        "subject to": [
            *(f"{name}: {rule}" for name, rule in problem["subject_to"].items()),
            *(_bound(name, *ends) for name, ends in problem["bounds"].items()),
        ],
        "where": [f"{name} = {each}" for name, each in problem["constants"].items()],
    }
    lines = [
        f"{'' if index else word:<11}{' '.join(str(text).split())}"
        for word, texts in parts.items()
        for index, text in enumerate(texts)
    ]
    return [Formulas(lines)]


def _bound(name: str, low: str | None, high: str | None) -> str:
    return " <= ".join(str(each) for each in (low, name, high) if each is not None)


def reference_blocks(run: SavedRun) -> list[Block]:
    reference = run.record.facts["reference"]
    point = first_few((f"{name} = {number(x, 8)}" for name, x in reference["x"].items()), 4)
    active = first_few(reference["active"], 12)
    sentences = [f"Reference solution ({reference['origin']}): {point}. Active: {active}."]

    def conditions(state: bool | None) -> str:
        found = reference["conditions"]
        return ", ".join(name for key, name in CONDITIONS.items() if found[key] is state)

    if holding := conditions(True):
        sentences.append(f"What holds there: {holding}.")
    if unknown := conditions(None):
        sentences.append(f"Undetermined: {unknown}.")
    blocks: list[Block] = [Text(" ".join(sentences))]
    if failing := conditions(False):
        text = f"What fails at the solution: {failing}. Theorems that need this do not apply."
        blocks.append(Caution(text))
    return blocks


def solver_blocks(run: SavedRun) -> list[Block]:
    counts = run.record.counts
    if not counts:
        return []
    text = (
        f"{counts['subproblems']:,} subproblems were solved and checked for optimality; "
        f"{counts['fallbacks']:,} needed another attempt, and {counts['failed']:,} failed."
    )
    blocks: list[Block] = [
        Caution(f"{text} A failure counts as wrong.") if counts["failed"] else Text(text)
    ]
    if reached := counts.get("reached_nu"):
        blocks.append(Caution(nu_warning(f" in {reached:,} of the subproblems")))
    if total := counts.get("verified"):
        text = f"Verified through cvxpy: {counts['agreed']:,} of {total:,} random instances agree."
        if differing := total - counts["agreed"]:
            text += (
                f" Of the other {differing:,}, {counts['unanswered']:,} have no checked answer to"
                " compare. Checked answers can differ where an LP's optimum is not unique, or at a"
                " tie."
            )
        blocks.append(Caution(text) if differing else Text(text))
    return blocks


def matches(run: SavedRun, name: str, model: type[StudySpec], *paths: str) -> bool:
    """Whether the run has these parts of a shipped spec. Its name alone proves nothing."""
    return all(
        _same(_at(run.record.spec, path), _at(_shipped(name, model), path)) for path in paths
    )


@cache
def _shipped(name: str, model: type[StudySpec]) -> dict[str, Any]:
    from asid_cli.files.shipped import shipped_specs

    return SpecFile(str(shipped_specs()[name])).parse(model).model_dump(mode="json")


def _at(data: Any, path: str) -> Any:
    for key in path.split("."):
        data = data.get(key) if isinstance(data, dict) else None
    return data


def _same(saved: Any, shipped: Any) -> bool:
    """A key that a later release adds is absent from older runs, and is no difference."""
    if isinstance(saved, dict) and isinstance(shipped, dict):
        return all(_same(each, shipped.get(key)) for key, each in saved.items())
    return bool(saved == shipped)
