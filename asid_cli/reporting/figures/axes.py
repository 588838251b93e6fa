"""Ticks that do not overprint, logarithmic axes, and lines with bands."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from asid_cli.reporting.blocks import number

BAND_OPACITY = 0.18
# A logarithmic axis that spans less than this factor also has ticks at 2 and 5.
FEW_DECADES = 50
LOG_MARGIN = 1.6  # the factor of room beyond the lines
MINUS = "\u2212"
GAP_CHARACTERS = 0.6  # between two tick labels
LINE_CHARACTERS = 2.0  # the height of a line, in widths of a character
MOST_TICKS = 5
END_SHARE = 0.04  # of a linear axis, at each end, that has no tick
# Beyond these, a tick's label would need more than about six characters.
MOST_SPANS_FROM_ZERO, PLAIN_POWERS = 100, range(-2, 4)


def log_axis(panel: Any, which: str, values: Any = None, ticks: int = 6) -> None:
    """Make the "x" or "y" axis logarithmic, just wide enough for the positive `values`.

    Pass the lines' values and not the bands', whose lower ends may lie decades below. The ticks
    are plain text: Matplotlib's own are mathematics, and take longer to draw than all the rest.
    """
    from matplotlib.ticker import LogLocator, NullLocator

    if values is not None:
        values = np.asarray(values, float)
        values = values[np.isfinite(values) & (values > 0)]
        if not len(values):
            return
        panel.set(**{f"{which}lim": (values.min() / LOG_MARGIN, values.max() * LOG_MARGIN)})
    panel.set(**{f"{which}scale": "log"})
    axis = getattr(panel, f"{which}axis")
    low, high = sorted(axis.get_view_interval())
    multiples = (1, 2, 5) if high < FEW_DECADES * low else (1,)
    axis.set_major_locator(LogLocator(subs=multiples, numticks=ticks))
    axis.set_major_formatter(lambda value, _: number(value))
    axis.set_minor_locator(NullLocator())


def band(panel: Any, at: Any, middle: Any, low: Any, high: Any, **style: Any) -> None:
    """A line and its band. `style` goes to `plot`."""
    (line,) = panel.plot(at, middle, **style)
    panel.fill_between(at, low, high, color=line.get_color(), alpha=BAND_OPACITY, linewidth=0)


def category_ticks(axis: Any, labels: Sequence[str], room: float) -> None:
    """Labels at 0, 1, 2 and so on, along `room` characters: turned, and then thinned, to fit."""
    each = room / len(labels)
    horizontal = axis.axis_name == "x"
    neighbours = [(len(a) + len(b)) / 2 for a, b in pairwise(labels)]
    if horizontal and max(neighbours, default=0) + GAP_CHARACTERS <= each:
        axis.set_ticks(range(len(labels)), labels)
        return
    step = math.ceil(LINE_CHARACTERS / each)
    turned = {"rotation": 60, "ha": "right", "va": "center", "rotation_mode": "anchor"}
    axis.set_ticks(range(0, len(labels), step), labels[::step], **(turned if horizontal else {}))


def linear_ticks(axis: Any, name: str, room: float) -> str:
    """Set short round ticks that fit along `room` characters, and return the axis's label.

    A common part and a power of ten go into the label, as in "(x - 1e5) / 1e-3".
    """
    low, high = axis.get_view_interval()
    middle, span = (low + high) / 2, high - low
    offset = 0.0
    if abs(middle) > MOST_SPANS_FROM_ZERO * span:
        offset = round(middle, -math.ceil(math.log10(span)))
        name = f"{name} {MINUS if offset > 0 else '+'} {number(abs(offset), 15)}"
    power = math.floor(math.log10(max(abs(low - offset), abs(high - offset))))
    unit = 1.0
    if power not in PLAIN_POWERS:
        unit = 10.0**power
        name = f"({name}) / {number(unit)}" if offset else f"{name} / {number(unit)}"
    ends = (low - offset) / unit, (high - offset) / unit
    # With fewer than two ticks an axis has no scale.
    choices = [_inner_ticks(*ends, most) for most in range(MOST_TICKS, 0, -1)]
    choices = [ticks for ticks in choices if len(ticks) >= 2]
    outermost = [choices[0][0], choices[0][-1]]
    for ticks in [*choices, outermost]:
        labels = [f"{round(tick, 10) + 0.0:g}".replace("-", MINUS) for tick in ticks]
        width = max(map(len, labels)) if axis.axis_name == "x" else LINE_CHARACTERS
        if width + GAP_CHARACTERS <= room * (ticks[1] - ticks[0]) * unit / span:
            break
    axis.set_ticks([offset + unit * tick for tick in ticks], labels)
    return name


def _inner_ticks(low: float, high: float, most: int) -> list[float]:
    """Round values, away from the ends, where the labels of two panels would meet."""
    from matplotlib.ticker import MaxNLocator

    ticks = MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    return [tick for tick in ticks if END_SHARE < (tick - low) / (high - low) < 1 - END_SHARE]
