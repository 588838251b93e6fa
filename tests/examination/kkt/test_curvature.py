import casadi as ca
import numpy as np
import pytest

from asid_cli import examine
from asid_cli.examination.kkt.curvature import MOST_WEAK
from tests.support import formulas, said


def in_the_orthant(coupling, n):
    """x'Hx at 0 over x >= 0. H is indefinite, but its lowest eigenvector leaves the orthant."""
    x, hessian = ca.SX.sym("x", n), np.eye(n)
    hessian[:3, :3] = [[1, coupling, 3], [coupling, 1, 3], [3, 3, 1]]
    return examine({"x": x, "f": ca.bilin(hessian, x), "lbx": 0}, np.zeros(n))


def test_negative_curvature_outside_the_cone_does_no_harm():
    found = in_the_orthant(coupling=0, n=3)
    assert (found.conditions.second_order, found.warnings) == (True, [])


def test_negative_curvature_on_one_face_of_the_cone_is_a_saddle():
    found = in_the_orthant(coupling=-2, n=3)
    assert found.conditions.second_order is False
    assert said(found.warnings, "is a saddle")


@pytest.mark.parametrize("coupling", [0, -2])
def test_a_cone_with_too_many_faces_to_try_is_undetermined(coupling):
    assert in_the_orthant(coupling, MOST_WEAK + 1).conditions.second_order is None


@pytest.mark.parametrize("slope", [0.3, 0.7, 1.9, 3.1])
def test_the_error_of_second_differences_is_no_curvature(slope):
    """The objective is constant along a line through the solution."""
    found = examine({"fun": lambda x: 20 + np.cosh(x[0] + slope * x[1])}, [0.8 * slope, -0.8])
    assert (found.checked, found.conditions.second_order, found.warnings) == (True, None, [])


def test_one_choice_of_unbounded_multipliers_proves_nothing():
    """The curvature in x is 2 - 2 z, and the multiplier z of the last row may be any z >= 0."""
    found = examine(formulas("y + x^2", "y >= 0", "y <= x^2"), [0, 0])
    assert (found.conditions.mfcq, found.conditions.second_order) == (False, None)
