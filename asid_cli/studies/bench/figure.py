"""accuracy: each method at its best setting. errors: which way it goes wrong."""

from typing import Any

import numpy as np

from asid_cli.reporting.blocks import Row, distinct, noise_title, number, value, where
from asid_cli.reporting.figures.axes import category_ticks
from asid_cli.reporting.figures.sheet import Sheet, open_sheet, plain
from asid_cli.runs.record import SavedRun
from asid_cli.studies.bench.section import PERTURBED, point_name, summary_rows

FIGURES = {
    "accuracy": {"success": "whole set right"},
    "errors": {
        "falsely_active": "some falsely active",
        "missed": "some missed",
        "undecided": "some undecided",
    },
}
GROUP_WIDTH = 0.7  # the share of a point's strip over which the methods' markers are spread
MARKERS_PER_PANEL = 36  # with more, the noise levels go down the page in place of across it


def draw(run: SavedRun) -> None:
    rows = [row for row in summary_rows(run) if row["best"] == "true" and row["noise"] != "all"]
    some_undecided = any(value(row.get("undecided")) > 0 for row in rows)
    for name, measures in FIGURES.items():
        drawn = {
            key: text for key, text in measures.items() if key != "undecided" or some_undecided
        }
        _draw_figure(run, name, drawn, rows)


def sweep(run: SavedRun) -> list[Row]:
    return where(run.rows("summary.csv"), noise="all")


def _draw_figure(run: SavedRun, name: str, measures: dict[str, str], rows: list[Row]) -> None:
    methods, levels = distinct(rows, "method", "setting"), distinct(rows, "noise")
    points = distinct(rows, "point", "distance")
    crowded = len(methods) * len(points) * len(levels) > 3 * MARKERS_PER_PANEL
    cells = [(measure, level) for measure in measures for level in levels]
    columns = 1 if crowded else len(levels)
    wide = columns == 1 and len(methods) * len(points) > MARKERS_PER_PANEL / 2
    shape = len(cells) // columns, columns
    aspect = 0.27 if wide else 0.55 if columns == 1 else 0.85
    with open_sheet(run, name, shape, aspect, wide=wide, sharex=True, sharey=True) as sheet:
        for panel, (measure, level) in zip(sheet.panels.flat, cells, strict=True):
            _strips(panel, len(points))
            for index, method in enumerate(methods):
                shift = GROUP_WIDTH * ((index + 0.5) / len(methods) - 0.5)
                found = [where(rows, **method, **level, **point) for point in points]
                _markers(sheet, panel, method, [each[0] if each else {} for each in found],
                         measure, shift)  # fmt: skip
            place = panel.get_subplotspec()
            if place.is_first_row() or crowded:
                panel.set_title(noise_title(level["noise"]))
            if place.is_first_col():
                panel.set_ylabel(measures[measure])
        only_distances = all(point["point"] == PERTURBED for point in points)
        labels = [number(p["distance"]) if only_distances else plain(point_name(p)) for p in points]
        for panel in sheet.panels[-1]:
            category_ticks(panel.xaxis, labels, sheet.room)
            panel.set_xlabel("distance from x*" if only_distances else "kind of point")
        sheet.legend()


def _strips(panel: Any, count: int) -> None:
    """A strip for each kind of point and no tick marks, so that a shift is not read as a value."""
    for place in range(0, count, 2):
        panel.axvspan(place - 0.5, place + 0.5, color="0.5", alpha=0.1, linewidth=0)
    panel.set(xlim=(-0.5, count - 0.5), ylim=(-0.04, 1.04))
    panel.tick_params(axis="x", length=0)
    panel.grid(False, axis="x")
    panel.grid(True, axis="y")


def _markers(
    sheet: Sheet, panel: Any, method: Row, rows: list[Row], measure: str, shift: float
) -> None:
    mean, low, high = (
        np.array([value(row.get(measure + end)) for row in rows]) for end in ("", "_low", "_high")
    )
    places, look = np.arange(len(rows)) + shift, sheet.look(method["method"])
    panel.vlines(places, low, high, color=look["color"], linewidth=0.8)
    panel.plot(places, mean, linestyle="", label=sheet.method(method), **look)
