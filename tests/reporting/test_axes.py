import re
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from asid_cli.identifiers.registry import METHODS
from asid_cli.reporting.figures.axes import MINUS, band, linear_ticks, log_axis, log_interval
from asid_cli.reporting.figures.looks import method_look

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


def test_a_band_on_a_log_axis_does_not_fall_to_the_floor(panel):
    middle = [1, 0.1, 0.01, 0]
    band(panel, range(4), middle, [0.5, 0, -1, 0], [2, 0.2, 0.02, 0], log=True)
    log_axis(panel, "y", middle)
    heights = np.concatenate([path.vertices[:, 1] for path in panel.collections[0].get_paths()])
    assert (heights.min(), heights.max()) == (0.01, 2)
    assert panel.get_yscale() == "log"
    assert 0.001 < panel.get_ylim()[0] < 0.01


def test_the_interval_of_a_positive_mean_stays_positive():
    low, high = log_interval(np.array([10, 1]), np.array([10.01, 4]))
    np.testing.assert_allclose([low[0], high[0]], [9.99, 10.01], atol=1e-4)
    assert 0 < low[1] < 1


def test_a_method_has_one_look_and_no_other_has_it():
    names = [*METHODS, *(f"mine.py:rule{index}" for index in range(7))]
    looks = [method_look(name, names) for name in names]
    for part in ("color", "marker"):
        assert len({look[part] for look in looks}) == len(names)
    assert method_look("qp") == method_look("qp", names)
    assert method_look("a.py:near", ["qp"]) == method_look("moved/b.py:near")
