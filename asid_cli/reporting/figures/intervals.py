"""Each row's confidence intervals: for its slack, and for the size of its price."""

import math
from typing import Any

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.reporting.blocks import Row, number, value
from asid_cli.reporting.figures.looks import colour
from asid_cli.reporting.figures.sheet import open_sheet, plain
from asid_cli.runs.record import SavedRun

CAPTION = (
    "A row is inactive if its slack's interval is clear of zero, and active if its price's is. The"
    " rows that are closest to undecided come first."
)
LOOKS = {
    "undecided": {"color": colour(2), "marker": "D"},
    "active": {"color": colour(6), "marker": "o"},
    "inactive": {"color": colour(4), "marker": "s"},
}
MOST_ROWS = 40
MOST_DECADES = 5  # below the largest end. What is smaller lies in the axis's linear part
LONGEST_NAME = 28
ROW_ASPECT = 0.06  # the height of a row, as a share of a panel's width


def draw_intervals(run: SavedRun, rows: list[Row]) -> None:
    shown = sorted(rows, key=_clearance)[:MOST_ROWS]
    names = [_shortened(row["name"]) for row in shown]
    beside = 0.6 * max(map(len, names), default=0)
    aspect = ROW_ASPECT * (len(shown) + 1)
    with open_sheet(run, "intervals", (1, 2), aspect, beside=beside, sharey=True) as sheet:
        slacks, prices = sheet.panels[0]
        _draw_column(slacks, shown, "slack")
        _draw_column(prices, shown, "price")
        slacks.set_yticks(range(len(shown)), [sheet.label(plain(name)) for name in names])
        slacks.set(ylim=(len(shown) - 0.4, -0.6), xlabel="slack", title="clear of 0: inactive")
        prices.set(xlabel="size of the price", title="clear of 0: active")
        facts = run.record.facts
        title = f"confidence {number(facts['confidence'])}, {facts['evaluations']:,} evaluations"
        if len(shown) < len(rows):
            title += f", the closest {len(shown)} of {len(rows):,} rows"
        sheet.canvas.suptitle(title, fontsize="medium")
        sheet.legend()


def _ends(row: Row, column: str) -> Floats:
    """The low end, the estimate and the high end, in size. No inequality's changes sign."""
    found = np.abs([value(row[column + end]) for end in ("_low", "", "_high")])
    return np.array([0, np.nan, np.inf]) if np.isnan(found).any() else np.sort(found)


def _clearance(row: Row) -> float:
    """0 if undecided, and up to 1 for an interval that is narrow beside its distance from zero."""
    ends = (_ends(row, column) for column in ("slack", "price"))
    return max(float(low / high) if low else 0.0 for low, _, high in ends)


def _draw_column(panel: Any, rows: list[Row], column: str) -> None:
    ends = np.array([_ends(row, column) for row in rows]).reshape(-1, 3)
    edge = _axis_from_zero(panel, ends)
    for place, (row, (low, middle, high)) in enumerate(zip(rows, ends, strict=True)):
        look = LOOKS[row["verdict"]]
        panel.plot([low, min(high, edge)], [place, place], color=look["color"], linewidth=1.6)
        panel.plot(middle, place, linestyle="", label=row["verdict"], **look)
        if high > edge:
            panel.plot(edge, place, marker=">", color=look["color"], clip_on=False)
    panel.axvline(0, color="black", linewidth=0.6, zorder=1)
    panel.grid(axis="x")


def _axis_from_zero(panel: Any, ends: Floats) -> float:
    """Linear up to its first tick and then logarithmic, as rows differ in size. Returns its end."""
    sizes = ends[np.isfinite(ends) & (ends > 0)]
    last = math.floor(math.log10(sizes.max())) + 1 if len(sizes) else 0
    first = math.floor(math.log10(sizes.min())) if len(sizes) else -1
    ticks = [10.0**power for power in range(max(first, last - MOST_DECADES), last + 1)]
    panel.set_xscale("symlog", linthresh=ticks[0], linscale=0.6)
    panel.set_xticks([0, *ticks], [number(tick) for tick in (0, *ticks)])
    panel.set_xticks([], minor=True)
    panel.set_xlim(-ticks[0] / 5, ticks[-1])
    return ticks[-1]


def _shortened(name: str) -> str:
    half = LONGEST_NAME // 2 - 1
    return name if len(name) <= LONGEST_NAME else f"{name[:half]}...{name[-half:]}"
