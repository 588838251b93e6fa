"""figure3 and figure4: the constraints found along one seed's training, and along all of them."""

from typing import Any

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.reporting.blocks import Row
from asid_cli.reporting.figures.axes import band
from asid_cli.reporting.figures.sheet import Sheet, open_sheet
from asid_cli.runs.record import SavedRun
from asid_cli.studies.train_nn.seeds import Seeds
from asid_cli.studies.train_nn.spec import VALUES

FIGURES = {"figure3": "exact", "figure4": "batches"}
MOST_COLUMNS = 3
STAGES = 50  # trainings differ in length, so they are compared at so many shares of it
BAND = (10, 90)  # percentiles over the seeds
FALSE_COLOUR = "#999999"


def draw(run: SavedRun) -> None:
    seeds = Seeds(run)
    counts, settings = _counts(run, seeds), seeds.best_settings
    sizes = seeds.numbers("constrained", "reference_size")
    columns = min(len(settings), MOST_COLUMNS)
    # Each method has a panel for the shown seed, and below it one for all seeds.
    stacked = 2 if seeds.count > 1 else 1
    shape = stacked * int(np.ceil(len(settings) / columns)), columns
    aspect = 0.2 * columns + 0.15
    for name, values in FIGURES.items():
        with open_sheet(run, name, shape, aspect, labelled=True, sharey=True) as sheet:
            for place, setting in enumerate(settings):
                top = stacked * (place // columns)
                panels = sheet.panels[top : top + stacked, place % columns]
                by_seed = counts[setting["method"], setting["setting"], values]
                _one_seed(sheet, panels[0], setting, by_seed[seeds.shown], sizes[seeds.shown])
                panels[0].set_xlabel(f"iteration of seed {run.record.facts['shown_seed']}")
                if seeds.count > 1:
                    _all_seeds(sheet, panels[1], setting, by_seed, float(np.median(sizes)))
            sheet.canvas.suptitle(_title(run, values), fontsize="medium", fontweight="bold")
            _finish(sheet, run.record.facts["constraints"])


def _title(run: SavedRun, values: str) -> str:
    if values == "exact":
        return "Exact values"
    return "Noisy values: mean of {count} batches of {size} rows".format(
        **run.record.spec["batches"]
    )


def _counts(run: SavedRun, seeds: Seeds) -> dict[tuple[str, str, str], list[Floats]]:
    """By method, setting and values: each seed's correctly and falsely active, as two rows."""
    table = run.numbers("iterates.csv", "iteration", "correct", "falsely_active")
    # iterates.csv holds one block of iterations for each of these rows, in their order.
    rows = [row for row in seeds.scored if row["values"] in VALUES]
    starts = np.flatnonzero(table["iteration"] == 0)[1:]
    blocks = np.split(np.array([table["correct"], table["falsely_active"]]), starts, axis=1)
    counts: dict[tuple[str, str, str], list[Floats]] = {}
    for row, block in zip(rows, blocks, strict=True):
        counts.setdefault((row["method"], row["setting"], row["values"]), []).append(block)
    return counts


def _one_seed(sheet: Sheet, panel: Any, setting: Row, counts: Floats, size: float) -> None:
    correct, false = counts
    edges = np.linspace(-0.5, len(correct) - 0.5, len(correct) + 1)
    label, colour = sheet.method(setting), sheet.look(setting["method"])["color"]
    _bars(panel, edges, np.zeros(len(correct)), correct, colour, f"correctly active: {label}")
    _bars(panel, edges, correct, correct + false, FALSE_COLOUR, "falsely active")
    _reference_line(panel, size)
    panel.set(title=label, xlim=edges[[0, -1]])


def _bars(panel: Any, edges: Floats, bottom: Floats, top: Floats, colour: str, label: str) -> None:
    """One polygon, as thousands of separate bars take seconds to draw."""
    ends = (np.append(each, each[-1]) for each in (bottom, top))
    panel.fill_between(edges, *ends, step="post", color=colour, linewidth=0, label=label)


def _all_seeds(sheet: Sheet, panel: Any, setting: Row, by_seed: list[Floats], size: float) -> None:
    staged = np.array([_by_stage(counts) for counts in by_seed])
    low, median, high = np.percentile(staged, [BAND[0], 50, BAND[1]], axis=0)
    at = 100 * (np.arange(STAGES) + 0.5) / STAGES
    look = sheet.look(setting["method"])
    band(panel, at, median[0], low[0], high[0], markevery=STAGES // 5, **look)
    band(panel, at, median[1], low[1], high[1], color=FALSE_COLOUR)
    _reference_line(panel, size)
    panel.set(xlim=(0, 100), xlabel="% of the training", title=f"all {len(by_seed)} seeds")


def _by_stage(counts: Floats) -> Floats:
    """Means over `STAGES` equal shares of a training. A short one repeats its iterates."""
    repeated = np.repeat(counts, STAGES, axis=1)
    return np.asarray(repeated.reshape(len(counts), STAGES, -1).mean(axis=-1))


def _reference_line(panel: Any, size: float) -> None:
    panel.axhline(size, color="black", linestyle="--", linewidth=0.7, label="reference set")


def _finish(sheet: Sheet, constraints: int) -> None:
    from matplotlib.ticker import MaxNLocator

    for panel in sheet.panels.flat:
        panel.set_visible(panel.has_data())
        panel.set_ylim(-0.03 * constraints, 1.05 * constraints)
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        panel.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    sheet.finish_panels(sheet.panels.size, y="constraints")
    entries = [each for panel in sheet.panels.flat for each in panel.get_legend_handles_labels()[0]]
    sheet.legend(sorted(entries, key=lambda each: not each.get_label().startswith("correctly")))
