"""What the two theorems of section 4.3 lead one to expect, beside our numbers."""

from asid_cli.reporting.blocks import NEARLY_ALL, Claim, Comparison, Row, judge, shown, value, where
from asid_cli.reporting.passages import matches
from asid_cli.runs.record import SavedRun
from asid_cli.studies.track.spec import TrackSpec
from asid_cli.studies.track.summary import summary_rows

# The parts of a spec that make it `track-theorems`. The theorems are for any start.
DEFINING = (
    "problem.variables", "problem.minimize", "problem.subject_to", "problem.bounds", "noise",
    "replay", "methods.lp-lpec", "methods.qp",
)  # fmt: skip


def is_theorems(run: SavedRun) -> bool:
    if not matches(run, "track-theorems", TrackSpec, *DEFINING):
        return False
    spec = run.record.spec
    return {"lp-lpec", "qp"} <= set(spec["methods"]) and len(spec["problem"]["subject_to"]) == 2


def comparison(run: SavedRun) -> Comparison | None:
    if not is_theorems(run):
        return None
    rows = where(summary_rows(run), estimate="single")
    lp_fixed, lp_shrinking, qp_fixed, _ = (
        where(rows, method=method, decay=decay)[0]
        for method in ("lp-lpec", "qp")
        for decay in run.record.spec["noise"]["decay"]
    )
    claims = [
        Claim(
            "Under fixed noise, LP-LPEC is right only with some probability.",
            f"From single samples, in at most {NEARLY_ALL:.0%} of the late iterations, by the whole"
            " 95% interval over the runs.",
            f"right in {value(lp_fixed['late_success']):.0%} of the late iterations",
            judge(*_ends(lp_fixed, "late_success"), at_most=NEARLY_ALL),
        ),
        _settles("Under shrinking noise, LP-LPEC becomes right and stays so.", lp_shrinking),
        _settles("Under small fixed noise, the QP becomes right and stays so.", qp_fixed),
    ]
    return Comparison("Theory along a stochastic algorithm (section 4.3)", claims)


def _settles(statement: str, row: Row) -> Claim:
    return Claim(
        statement,
        f"From single samples, {NEARLY_ALL:.0%} of the runs are right in every late iteration, by"
        " the whole 95% interval.",
        f"in {shown(row['settled'], '.0%')} of the runs",
        judge(*_ends(row, "settled"), at_least=NEARLY_ALL),
    )


def _ends(row: Row, name: str) -> tuple[float, float]:
    return value(row[f"{name}_low"]), value(row[f"{name}_high"])
