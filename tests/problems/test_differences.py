import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from asid_cli.core.scale import magnitude
from asid_cli.core.tolerances import CURVATURE_STEP, SLOPE_STEP
from asid_cli.problems.differences import Stencil

ROOM = st.one_of(st.sampled_from([0, np.inf]), st.floats(-15, 1).map(lambda power: 10**power))


def second_differences(stencil, function, error=0.0):
    around = np.array([function(point) for point in stencil.points()])
    return stencil.hessian(lambda x: [function(x)], around, error)


@given(st.lists(st.tuples(st.floats(-1e3, 1e3), ROOM, ROOM), min_size=1, max_size=4))
def test_no_point_leaves_the_bounds(variables):
    x, below, above = np.transpose(variables)
    lower, upper = x - below, x + above
    stencil = Stencil.around(x, SLOPE_STEP, magnitude(x), (lower, upper))
    assert all(((lower <= point) & (point <= upper)).all() for point in stencil.points())
    assert set(np.flatnonzero(upper - lower > 1e-6)) <= set(stencil.axes)


@given(st.lists(st.sampled_from([(0, 1), (1, 0), (1, 1), (1e-7, 1)]), min_size=3, max_size=3))
def test_a_quadratic_is_exact_from_either_side(rooms):
    x, (below, above) = np.array([0.5, -2, 0]), np.transpose(rooms)
    hessian = np.array([[2.0, 1, 0], [1, -3, 4], [0, 4, 6]])

    def quadratic(point):
        return point @ hessian @ point / 2

    stencil = Stencil.around(x, 100 * CURVATURE_STEP, magnitude(x), (x - below, x + above))
    around = np.array([[quadratic(point)] for point in stencil.points()])
    slopes = stencil.slopes(np.array([quadratic(x)]), around)
    np.testing.assert_allclose(slopes[0], hessian @ x, atol=1e-9)
    np.testing.assert_allclose(second_differences(stencil, quadratic), hessian, atol=1e-7)


def test_the_amplification_of_errors_is_the_textbooks():
    stencil = Stencil.around(np.zeros(2), 0.1, np.ones(2), (np.array([-5, 0]), np.full(2, 5)))
    # (f1 - f-1) / 2h, and (-3 f0 + 4 f1 - f2) / 2h.
    np.testing.assert_allclose(stencil.amplification, [2 / 0.2, 8 / 0.2])


def test_rounding_over_a_tiny_step_is_no_curvature():
    x, free = np.array([3e-12, 1.0]), np.full(2, np.inf)
    stencil = Stencil.around(x, 1e-4, np.abs(x), (-free, free))

    def function(at):
        return at[1] ** 2 - 1 + 1e-15 * (at[0] > x[0])

    assert np.abs(second_differences(stencil, function)).max() > 1e3
    found = second_differences(stencil, function, error=1e-15)
    np.testing.assert_allclose(found, [[0, 0], [0, 2]], atol=1e-5)
