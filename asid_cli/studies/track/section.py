"""What is said of a track run, and section 4.3's theorems beside it."""

from asid_cli.core.errors import counted
from asid_cli.reporting.blocks import (
    Block,
    Heading,
    Listing,
    Picture,
    Row,
    Text,
    distinct,
    interval,
    method_label,
    shown,
    value,
    verdict,
    where,
)
from asid_cli.reporting.passages import matches, reference_blocks
from asid_cli.runs.record import SavedRun
from asid_cli.studies.track.figure import ARM
from asid_cli.studies.track.spec import TrackSpec

NEARLY_ALWAYS = 0.99


def summary(run: SavedRun) -> list[Block]:
    rows, facts = run.rows("summary.csv"), run.record.facts
    arms = [where(rows, **arm)[0] for arm in distinct(rows, *ARM)]
    cells = []
    for single, pooled in zip(rows[::2], rows[1::2], strict=True):
        late = (shown(row["late_success"]) for row in (single, pooled))
        after = (row["right_after_median"] or "never" for row in (single, pooled))
        cells.append([_arm(single), method_label(single), *late, " / ".join(after)])
    blocks = [
        *reference_blocks(run),
        Listing(
            ("Noise and steps", "Method", "Late, single", "Late, pooled", "Right after"), cells
        ),
        Text(
            "Late is the share of right sets in the last quarter of "
            f"{counted(facts['iterations'], 'iteration')}, over {counted(facts['runs'], 'run')}. "
            "Right after is the iteration after which the median run's set stayed right, single / "
            "pooled."
        ),
        Listing(
            ("Noise and steps", "Final distance to x* (95% interval)"),
            [[_arm(row), interval(row, "final_distance", ".2g")] for row in arms],
        ),
    ]
    return blocks + [Text(_two_phase(row)) for row in arms if row["nearer_than_plain_low"]]


def section(run: SavedRun, others: list[SavedRun]) -> list[Block]:
    caption = (
        "Means over runs with 95% bands, averaged over stretches of iterations of one width on the"
        " log axis. The multiplier error is relative, and is drawn where the multipliers are"
        " unique."
    )
    blocks = [Picture(run.folder / "track.png", caption), *summary(run)]
    if matches(
        run,
        "track-theorems",
        TrackSpec,
        "problem",
        "noise",
        "replay",
        "methods.lp-lpec",
        "methods.qp",
    ):
        rows = where(run.rows("summary.csv"), estimate="single")
        fixed, shrinking = (
            row
            for arm in distinct(rows, "decay")
            for row in where(rows, method="lp-lpec", **arm)[:1]
        )
        qp = where(rows, method="qp", decay=0)[0]
        often = f"Right in {NEARLY_ALWAYS:.0%} of late iterations."
        claims = [
            (
                "Under fixed noise, LP-LPEC levels off below 1.",
                f"Its interval ends below {NEARLY_ALWAYS:g}.",
                fixed,
                value(fixed["late_success_high"]) < NEARLY_ALWAYS,
            ),
            (
                "Under shrinking noise, LP-LPEC tends to 1.",
                often,
                shrinking,
                value(shrinking["late_success"]) >= NEARLY_ALWAYS,
            ),
            (
                "Under small fixed noise, the QP tends to 1.",
                often,
                qp,
                value(qp["late_success"]) >= NEARLY_ALWAYS,
            ),
        ]
        cells = [
            (text, rule, interval(row, "late_success"), verdict(holds))
            for text, rule, row, holds in claims
        ]
        blocks += [
            Heading("Section 4.3 of the paper"),
            Text("What its two theorems lead one to expect of estimates from single samples."),
            Listing(("Statement", "Rule", "Measured", "Verdict"), cells),
        ]
    return blocks


def _arm(row: Row) -> str:
    noise = shown(row["noise"], "g") + f" k^-{row['decay']}" * (value(row["decay"]) > 0)
    return (
        f"{noise}, replay"
        if row["scheme"] == "replay"
        else f"{noise}, {row['scheme']} from {row['steps_from']}"
    )


def _two_phase(row: Row) -> str:
    # A difference below this share of the distance is rounding.
    least = 1e-6 * value(row["final_distance"])
    low, high = value(row["nearer_than_plain_low"]), value(row["nearer_than_plain_high"])
    effect = "helps" if low > least else "hurts" if high < -least else "makes no clear difference"
    return (
        f"At equal evaluations ({_arm(row)}), the two-phase scheme {effect}: it ends nearer x* than"
        f" the plain one by {interval(row, 'nearer_than_plain', '.2g')}, paired by run."
    )
