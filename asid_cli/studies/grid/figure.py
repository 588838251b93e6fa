"""heatmaps: methods down, noise levels across."""

from typing import Any

import numpy as np

from asid_cli.reporting.blocks import distinct
from asid_cli.reporting.drawing import figure, method_title, noise_title, plain
from asid_cli.runs.record import SavedRun

PANEL_INCHES = 2.1
# Ranges that differ by more than this factor are not drawn on equal axes.
MOST_STRETCH = 4


def draw(run: SavedRun) -> None:
    from matplotlib.patheffects import withStroke

    facts, summary = run.record.facts, run.rows("summary.csv")
    table = run.numbers("grid.csv", "success", *facts["axis_columns"])
    ticks = [np.unique(table[column]) for column in facts["axis_columns"]]
    across, up = [*ticks, None][:2]
    # grid.csv holds one block of points for each row of summary.csv, in the same order.
    blocks = table["success"].reshape(len(summary), -1, len(ticks[0]))
    best = [pair for pair in zip(summary, blocks, strict=True) if pair[0]["best"] == "true"]
    columns = len(distinct(summary, "noise"))
    shape = len(best) // columns, columns
    box = [*_edges(across), *(_edges(up) if up is not None else (0, 1))]
    stretch = (box[3] - box[2]) / (box[1] - box[0])
    equal = up is not None and 1 / MOST_STRETCH <= stretch <= MOST_STRETCH
    height = PANEL_INCHES * (stretch if equal else 1 if up is not None else 0.4)
    size = PANEL_INCHES * columns + 1.6, max(height * shape[0] + 0.65, 2.6)
    solution = [*(facts["reference"]["x"][name] for name in facts["axes"]), 0.5][:2]
    curves: dict[str, list[tuple[float, float]]] = {}
    for row in run.rows("curves.csv"):
        curves.setdefault(row["piece"], []).append((float(row["x"]), float(row["y"])))
    halo = [withStroke(linewidth=1.7, foreground="white", alpha=0.55)]

    with figure(run.folder / "heatmaps", shape, size, sharex=True, sharey=True) as (canvas, panels):
        for panel, (row, block) in zip(panels.flat, best, strict=True):
            image = panel.imshow(
                block, origin="lower", extent=box, vmin=0, vmax=1, interpolation="none",
                aspect="equal" if equal else "auto",
            )  # fmt: skip
            for points in curves.values():
                panel.plot(*np.transpose(points), color="black", linewidth=0.8, path_effects=halo)
            panel.plot(*solution, "o", color="black", markersize=4, mec="white", mew=0.4)
            panel.set(xlim=box[:2], ylim=box[2:])
            panel.set(xticks=_inner_ticks(*box[:2]), yticks=_inner_ticks(*box[2:]))
            _label(panel, row, [plain(name) for name in facts["axes"]])
        canvas.colorbar(
            image,
            ax=panels,
            label="fraction identified correctly",
            aspect=12 * shape[0],
            shrink=0.9,
        )


def _edges(ticks: Any) -> tuple[float, float]:
    half = (ticks[1] - ticks[0]) / 2
    return ticks[0] - half, ticks[-1] + half


def _inner_ticks(low: float, high: float) -> list[float]:
    """Round values, away from the ends where the labels of two panels would meet."""
    from matplotlib.ticker import MaxNLocator

    ticks = MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    return [tick for tick in ticks if 0.03 < (tick - low) / (high - low) < 0.97]


def _label(panel: Any, row: dict[str, str], axes: list[str]) -> None:
    place = panel.get_subplotspec()
    if place.is_first_row():
        panel.set_title(noise_title(row["noise"]))
    if place.is_last_row():
        panel.set_xlabel(axes[0])
    if place.is_first_col():
        panel.set_ylabel("\n".join([method_title(row, "\n"), *axes[1:]]))
    if len(axes) == 1:
        panel.set_yticks([])
