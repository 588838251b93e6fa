"""Passages that several studies' sections have, and telling a shipped experiment from another."""

from functools import cache
from typing import Any

from asid_cli.core.errors import first_few
from asid_cli.files.spec_file import SpecFile
from asid_cli.reporting.blocks import Block, Caution, Text
from asid_cli.runs.record import SavedRun
from asid_cli.runs.study import StudySpec

CONDITIONS = {
    "licq": "LICQ",
    "mfcq": "MFCQ",
    "strict_complementarity": "strict complementarity",
    "second_order": "the second-order condition",
}


def problem_blocks(run: SavedRun) -> list[Block]:
    """The statement of a spec's `problem`, if it has one in formulas."""
    problem = run.record.spec.get("problem") or {}
    for sense in ("minimize", "maximize"):
        if problem.get(sense):
            return [Text(f"The problem: {sense} {problem[sense]}.")]
    return []


def reference_blocks(run: SavedRun) -> list[Block]:
    reference = run.record.facts["reference"]
    point = first_few((f"{name} = {value:.8g}" for name, value in reference["x"].items()), 4)
    text = (
        f"Reference solution ({reference['origin']}): {point}. Active:"
        f" {first_few(reference['active'], 12)}."
    )
    found = {
        state: ", ".join(
            name for key, name in CONDITIONS.items() if reference["conditions"][key] is state
        )
        for state in (True, False, None)
    }
    text += f" What holds there: {found[True]}." * bool(found[True])
    text += f" Undetermined: {found[None]}." * bool(found[None])
    failing = Caution(
        f"What fails at the solution: {found[False]}. Theorems that need this do not apply."
    )
    return [Text(text), failing] if found[False] else [Text(text)]


def solver_blocks(run: SavedRun) -> list[Block]:
    counts = run.record.counts
    text = (
        f"{counts['subproblems']:,} subproblems were solved and checked for optimality; "
        f"{counts['fallbacks']:,} needed a second solver, and {counts['failed']:,} failed."
    )
    blocks: list[Block] = [
        Caution(f"{text} A failure counts as wrong.") if counts["failed"] else Text(text)
    ]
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
