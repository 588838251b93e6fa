"""The linear route's checks are given answers and models that are wrong in exactly one way."""

from types import SimpleNamespace

import casadi as ca
import highspy
import numpy as np
import pytest
from scipy import sparse

from asid_cli import examine
from asid_cli.examination.linear.conflict import endless_variables
from asid_cli.examination.linear.program import LinearProgram
from asid_cli.examination.linear.simplex import NoOptimum, solved
from tests.support import formulas

X = ca.SX.sym("x", 2)


def program(cost, lower, upper):
    """The limits are those of x + y, x, y and z."""
    cost, lower, upper = (np.array(each, float) for each in (cost, lower, upper))
    return LinearProgram(cost, sparse.csr_array([[1.0, 1.0, 0.0]]), lower, upper)


@pytest.mark.parametrize(
    ("fault", "x", "duals"),
    [
        (None, [1, 0, 0], [1, 0, 1, 0]),
        ("a dual on a row with slack", [2, 0, 0], [1, 0, 1, 0]),
        ("a dual with the wrong sign", [0, 1, 0], [2, -1, 0, 0]),
        ("not stationary", [1, 0, 0], [1, 0, 1.001, 0]),
        ("below a bound", [1, 0, -1e-4], [1, 0, 1, 0]),
        ("above a bound", [1, 0, 5.001], [1, 0, 1, 0]),
    ],
)
def test_highs_is_not_taken_at_its_word(monkeypatch, fault, x, duals):
    answer = SimpleNamespace(col_value=x, row_value=[1], row_dual=duals[:1], col_dual=duals[1:])
    monkeypatch.setattr(highspy.Highs, "getSolution", lambda _: answer)
    given = program([1, 2, 0], [1, 0, 0, 0], [5] * 4)
    if fault is None:
        assert solved(given).duals.tolist() == duals
    else:
        with pytest.raises(NoOptimum):
            solved(given)


@pytest.mark.parametrize(("most", "endless"), [(3, [False, False, True]), (-1, None)])
def test_a_ray_needs_a_feasible_point(most, endless):
    found = endless_variables(program([0, 0, -1], [-9, 0, 0, 0], [most, 5, 5, np.inf]))
    assert endless == (None if found is None else found.tolist())


@pytest.mark.parametrize(("gap", "verdict"), [(1e-7, "undecided"), (1e-4, "inactive")])
def test_a_slack_below_the_resolution_is_too_near_to_call(gap, verdict):
    at_the_vertex = formulas("x + y", "x >= 1", "y >= 1", f"x + y <= {2 + gap}")
    assert examine(at_the_vertex).verdicts["c3"] == verdict
    on_the_face = formulas("x", "x >= 1", "y >= 1", f"y <= {1 + gap}")
    assert examine(on_the_face).verdicts == {"c1": "active", "c2": verdict, "c3": verdict}


@pytest.mark.parametrize("angle", [1e-2, 1e-4, 1e-5, 1e-6])
@pytest.mark.parametrize("seed", range(5))
def test_rounding_in_a_dual_or_a_slack_makes_no_row_active(seed, angle):
    """The cost is the first row but for its last bits, so the others, nearly parallel, are free."""
    rng, x = np.random.default_rng(seed), ca.SX.sym("x", 6)
    rows = rng.uniform(1, 2, 6) + angle * rng.normal(size=(6, 6))
    model = {"x": x, "f": ca.dot(rows[0] / 3, x), "g": rows @ x, "lbg": rows.sum(axis=1)}
    found = examine(model | {"ubg": model["lbg"] + 1})
    assert found.active == ["g[0]:lower"] * found.checked


def test_repeated_rows_make_no_vertex():
    found = examine(formulas("x", "x >= 0", "2*x >= 0"))
    assert found.conditions.second_order is False


def test_a_step_function_is_not_linear_though_its_slope_is_constant():
    model = {"x": X, "f": X[1] - X[0], "g": ca.floor(X[0]), "ubg": 3, "lbx": 0}
    assert examine(model, [1.5, 0], budget=100).status != "unbounded"


def test_a_step_that_only_the_solution_meets_is_not_missed():
    step = 3 * (ca.fabs(X[0] - 1) < 0.5)
    model = {"x": X, "f": ca.sum1(X), "g": X[1] - step, "lbg": 0, "lbx": [1, -9]}
    assert examine(model, [1, 3]).x == pytest.approx([1, 3])
