"""What is said of a theory run."""

from asid_cli.core.errors import first_few
from asid_cli.problems.corners import UPPER_BOUND
from asid_cli.reporting.blocks import (
    Block,
    Caution,
    Listing,
    Picture,
    Row,
    Text,
    distinct,
    method_label,
    number,
    value,
    where,
)
from asid_cli.reporting.passages import CONDITIONS, state_problem
from asid_cli.runs.record import SavedRun
from asid_cli.studies.theory.claims import THEOREMS, covered


def title(run: SavedRun) -> str:
    return "The theory, measured: the largest error that each method tolerates"


def problems(run: SavedRun) -> list[Block]:
    stated: list[Block] = []
    for place, problem in enumerate(run.record.spec["problems"], 1):
        stated += [Text(f"{problem['name'] or f'problem{place}'}:"), *state_problem(problem)]
    lines = []
    for name, facts in run.record.facts["problems"].items():
        failing = [text for key, text in CONDITIONS.items() if facts["conditions"][key] is False]
        count = f"{facts['corners']['tried']:,}"
        corners = f"all {count}" if facts["corners"]["all"] else f"{count} searched"
        lines.append([name, first_few(facts["active"]), ", ".join(failing) or "none", corners])
    headers = ("Problem", "Active", "Conditions that fail", "Corners of the error box")
    return [*stated, Listing(headers, lines)]


def summary(run: SavedRun) -> list[Block]:
    rows, facts = where(run.rows("summary.csv"), best="true"), run.record.facts["problems"]
    lines = []
    for pair in distinct(rows, "problem", "method"):
        own = where(rows, **pair)  # from the nearest distance up
        right_within = "nowhere"
        for row in own:
            if not value(row["tolerated"]):
                break
            right_within = number(row["distance"])
        assumed = covered(facts[pair["problem"]], pair["method"])
        applies = {True: "yes", False: "no", None: "unknown"}[assumed]
        lines.append(
            [
                pair["problem"],
                method_label(own[0]),
                applies if pair["method"] in THEOREMS else "it has none",
                f"{_level(own[0])} at {number(own[0]['distance'])}",
                right_within,
            ]
        )
    headers = ("Problem", "Method", "Theorem applies", "Error tolerated nearest x*", "Right up to")
    text = (
        "A level is tolerated at a distance if the method is right in every direction, for every"
        f' error tried within that level. {UPPER_BOUND} "Right up to" is the distance up to which'
        " some level is tolerated."
    )
    blocks: list[Block] = [Listing(headers, lines, caption=text), Text(text)]
    for name, each in facts.items():
        if each["undefined"]:
            lost = f"{each['undefined']:,} points lie outside the functions' domain"
            blocks.append(Caution(f"{name}: {lost}, and are left out."))
    return blocks


def section(run: SavedRun) -> list[Block]:
    caption = (
        "The largest level of entrywise error for which the whole active set is right, in the worst"
        f' of {run.record.spec["directions"]} directions from x*. At "none" the method is wrong at'
        " the least level, or with no error. auto is told the level."
    )
    return [Picture(run.folder / "tolerated.png", caption), *summary(run)]


def _level(row: Row) -> str:
    if not row["failed_at"]:
        return f"{number(row['tolerated'], 2)} or more"
    return number(row["tolerated"], 2) if value(row["tolerated"]) else "none"
