"""What the two theorems of section 4.3 lead one to expect, beside our numbers."""

from asid_cli.reporting.blocks import (
    Block,
    Heading,
    Row,
    Text,
    interval,
    judge,
    statements,
    value,
    where,
)
from asid_cli.reporting.passages import matches
from asid_cli.runs.record import SavedRun
from asid_cli.studies.track.spec import TrackSpec
from asid_cli.studies.track.summary import summary_rows

# The parts of a spec that make it `track-theorems`. The theorems are for any start.
DEFINING = (
    "problem.variables", "problem.minimize", "problem.subject_to", "problem.bounds", "noise",
    "replay", "methods.lp-lpec", "methods.qp",
)  # fmt: skip
# The share that stands for "nearly all". It takes 35 runs without a miss to show it.
NEARLY_ALL = 0.9


def is_theorems(run: SavedRun) -> bool:
    if not matches(run, "track-theorems", TrackSpec, *DEFINING):
        return False
    spec = run.record.spec
    return {"lp-lpec", "qp"} <= set(spec["methods"]) and len(spec["problem"]["subject_to"]) == 2


def claims(run: SavedRun) -> list[Block]:
    rows = where(summary_rows(run), estimate="single")
    fixed, shrinking = run.record.spec["noise"]["decay"]
    return [
        Heading("Section 4.3 of the paper"),
        Text(
            "What its two theorems lead one to expect of estimates from single samples. A statement"
            " holds if the whole 95% interval over the runs, in brackets, meets its rule, and fails"
            " if none of it does."
        ),
        statements(
            [
                _levels_off(where(rows, method="lp-lpec", decay=fixed)[0]),
                _settles(
                    "Under shrinking noise, LP-LPEC becomes right and stays so.",
                    where(rows, method="lp-lpec", decay=shrinking)[0],
                ),
                _settles(
                    "Under small fixed noise, the QP becomes right and stays so.",
                    where(rows, method="qp", decay=fixed)[0],
                ),
            ]
        ),
    ]


def _levels_off(row: Row) -> tuple[str, ...]:
    return (
        "Under fixed noise, LP-LPEC is right only with some probability, even near x*.",
        f"It is right in at most {NEARLY_ALL:.0%} of the late iterations.",
        f"{interval(row, 'late_success')}, at a final distance of"
        f" {interval(row, 'final_distance', '.2g')}",
        judge(value(row["late_success_low"]), value(row["late_success_high"]), at_most=NEARLY_ALL),
    )


def _settles(statement: str, row: Row) -> tuple[str, ...]:
    return (
        statement,
        f"At least {NEARLY_ALL:.0%} of the runs are right in every late iteration.",
        interval(row, "settled"),
        judge(value(row["settled_low"]), value(row["settled_high"]), at_least=NEARLY_ALL),
    )
