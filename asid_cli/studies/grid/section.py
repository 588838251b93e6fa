"""What is said of a grid run."""

from asid_cli.core.errors import first_few
from asid_cli.reporting.blocks import (
    Block,
    Listing,
    Picture,
    Row,
    Text,
    distinct,
    method_label,
    shown,
    where,
)
from asid_cli.reporting.passages import reference_blocks
from asid_cli.runs.record import SavedRun
from asid_cli.studies.grid.claims import paper_blocks


def summary(run: SavedRun) -> list[Block]:
    rows = run.rows("summary.csv")
    best = where(rows, best="true")
    blocks = [*reference_blocks(run), _listing(run, best)]
    if len(best) < len(rows):
        swept = (
            method_label(each) for each in distinct(best, "method", "setting") if each["setting"]
        )
        blocks.append(
            Text(f"Best setting by mean success: {first_few(swept)}. summary.csv has them all.")
        )
    if undefined := max(int(row["undefined"]) for row in rows):
        blocks.append(
            Text(
                f"{undefined:,} points are outside a function's domain: undefined, and drawn blank."
            )
        )
    return blocks


def section(run: SavedRun, others: list[SavedRun]) -> list[Block]:
    spec, rows = run.record.spec, run.rows("summary.csv")
    noise = spec["noise"]
    kind = " ".join([*(key for key in ("deterministic", "relative") if noise[key]), noise["kind"]])
    caption = (
        f"The fraction of samples in which the whole active set is right, with {kind} noise. The "
        "lines are the constraints' boundaries and the dot is the solution."
    )
    blocks = [Picture(run.folder / "heatmaps.png", caption), *summary(run)]
    if where(rows, best="false"):
        blocks.append(_listing(run, rows, "Every setting"))
    return [*blocks, *paper_blocks(run)]


def _listing(run: SavedRun, rows: list[Row], folded: str = "") -> Listing:
    near = f"Within {run.record.spec['grid']['near']:g}"
    names = ("success", "success_near", "falsely_active", "missed")
    cells = [
        [method_label(row), shown(row["noise"], "g"), *(shown(row[n]) for n in names)]
        for row in rows
    ]
    return Listing(("Method", "Noise", "Success", near, "Falsely active", "Missed"), cells, folded)
