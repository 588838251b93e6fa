"""What `examine` must not take on trust, and how far each doubt reaches."""

import copy
import tracemalloc

import casadi as ca
import cvxpy
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.sparse.linalg import aslinearoperator

from asid_cli import examine
from asid_cli.problems.profile.probing import FEW_VARIABLES
from tests.support import FORMS, formulas, held_as, said

X = ca.SX.sym("x", 2)


# What holds at the start may not hold at the solution


def test_a_coupling_that_the_start_lacks_is_seen_at_the_solution():
    """At 0 the first two variables have the Hessian [[2, 5], [5, 2]]. At the start it is 2 I."""
    x = ca.SX.sym("x", FEW_VARIABLES + 1)
    objective = ca.sumsqr(x) + 5 * x[0] * x[1] * ca.fmax(1 - x[2] ** 2, 0) ** 3
    model = held_as("jac", {"x": x, "f": objective, "lbx": -3, "ubx": 3})
    found = examine(model, 2.0 * (np.arange(x.numel()) == 2))
    assert found.x == pytest.approx(0, abs=1e-8)
    assert found.conditions.second_order is False
    assert said(found.warnings, "saddle")


def test_noise_that_the_start_lacks_is_seen_at_the_solution():
    rng = np.random.default_rng(0)

    def cost(x):
        return (x[0] - 3) ** 2 + 1e-3 * max(x[0] - 1.5, 0) * rng.normal()

    found = examine({"fun": cost, "bounds": [(-2, 2)]}, [0], budget=600)
    assert found.confidence == 0.95
    assert found.verdicts["x[0]:upper"] != "inactive"


@pytest.mark.parametrize("form", FORMS)
def test_a_kink_that_the_start_lacks_is_seen_at_the_solution(form):
    """The price of the bound is 1. The slope that CasADi gives on the bound would make it 3."""
    model = {"x": X, "f": 3 * X[0] - 2 * ca.fabs(X[0]) + X[1] ** 2, "lbx": [0, -9]}
    found = examine(held_as(form, model), [0.05, 0.05])
    assert found.prices.get("x[0]:lower", 1) == pytest.approx(1)
    assert found.checked != said(found.warnings, "Not smooth")


def test_a_hess_that_is_right_only_at_the_start_is_left_out_at_the_solution():
    model = {"fun": lambda x: x[0] + x[1] ** 2, "jac": lambda x: [1, 2 * x[1]]}
    model["hess"] = lambda x: np.diag([0, 2 if x[0] > 0.01 else -2])
    found = examine(model | {"bounds": [(0, 1), (-1, 1)]}, [0.05, 0])
    assert (found.conditions.second_order, said(found.warnings, "saddle")) == (True, False)


# A number that is not finite is unknown


@pytest.mark.parametrize("bend", [1, -1])
def test_a_hessian_of_nan_decides_nothing(bend):
    """CasADi's Hessian of |x|^3 at 0 is NaN. Taken as 0, it would make the point flat."""
    model = {"x": X, "f": ca.sumsqr(X) ** 1.5 + bend * ca.sumsqr(X), "lbx": -2, "ubx": 2}
    found = examine(model, [0, 0])
    assert (found.checked, found.conditions.second_order) == (True, None)
    assert said(found.warnings, "saddle") == (bend < 0)
    assert not said(found.notes, "flat")


def test_an_infinite_curvature_does_not_matter_in_a_variable_that_is_held():
    model = {"x": X, "f": X[0] ** 1.5 + X[0] + X[1] ** 2, "lbx": [0, -1]}
    assert examine(model, [0, 0]).conditions.second_order is True


@pytest.mark.parametrize("form", ["jac", "differences"])
def test_an_exception_beyond_a_constraint_only_ends_the_domain(form):
    def loss(x):
        if x[0] + 2 * x[1] > 3:
            raise ArithmeticError("beyond the table")
        return np.sum((x - [2, 3]) ** 2)

    row = {"type": "ineq", "fun": lambda x: 3 - x[0] - 2 * x[1]}
    model = {"fun": loss, "jac": (lambda x: 2 * (x - [2, 3])) if form == "jac" else None}
    found = examine(model | {"constraints": row}, [1, 1])
    assert found.prices == {"c0": pytest.approx(2, rel=1e-4)}


def test_a_hess_that_raises_leaves_the_curvature_unknown():
    model = {"fun": lambda x: x[0] + x[1] ** 2, "jac": lambda x: [1, 2 * x[1]]}
    found = examine(model | {"hess": lambda x: 1 / 0, "bounds": [(0, 1), (-1, 1)]}, [0, 0])
    assert (found.active, found.conditions.second_order) == (["x[0]:lower"], None)


# A doubt about one row costs only that row


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kinked", [ca.fabs(X[1]), ca.sqrt(X[1] ** 2)], ids=["abs", "nan"])
def test_a_kink_in_a_row_with_slack_costs_nothing(form, kinked):
    model = {"x": X, "f": ca.sumsqr(X - [4, 0]), "g": ca.vertcat(X[0], kinked), "ubg": [1, 7]}
    found = examine(held_as(form, model), [1, 0])
    assert found.verdicts == {"g[0]": "active", "g[1]": "inactive"}
    assert (found.prices["g[0]"], found.slacks["g[1]"]) == pytest.approx((-6, 7))
    assert not found.warnings


@pytest.mark.parametrize("form", FORMS)
def test_a_kink_in_a_row_at_its_limit_costs_that_row(form):
    rows = ca.vertcat(X[0], ca.fmax(X[1], 2 * X[1]))
    found = examine(
        held_as(form, {"x": X, "f": ca.sumsqr(X - [4, 0]), "g": rows, "ubg": [1, 0]}), [1, 0]
    )
    assert found.verdicts == {"g[0]": "active", "g[1]": "undecided"}
    assert found.prices == {"g[0]": pytest.approx(-6)}
    assert said(found.warnings, "Not smooth at this point: g[1]")


def test_a_kink_in_an_equality_costs_every_row():
    found = examine(formulas("x^2 + (y - 2)^2", "y + abs(x) == 1", "x <= 5"), [0, 1])
    assert (found.status, found.verdicts) == ("unsolved", {"c2": "undecided"})


def test_rounding_in_a_large_value_casts_no_doubt_on_its_jac():
    row = {"type": "ineq", "fun": lambda x: 1e12 - x[0], "jac": lambda x: [-1]}
    model = {"fun": lambda x: x[0], "jac": lambda x: [1], "bounds": [(0, None)]}
    found = examine(model | {"constraints": row}, [0])
    assert (found.active, found.warnings) == (["x[0]:lower"], [])


def test_a_condition_that_fails_for_a_helper_variable_alone_is_undetermined():
    """The solution is unique, but the helper that stands for |y| may be anywhere up to 5."""
    x = cvxpy.Variable(2)
    found = examine(cvxpy.Problem(cvxpy.Minimize(cvxpy.sum_squares(x)), [cvxpy.abs(x[1]) <= 5]))
    assert found.checked and found.conditions.second_order is not False


def test_a_wrong_jac_of_a_row_with_slack_costs_a_warning():
    row = {"type": "ineq", "fun": lambda x: 9 - x[0], "jac": lambda x: [3]}
    model = {"fun": lambda x: x[0], "jac": lambda x: [1], "bounds": [(0, None)]}
    found = examine(model | {"constraints": row}, [0])
    assert found.verdicts == {"c0": "inactive", "x[0]:lower": "active"}
    assert said(found.warnings, "The jac of c0")


def test_a_wrong_jac_of_a_row_at_its_limit_costs_that_row():
    """The row is inactive, as y is free to rise. Its jac says that y may not."""
    row = {"type": "ineq", "fun": lambda x: x[1], "jac": lambda x: [0, -1]}
    model = {"fun": lambda x: x[0], "jac": lambda x: [1, 0], "bounds": [(0, None)] * 2}
    assert examine(model | {"constraints": row}, [0, 0]).verdicts["c0"] != "active"


# A flat bottom hides where the solution is


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("weight", "start"), [(1e-6, 0), (1e-3, 1e-3), (1, 0.03), (1, 0.05)])
def test_a_flat_bottom_on_a_bound_is_not_called_off_it(form, weight, start):
    model = {"x": X, "f": 2 * X[0] + weight * X[1] ** 4, "lbx": 0}
    found = examine(held_as(form, model), [0, start])
    assert found.verdicts["x[0]:lower"] == "active"
    assert found.verdicts["x[1]:lower"] != "inactive"


@pytest.mark.parametrize("form", FORMS)
def test_a_flat_bottom_inside_the_bounds_is_reached(form):
    model = {"x": X, "f": ca.sum1((X - 1) ** 4), "lbx": 0}
    assert set(examine(held_as(form, model), [1.02, 0.97]).verdicts.values()) == {"inactive"}


def test_a_steep_row_with_a_wide_slack_is_not_called_active():
    model = {"x": X, "f": X[0] + X[1] ** 2, "g": ca.log(X[0]), "ubg": 0, "lbx": [0, -1]}
    assert examine(model, [1e-9, 0]).verdicts["g[0]"] != "active"


# Second derivatives that the user gives


def on_a_circle(hess_of_row=lambda x, v: 2 * v[0] * np.eye(8), **more):
    """The least of -sum(x) + |x|^2 / 4 on the ball |x|^2 <= 8 is at x = 1, with the price -1/4."""
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 8, lambda x: 2 * x, hess_of_row)
    model = {"fun": lambda x, a: a * x @ x - x.sum(), "jac": lambda x, a: 2 * a * x - 1}
    return examine(model | {"args": 0.25, "constraints": ball, **more}, np.linspace(0.98, 1.03, 8))


@pytest.mark.parametrize(
    "second",
    [
        {"hess": lambda x, a: 2 * a * np.eye(8)},
        {"hess": lambda x, a: 2 * a * sparse.eye_array(8)},
        {"hess": lambda x, a: aslinearoperator(2 * a * np.eye(8))},
        {"hessp": lambda x, vector, a: 2 * a * vector},
    ],
    ids=["dense", "sparse", "operator", "hessp"],
)
def test_a_given_hessian_saves_evaluations(second):
    found, without = on_a_circle(**second), on_a_circle(hess="2-point")
    assert found.prices == pytest.approx({"c0": -0.25}) == without.prices
    assert (found.conditions.second_order, found.warnings) == (True, [])
    assert found.evaluations < without.evaluations - 16


@pytest.mark.parametrize(("of_objective", "of_row"), [(-9, 2), (0.5, -9), (0.55, 2)])
def test_a_wrong_hessian_is_named_and_left_out(of_objective, of_row):
    found = on_a_circle(
        lambda x, v: of_row * v[0] * np.eye(8), hess=lambda x, a: of_objective * np.eye(8)
    )
    assert said(found.warnings, "hess or hessp does not match")
    assert (found.prices, found.conditions.second_order) == (pytest.approx({"c0": -0.25}), True)


# What is the user's stays as it is


def test_an_options_file_for_ipopt_is_ignored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"ipopt.opt": "max_iter 0\noutput_file mine.log\n", "mine.log": "last week's run\n"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    found = examine(formulas("x + y", "x^2 + y^2 <= 2"), [5, -3])
    assert found.prices == {"c1": pytest.approx(-0.5)}
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


@pytest.mark.parametrize("as_jac", [False, True])
def test_the_users_arrays_keep_their_entries_and_their_order(as_jac):
    """The matrices have unsorted and repeated entries, which SciPy tidies in place."""
    matrix = sparse.csr_array(([1.0, 0.5, 0.5, 0.0], [1, 0, 0, 1], [0, 3, 4]), shape=(2, 2))
    hessian = sparse.csr_array(([0.0, 2.0, 2.0], [1, 0, 1], [0, 2, 3]), shape=(2, 2))
    start, limits = np.array([0.9, 1.0]), np.array([2.0, 1.0])
    arrays = [matrix.data, matrix.indices, hessian.data, hessian.indices, start, limits]
    before = copy.deepcopy(arrays)
    rows = LinearConstraint(matrix, ub=limits)
    if as_jac:
        rows = NonlinearConstraint(lambda x: matrix @ x, -np.inf, limits, lambda x: matrix)
    model = {"fun": lambda x: (x - 3) @ (x - 3), "jac": lambda x: 2 * (x - 3), "x0": start}
    assert examine(model | {"hess": lambda x: hessian, "constraints": rows}).active == ["c0[0]"]
    np.testing.assert_equal(arrays, before)


def test_a_dense_row_takes_memory_in_proportion_to_its_length():
    def peak(n):
        x = ca.SX.sym("x", n)
        model = {"x": x, "f": ca.sumsqr(x), "g": ca.sum1(x), "lbg": n, "x0": np.ones(n)}
        tracemalloc.start()
        try:
            assert examine(model).prices == {"g[0]": pytest.approx(2)}
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(2_400) < 5 * peak(600)
