import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from asid_cli.core.errors import InputError
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.sources.python.models import problem_from_model
from tests.problems.sources.python.support import identified, prices
from tests.support import central_differences, write

A = np.array([[1.0, -2, 0], [4, 0.5, 3]])


def test_prices_of_a_maximum():
    """max log a + 2 log b - c^2 - d. With a + b = w = 6, the logs are 3 log w and a constant."""
    x, c, d = cp.Variable(2, name="x"), cp.Variable(name="c"), cp.Variable(name="d", nonneg=True)
    wealth = cp.Parameter(value=6.0)
    utility = cp.log(x[0]) + 2 * cp.log(x[1]) - cp.square(c) - d
    model = cp.Problem(cp.Maximize(utility), [cp.sum(x) <= wealth, c >= 2, x <= 9])
    model.solve(solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    before = x.value.copy()
    assert prices(model) == pytest.approx({"c0": 0.5, "c1": -4, "d:lower": -1}, rel=1e-4)
    problem, _ = problem_from_model(model, {x: [1, 1], c: 0, d: 0})
    assert (x.value == before).all()
    assert problem.labels["c1"] == "2.0 <= c"


@pytest.mark.parametrize(
    "write_down",
    [
        lambda X, v: A.T @ X + v,
        lambda X, v: sparse.csr_array(A) @ v,
        lambda X, v: X @ v - v @ A.T,
        lambda X, v: cp.multiply(A, X) / 3 + cp.exp(v),
        lambda X, v: X.T[::-1, 1] + X[[1, 0, 1], [0, 2, 2]],
        lambda X, v: cp.vstack([X, v]) + cp.diag(v),
        lambda X, v: cp.hstack([cp.vec(X, order="C"), cp.reshape(X, 6, order="F"), v]),
        lambda X, v: cp.sum(X, axis=0) + cp.cumsum(v) + cp.trace(A.T @ X) + cp.mean(X),
        lambda X, v: cp.sum(X, axis=1, keepdims=True) + cp.cumsum(X, axis=1),
        lambda X, v: cp.kron(A, X),
        lambda X, v: cp.diff(v),
        lambda X, v: cp.sum_squares(X - A) + cp.quad_form(v, A.T @ A) + cp.quad_over_lin(X, v[0]),
        lambda X, v: cp.sqrt(X) + cp.inv_pos(X) + X**3 + cp.power(v, 1.5),
        lambda X, v: cp.log(X) + cp.log1p(X) + cp.entr(X) + cp.xexp(X) + cp.logistic(X - 1),
        lambda X, v: cp.kl_div(X[0], v) + cp.rel_entr(v, X[1]),
        lambda X, v: cp.log_sum_exp(X, axis=1) + cp.log_sum_exp(v),
        lambda X, v: cp.geo_mean(v) + cp.geo_mean(v, [1, 0, 3]),
        lambda X, v: cp.huber(X - 1, 0.2),
        lambda X, v: cp.norm(v - 1) ** 2 + cp.square(cp.norm(X, axis=0)) + cp.norm(X, "fro") ** 2,
        lambda X, v: cp.abs(X - 1) + cp.pos(v - 1) + cp.neg(v - 1) + cp.minimum(X, v, 1.1),
        lambda X, v: cp.max(X, axis=0) + cp.min(X) + cp.norm(X - 1, 1, axis=0) + cp.norm(v, 3),
        lambda X, v: cp.norm_inf(X - 1, axis=1) + cp.norm(X - 1, 1) + cp.norm(X, 2, axis=1),
        lambda X, v: cp.sum(X) + np.ones(4),
        lambda X, v: cp.prod(v) + cp.prod(X, axis=0),
    ],
)
def test_atoms_agree_with_cvxpys_own_values(write_down):
    X, v = cp.Variable((2, 3)), cp.Variable(3)
    body = write_down(X, v)

    def by_cvxpy(point):
        X.value, v.value = point[:6].reshape(2, 3, order="F"), point[6:]
        return np.ravel(body.value, "F")

    model = cp.Problem(cp.Minimize(cp.sum(X) + cp.sum(v)), [body <= 0])
    problem, at = problem_from_model(model, np.random.default_rng(0).uniform(0.5, 1.5, 9))
    batch = Evaluator(problem).evaluate(at[None])
    np.testing.assert_allclose(batch.values[0], by_cvxpy(at))
    np.testing.assert_allclose(batch.jac[0], central_differences(by_cvxpy, at), atol=1e-6)


def test_an_atom_that_changed_its_meaning_is_refused(monkeypatch):
    monkeypatch.setattr(cp.exp, "numeric", lambda self, values: 2 ** values[0])
    x = cp.Variable(2)
    with pytest.raises(InputError, match=r"c0: .* other values than cvxpy"):
        problem_from_model(cp.Problem(cp.Minimize(x[0]), [cp.exp(x) <= 3]))


def test_a_matrixs_entries_keep_their_names_and_limits():
    X = cp.Variable((2, 3), name="X", bounds=[A - 1, None])
    X.value = A
    problem, at = problem_from_model(cp.Problem(cp.Minimize(cp.sum(X)), [A[1] + 10 >= X]))
    rows = dict(
        zip(
            problem.names.inequalities, Evaluator(problem).evaluate(at[None]).values[0], strict=True
        )
    )
    assert (rows["c0[0,1]"], rows["c0[1,2]"], rows["X[1,0]:lower"]) == (-12.5, -10, -1)


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        (lambda x: cp.sum_largest(x, 1) <= 1, "c1: .* the atom 'sum_largest'"),
        (lambda x: cp.pnorm(x, 0.5) >= 1, "pnorm with p = 0.5"),
        (lambda x: cp.SOC(x[0], x), "c1 is a SOC constraint"),
        (lambda x: cp.diag(x) >> 0, "PSD"),
        (lambda x: cp.ExpCone(x[0], x[1], x[0]), "ExpCone"),
        (lambda x: cp.Variable((2, 2), PSD=True) <= 1, "attribute 'PSD'"),
        (lambda x: x <= cp.Parameter(name="cap"), "cap has no value"),
    ],
)
def test_cones_and_unknown_atoms_are_refused_by_name(constraint, message):
    x = cp.Variable(2)
    with pytest.raises(InputError, match=message):
        problem_from_model(cp.Problem(cp.Minimize(x[0]), [x >= 0, constraint(x)]))


def test_a_solved_integer_program_in_a_file(asid):
    write("p.py", """\
import cvxpy as cp
flow, pumps = cp.Variable(name="flow"), cp.Variable(name="pumps", integer=True)
problem = cp.Problem(cp.Maximize(2 * flow - 9 * pumps), [flow <= 12 * pumps, flow <= 50])
problem.solve(solver="HIGHS")
""")  # fmt: skip
    found = identified(asid, "p.py")
    assert found["multipliers"] == pytest.approx({"c0": 2})
    assert "pumps = 4" in str(found["notes"])
