"""What is said of a bench run."""

from asid_cli.core.errors import counted
from asid_cli.reporting.blocks import (
    Block,
    Caution,
    Listing,
    Picture,
    Row,
    Text,
    distinct,
    interval,
    method_label,
    shown,
    value,
    where,
)
from asid_cli.runs.record import SavedRun


def summary(run: SavedRun) -> list[Block]:
    facts, rows = run.record.facts, where(run.rows("summary.csv"), noise="all")
    unscored = facts["unscored"]
    scored = counted(facts["problems"] - len(unscored), "problem")
    text = f"Means over {scored}, with 95% intervals."
    text += " Each method is at its best setting." * bool(where(rows, best="false"))
    blocks: list[Block] = [_listing(run, where(rows, best="true")), Text(text)]
    if unscored:
        blocks += [
            Caution(
                f"{len(unscored):,} of {facts['problems']:,} problems were not scored. problems.csv"
                " lists them all."
            ),
            Listing(("Problem", "Reason"), list(unscored.items())[:20]),
        ]
    return blocks


def section(run: SavedRun, others: list[SavedRun]) -> list[Block]:
    spec, rows = run.record.spec, run.rows("summary.csv")
    noise = spec["noise"]
    told = f", and methods are told {noise['assumed']:g} times its level" * (noise["assumed"] != 1)
    caption = (
        "The share of cases in which the whole active set is right, with 95% intervals over"
        f" problems. Distances are {spec['perturbation']}; the noise is {noise['kind']}{told}."
    )
    cells = [row for row in rows if row["noise"] != "all"]
    blocks = [Picture(run.folder / "accuracy.png", caption), *summary(run)]
    if where(rows, method="auto") and len(spec["methods"]) > 1:
        ahead = [row for row in cells if value(row["lead_over_auto_low"]) > 0]
        places = distinct(ahead, "distance", "noise")
        blocks.append(
            Text(
                f"Some setting of another method leads auto beyond sampling error at {len(places)}"
                f" of the {len(distinct(cells, 'distance', 'noise'))} pairs of distance and noise"
                " level (paired 95% intervals, not corrected for the number of settings)."
            )
        )
        leaders = [
            max(where(ahead, **place), key=lambda row: value(row["success"])) for place in places
        ]
        lines = [
            [row["distance"], row["noise"], method_label(row), interval(row, "lead_over_auto")]
            for row in leaders
        ]
        blocks += [Listing(("Distance", "Noise", "Method", "Lead over auto"), lines)] * bool(lines)
    blocks.append(Picture(run.folder / "errors.png", "Which way each method goes wrong."))
    if where(rows, best="false"):
        blocks.append(_listing(run, where(rows, noise="all"), "Every setting"))
    return blocks


def _listing(run: SavedRun, rows: list[Row], folded: str = "") -> Listing:
    seconds = {method_label(row): value(row["seconds"]) for row in run.rows("timings.csv")}
    cells = [
        [
            method_label(row),
            interval(row, "success"),
            shown(row["falsely_active"]),
            shown(row["missed"]),
            shown(row["multiplier_error_median"], ".2g"),
            shown(1e6 * seconds[method_label(row)], ",.1f"),
        ]
        for row in rows
    ]
    return Listing(
        ("Method", "Success", "Falsely active", "Missed", "Median multiplier error", "µs a case"),
        cells,
        folded,
    )
