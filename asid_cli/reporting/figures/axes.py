"""Ticks that do not overprint, logarithmic axes, and lines with bands."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from asid_cli.reporting.blocks import number

BAND_OPACITY = 0.18
# A logarithmic axis that spans less than this factor also has ticks at 2 and 5.
FEW_DECADES = 50
LOG_MARGIN = 1.6  # the factor of room beyond the lines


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


def band(
    panel: Any, at: Any, middle: Any, low: Any, high: Any, *, log: bool = False, **style: Any
) -> None:
    """A line and its band. `style` goes to `plot`, and `log` says that the y axis will be so.

    A logarithmic axis has no place for zero. There the line has a gap, and where only the band's
    lower end is not positive, the band is drawn from the line upwards.
    """
    middle, low, high = (np.asarray(each, float) for each in (middle, low, high))
    if log:
        middle = np.where(middle > 0, middle, np.nan)
        low = np.where(low > 0, low, middle)
    (line,) = panel.plot(at, middle, **style)
    panel.fill_between(at, low, high, color=line.get_color(), alpha=BAND_OPACITY, linewidth=0)


def log_interval(mean: Any, high: Any) -> tuple[Any, Any]:
    """The interval mean +- h of a positive mean, as mean * exp(+-h / mean), for `band`.

    This is the delta method for the mean's logarithm. The two agree where h is small, and this
    one stays positive where h is not.
    """
    mean = np.where(np.asarray(mean) > 0, mean, np.nan)
    factor = np.exp((high - mean) / mean)
    return mean / factor, mean * factor


def category_ticks(axis: Any, labels: Sequence[str], room: float) -> None:
    """Labels at 0, 1, 2 and so on, thinned so that they fit into `room` characters."""
    needed = sum(len(label) + 1 for label in labels)
    step = max(1, int(np.ceil(needed / room)))
    shown = [label if place % step == 0 else "" for place, label in enumerate(labels)]
    axis.set_ticks(range(len(labels)), shown)
