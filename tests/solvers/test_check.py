"""The optimality check, on answers worked out by hand that break exactly one condition."""

import numpy as np
import pytest

from asid_cli.core.batch import Batch
from asid_cli.solvers.box import BoxProblem


def fails(theta, g, v, w, d):
    """One variable and one row a = 1, with 0 <= w <= 2. So r = g + w and s = v + d."""
    batch = Batch(np.array([[g]], float), np.array([[v]], float), np.ones((1, 1, 1)), 0)
    problem = BoxProblem(batch, np.zeros(1), np.full(1, 2.0), float(theta))
    return problem.check(np.array([[w]], float), np.array([[d]], float)).failed[0]


@pytest.mark.parametrize(
    ("theta", "g", "v", "w", "d"),
    [
        pytest.param(1, -1, 0, 1, 0, id="QP, the row holds"),
        pytest.param(1, 1, 0, 0, -1, id="QP, the row is left"),
        pytest.param(1, -3, 0, 2, 1, id="QP, the row gives way"),
        pytest.param(0, -1, 0, 1, 0, id="LP, the row holds"),
        pytest.param(0, 1, 0, 0, -1, id="LP, the row is left"),
        pytest.param(0, -3, 0, 2, 1, id="LP, the row gives way"),
    ],
)
def test_an_optimal_answer_passes(theta, g, v, w, d):
    assert not fails(theta, g, v, w, d)


@pytest.mark.parametrize(
    ("theta", "g", "v", "w", "d"),
    [
        pytest.param(1, 1, 0, -1, 0, id="QP, w below its box"),
        pytest.param(1, -3, 0, 3, 0, id="QP, w above its box"),
        pytest.param(0, 1, 0, -1, 0, id="LP, w below its box"),
        pytest.param(0, -3, 0, 3, 0, id="LP, w above its box"),
        pytest.param(1, -1, 1e-6, 1, 0, id="a violated row, with w short of the upper end"),
        pytest.param(1, -1, -1e-6, 1, 0, id="a slack row, with w above the lower end"),
        pytest.param(1, -1, 0, 1 + 1e-6, 0, id="QP, theta d is not -r"),
        pytest.param(0, 1, 0, 0, -2, id="LP, d is too long"),
        pytest.param(0, 1, 0, 0, -0.5, id="LP, d stops short where r is not 0"),
        pytest.param(0, 1, -5, 0, 1, id="LP, d has the sign of r"),
        pytest.param(1, -1, 0, np.nan, 0, id="w is NaN"),
        pytest.param(0, -1, 0, 1, np.nan, id="d is NaN"),
    ],
)
def test_an_answer_with_one_fault_fails(theta, g, v, w, d):
    assert fails(theta, g, v, w, d)
