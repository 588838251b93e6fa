"""accuracy: each method at its best setting. errors: which way it goes wrong."""

import numpy as np

from asid_cli.reporting.blocks import Row, distinct, value, where
from asid_cli.reporting.drawing import colour, figure, legend_below, method_title, noise_title
from asid_cli.runs.record import SavedRun

FIGURES = {
    "accuracy": {"success": "whole set right"},
    "errors": {"falsely_active": "some falsely active", "missed": "some missed"},
}
MARKERS = "osD^vP"


def draw(run: SavedRun) -> None:
    rows = [row for row in where(run.rows("summary.csv"), best="true") if row["noise"] != "all"]
    methods, levels = distinct(rows, "method", "setting"), distinct(rows, "noise")
    distances = [f"{float(each['distance']):g}" for each in distinct(rows, "distance")]
    for name, measures in FIGURES.items():
        shape = len(measures), len(levels)
        size = max(2.4 * shape[1] + 0.6, 6), 2.2 * shape[0] + 1.1
        with figure(run.folder / name, shape, size, sharex=True, sharey=True) as (canvas, panels):
            for (r, c), panel in np.ndenumerate(panels):
                measure = list(measures)[r]
                for index, method in enumerate(methods):
                    mean, low, high = _series(where(rows, **method, **levels[c]), measure)
                    places = np.arange(len(mean)) + 0.09 * (index - (len(methods) - 1) / 2)
                    panel.errorbar(
                        places,
                        mean,
                        [mean - low, high - mean],
                        color=colour(index),
                        linewidth=0.9,
                        marker=MARKERS[index % len(MARKERS)],
                        markersize=3.5,
                        label=method_title(method),
                    )
                panel.set(xticks=range(len(distances)), xticklabels=distances, ylim=(-0.03, 1.03))
                panel.grid(axis="y", linewidth=0.3)
                panels[0, c].set_title(noise_title(levels[c]["noise"]))
                panels[-1, c].set_xlabel("distance from x*")
                panels[r, 0].set_ylabel(measures[measure])
            legend_below(canvas, panels[0, 0], 2 if any(each["setting"] for each in methods) else 6)


def _series(rows: list[Row], name: str) -> list[np.ndarray]:
    return [np.array([value(row[name + end]) for row in rows]) for end in ("", "_low", "_high")]
