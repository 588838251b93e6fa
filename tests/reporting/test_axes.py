import re
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from asid_cli.identifiers.registry import METHODS
from asid_cli.reporting.figures.axes import MINUS, linear_ticks, log_axis
from asid_cli.reporting.figures.looks import BUILT_IN, NEUTRAL, OTHER_COLOURS, method_look

INCHES, POINTS = 1.1, 8
ROOM = INCHES * 72 / (0.62 * POINTS)


@pytest.fixture
def panel():
    canvas = Figure(figsize=(INCHES, INCHES))
    FigureCanvasAgg(canvas)
    panel = canvas.add_axes((0, 0, 1, 1))
    panel.tick_params(labelsize=POINTS)
    return panel


@pytest.mark.parametrize(
    "limits",
    [(-0.8, 0.2), (0.5e-4, 1.5e-4), (-3e-4, -1e-4), (7.95e4, 1.205e5), (1e5 - 0.5, 1e5 + 0.5),
     (-1e5 - 1e-3, -1e5 + 1e-3), (1234.2, 1299), (-1e-9, 1e-9)],
)  # fmt: skip
def test_ticks_are_true_and_do_not_overprint(panel, limits):
    panel.set_xlim(limits)
    name = linear_ticks(panel.xaxis, "x", ROOM).replace(MINUS, "-")
    sign, offset, unit = re.fullmatch(r"\(?x(?: ([+-]) ([^)]+))?\)?(?: / (.+))?", name).groups()
    labels = panel.get_xticklabels()
    assert len(labels) >= 2
    for label, tick in zip(labels, panel.get_xticks(), strict=True):
        read = float(label.get_text().replace(MINUS, "-")) * float(unit or 1)
        read -= float(sign + offset) if offset else 0
        assert read == pytest.approx(tick, rel=0, abs=1e-6 * np.ptp(limits))
    boxes = [label.get_window_extent() for label in labels]
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


def test_a_log_axis_leaves_out_zero_and_gaps(panel):
    log_axis(panel, "y", [1, 0.1, 0.01, 0, np.nan])
    assert panel.get_yscale() == "log"
    assert 0.001 < panel.get_ylim()[0] < 0.01


def test_a_method_has_one_colour_whatever_else_is_drawn():
    names = [*BUILT_IN, *(f"mine.py:rule{index}" for index in range(7))]
    looks = [method_look(name, names) for name in names]
    assert len({look["marker"] for look in looks}) == len(names)
    assert [look["color"] for look in looks] == [method_look(name)["color"] for name in names]
    assert method_look("a.py:near", ["qp"]) == method_look("moved/b.py:near")


def test_nothing_else_has_the_colour_of_a_built_in_method():
    colours = [method_look(name)["color"] for name in METHODS]
    assert len(set(colours) - {*NEUTRAL, *OTHER_COLOURS}) == len(METHODS)
