"""tolerated: the largest error level against the distance to x*, a panel a problem."""

import math
from typing import Any

import numpy as np

from asid_cli.reporting.blocks import Row, distinct, number, value, where
from asid_cli.reporting.figures.axes import log_axis
from asid_cli.reporting.figures.sheet import Sheet, open_sheet, plain
from asid_cli.runs.record import SavedRun

# A logarithmic axis has no zero. It is drawn this factor below the least positive level.
ZERO_GAP = 30
# Each method's zero is this factor above the one before it, so that none hides another.
ZERO_STAGGER = 1.35
MOST_TICKS = 6


def draw(run: SavedRun) -> None:
    from matplotlib.lines import Line2D

    rows, names = where(run.rows("summary.csv"), best="true"), list(run.record.facts["problems"])
    levels = [value(row[column]) for row in rows for column in ("tolerated", "tolerated_median")]
    positive = [level for level in levels if level > 0] or run.record.spec["noise"]["range"]
    lowest, highest = math.floor(math.log10(min(positive))), math.ceil(math.log10(max(positive)))
    zero = 10.0**lowest / ZERO_GAP
    decades_a_tick = 1 + (highest - lowest) // MOST_TICKS
    powers = 10.0 ** np.arange(highest, lowest - 1, -decades_a_tick)
    columns = 2 if len(names) == 4 else min(len(names), 3)
    shape = math.ceil(len(names) / columns), columns

    with open_sheet(run, "tolerated", shape, aspect=0.7, sharex=True, sharey=True) as sheet:
        handles = []
        for panel, name in zip(sheet.panels.flat, names, strict=False):
            own = where(rows, problem=name)
            for index, method in enumerate(distinct(own, "method")):
                floor = zero * ZERO_STAGGER ** (index - 1)
                handles.append(_draw_method(sheet, panel, where(own, **method), floor))
            log_axis(panel, "x", [value(row["distance"]) for row in rows])
            log_axis(panel, "y", [zero / ZERO_STAGGER, 10.0**highest])
            panel.set_yticks([zero, *powers], ["none", *map(number, powers)])
            panel.axhspan(zero / ZERO_GAP, zero * np.sqrt(ZERO_GAP), color="0.93", zorder=0)
            panel.set_title(plain(name))
        sheet.finish_panels(len(names), "distance from x*", "largest error tolerated")
        median = Line2D([], [], color="0.4", linestyle=":", label="in the median direction")
        sheet.legend([*handles, median])


def _draw_method(sheet: Sheet, panel: Any, rows: list[Row], floor: float) -> Any:
    distances, look = [value(row["distance"]) for row in rows], sheet.look(rows[0]["method"])
    worst, median = (
        [value(row[column]) or floor for row in rows]
        for column in ("tolerated", "tolerated_median")
    )
    panel.plot(distances, median, color=look["color"], linestyle=":")
    return panel.plot(distances, worst, label=sheet.method(rows[0]), **look)[0]
