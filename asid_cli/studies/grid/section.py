"""What is said of a grid run."""

from asid_cli.core.errors import first_few
from asid_cli.problems.corners import UPPER_BOUND
from asid_cli.reporting.blocks import (
    Block,
    Listing,
    Picture,
    Row,
    Text,
    distinct,
    method_label,
    number,
    shown,
    where,
)
from asid_cli.reporting.passages import matches, reference_blocks
from asid_cli.runs.record import SavedRun
from asid_cli.studies.grid.spec import NEAR, GridSpec

PAPER_TITLES = {
    "paper-figure1": "Figure 1 of the paper: one constraint is active",
    "paper-figure2": "Figure 2 of the paper: both constraints are active",
}


def title(run: SavedRun) -> str:
    if run.record.spec["noise"]["kind"] == "worst":
        return "Where each method is right under the worst errors"
    for name, text in PAPER_TITLES.items():
        if matches(run, name, GridSpec, "problem", "noise"):
            return text
    return f"Where each method is right, over {' and '.join(run.record.facts['axes'])}"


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
                f"{undefined:,} points are outside a function's domain. They are drawn blank, and"
                " no mean counts them."
            )
        )
    if corners := run.record.facts.get("corners"):
        count = f"{corners['tried']:,}"
        tried = f"all {count} corners" if corners["all"] else f"{count} searched corners"
        blocks.append(
            Text(
                f"A point is right only if the method is right at {tried} of the error box."
                f" {UPPER_BOUND}"
            )
        )
    return blocks


def section(run: SavedRun) -> list[Block]:
    spec, rows = run.record.spec, run.rows("summary.csv")
    noise = spec["noise"]
    traits = [trait for trait in ("deterministic", "relative") if noise[trait]]
    if noise["kind"] == "worst":
        errors = " ".join([*traits, "error"])
        caption = f"Where the whole active set is right for every {errors} that was tried."
    else:
        kind = " ".join([*traits, noise["kind"]])
        caption = (
            f"The fraction of draws with the whole active set right, of {noise['samples']} at each"
            f" point, under {kind} noise of level \u03b5."
        )
    if title(run) in PAPER_TITLES.values():
        caption += (
            f" The objective {spec['problem']['minimize']} is minimised between two parabolas."
        )
    blocks = [Picture(run.folder / "heatmaps.png", caption), *summary(run)]
    if where(rows, best="false"):
        blocks.append(_listing(run, rows, "Every setting"))
    return blocks


def _listing(run: SavedRun, rows: list[Row], folded: str = "") -> Listing:
    radius, scales = run.record.spec["grid"]["near"], run.record.facts.get("scale", [1])
    radii = [radius] if radius else dict.fromkeys(NEAR * scale for scale in scales)
    near = f"Within {' by '.join(number(each, 3) for each in radii)}"
    names = ("success", "success_near", "falsely_active", "missed")
    cells = [
        [method_label(row), number(row["noise"]), *(shown(row[n]) for n in names)] for row in rows
    ]
    return Listing(("Method", "Noise", "Success", near, "Falsely active", "Missed"), cells, folded)
