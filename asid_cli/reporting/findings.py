"""The opening of the report: how the statements fared, and each run's result."""

from collections import Counter
from dataclasses import dataclass

from asid_cli.core.errors import counted
from asid_cli.reporting.blocks import FAILS, HOLDS, UNDECIDED, UNTESTED, Listing
from asid_cli.reporting.sections import Section

GROUPS = {
    FAILS: "What does not hold here",
    UNDECIDED: "What has too little evidence",
    UNTESTED: "What was not tested",
}
# How a count of each verdict reads, for one statement and for any other number.
COUNTED = {
    HOLDS: ("holds", "hold"),
    FAILS: ("does not hold here", "do not hold here"),
    UNDECIDED: ("has too little evidence", "have too little evidence"),
    UNTESTED: ("was not tested", "were not tested"),
}


@dataclass(frozen=True)
class Statement:
    text: str
    measured: str
    verdict: str
    section: Section


def statements_of(section: Section) -> list[Statement]:
    found = []
    for block in section.blocks:
        if isinstance(block, Listing) and block.is_statements:
            for row in block.rows:
                measured = dict(zip(block.headers, row, strict=True)).get("Measured", "")
                found.append(Statement(row[0], measured, row[-1], section))
    return found


def tally(statements: list[Statement]) -> str:
    """Such as "Of 5 statements, 4 hold and 1 has too little evidence." """
    counts = Counter(statement.verdict for statement in statements)
    parts = [
        f"{counts[verdict]} {one if counts[verdict] == 1 else many}"
        for verdict, (one, many) in COUNTED.items()
        if counts[verdict]
    ]
    if not parts:
        return ""
    listed = parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"
    return f"Of {counted(len(statements), 'statement')}, {listed}."


@dataclass(frozen=True)
class Findings:
    tally: str
    groups: dict[str, list[Statement]]  # under a heading, those that do not simply hold
    runs: list[tuple[Section, str]]  # each with its result


def findings(sections: list[Section]) -> Findings:
    everything = [statement for section in sections for statement in statements_of(section)]
    groups = {
        heading: chosen
        for verdict, heading in GROUPS.items()
        if (chosen := [each for each in everything if each.verdict == verdict])
    }
    return Findings(tally(everything), groups, [(each, _result(each)) for each in sections])


def _result(section: Section) -> str:
    if len(section.blocks) == 1 and section.trouble:
        return "No results: its section says why."
    return tally(statements_of(section)) or section.headline
