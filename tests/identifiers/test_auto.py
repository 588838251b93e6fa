import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls
from scipy.sparse import eye_array

from asid_cli import Evaluation, identify
from asid_cli.problems.sources.planted import PlantedProblem
from asid_cli.problems.spec import PlantedSpec
from tests.support import SOLUTIONS, parabola


def near_planted(seed, distance, **shape):
    problem = PlantedProblem(PlantedSpec(**shape), seed)
    offsets = np.random.default_rng(seed).uniform(-1, 1, (20, len(problem.solution)))
    batch = problem.evaluate(problem.solution + distance * offsets)
    return batch, np.isin(problem.names.inequalities, problem.known_solution.active)


def auto(batch, rows=1.0, objective=1.0):
    rows = np.broadcast_to(rows, batch.values.shape[1])
    parts = {"ineq": batch.values * rows, "ineq_jac": batch.jac * rows[:, None], "x": batch.x}
    return identify(Evaluation(grad=batch.grad * objective, **parts)).active


@given(st.integers(0, 10**6), st.sampled_from([1e-4, 1e-2, 0.3]))
def test_scaling_a_constraint_changes_nothing(seed, distance):
    batch, _ = near_planted(seed, distance, weak=0.3)
    factors = 10 ** np.random.default_rng(seed).uniform(-8, 8, 20)
    np.testing.assert_array_equal(auto(batch, factors), auto(batch))


def test_scaling_changes_nothing_where_rows_tie():
    rng, count = np.random.default_rng(0), 3000
    jac, values = rng.integers(-2, 3, (count, 8, 2)), -rng.choice([0, 0, 1e-3, 1], (count, 8))
    rest = {
        "grad": rng.normal(size=(count, 2)),
        "eq": 1e-3 * rng.normal(size=(count, 1)),
        "eq_jac": rng.normal(size=(count, 1, 2)),
    }
    plain, scaled = (
        identify(Evaluation(ineq=values * factor, ineq_jac=jac * factor[..., None], **rest)).active
        for factor in (np.ones((count, 8)), 10 ** rng.uniform(-6, 6, (count, 8)))
    )
    np.testing.assert_array_equal(plain, scaled)


def test_the_multipliers_of_an_lp_are_exact_away_from_its_vertex():
    point = Evaluation(grad=[100, 1], ineq=[-0.05, -0.05], ineq_jac=-np.eye(2))
    assert identify(point).ineq_multipliers == pytest.approx([100, 1])


@pytest.mark.parametrize("objective", [1e-6, 1e6])
def test_the_scale_of_the_objective_hardly_matters(objective):
    cases = [near_planted(seed, 1e-3)[0] for seed in range(20)]
    assert np.mean([(auto(b, objective=objective) == auto(b)).all(axis=1) for b in cases]) > 0.99


@pytest.mark.parametrize("shape", [{"weak": 0.4}, {"dependent": 0.4}, {"active": 0}])
def test_weak_dependent_and_interior_solutions(shape):
    cases = (near_planted(seed, 3e-4, **shape) for seed in range(30))
    assert np.mean([(auto(batch) == truth).all(axis=1) for batch, truth in cases]) >= 0.97


@pytest.mark.parametrize("name", SOLUTIONS)
@pytest.mark.parametrize(("noise", "least"), [(0, 0.99), (1e-2, 0.99), (1e-1, 0.9)])
def test_near_the_solutions_of_the_parabola_problems(name, noise, least):
    rng, (solution, truth) = np.random.default_rng(0), SOLUTIONS[name]
    offsets = rng.uniform(-0.05, 0.05, (5000, 2))
    x = solution + offsets[np.linalg.norm(offsets, axis=1) <= 0.05]
    found = identify(parabola(name, x, noise, rng), noise=noise)
    assert (found.active == truth).all(axis=1).mean() >= least


def ipopt_on_bounds(objective, n, **options):
    """Ipopt's answer to min objective(x), x >= 0, as an Evaluation."""
    x = ca.SX.sym("x", n)
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", **options}}
    found = ca.nlpsol("solver", "ipopt", {"x": x, "f": objective(x)}, quiet)(lbx=0)
    point = found["x"].full().ravel()
    grad = ca.Function("grad", [x], [ca.gradient(objective(x), x)])(point).full().ravel()
    return Evaluation(grad=grad, ineq=-point, ineq_jac=-eye_array(n), x=point)


@pytest.mark.parametrize("copies", [1, 150])  # dense, and sparse
def test_an_interior_point_solver_leaves_weak_and_cheap_rows_far_behind_the_others(copies):
    target = np.tile([-1, -1e-3, 0, 0.3], copies)  # multipliers 2, 0.002, 0 and none
    point = ipopt_on_bounds(lambda x: ca.sumsqr(x - target), len(target))
    assert point.x[2] > 1000 * abs(point.x[0])
    np.testing.assert_array_equal(identify(point).active, target <= 0)


@pytest.mark.parametrize("slack", [1e-3, 0.015, 0.2])
@pytest.mark.parametrize("error", [1e-12, -1e-12, 0])
def test_a_gradient_of_rounding_size_pushes_against_nothing(slack, error):
    x = slack + error
    point = Evaluation(grad=[2 * error], ineq=[-x], ineq_jac=[[-1]], x=[x])
    assert not identify(point).active.any()


@pytest.mark.parametrize("seed", range(10))
def test_nonnegative_least_squares_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(40, 8))
    data = matrix @ (rng.dirichlet(np.ones(8)) - 0.02 * (seed % 2)) + 1e-3 * rng.normal(size=40)
    point = ipopt_on_bounds(lambda x: ca.sumsqr(matrix @ x - data), 8)
    np.testing.assert_array_equal(identify(point).active, nnls(matrix, data)[0] == 0)


@pytest.mark.parametrize("angle", [1e-2, 1e-4, 1e-6])
def test_multipliers_are_not_capped_in_a_narrow_wedge(angle):
    point = Evaluation(grad=[0, 1], ineq=[0, 0], ineq_jac=[[1, -angle], [-1, -angle]])
    assert identify(point).ineq_multipliers == pytest.approx([0.5 / angle] * 2)


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize("size", [1e-4, 1e-9])
def test_small_variables_are_measured_by_their_size(size, stated):
    """min (t/size - 3)^2 + (w/size - 1)^2 with t in [0, 2 size] and w >= 0, perhaps bounded."""
    x = size * np.array([1.99, 1.01])
    rows = slice(3 if stated else 4)
    found = identify(
        Evaluation(
            grad=2 * (x / size - [3, 1]) / size,
            ineq=np.array([x[0] - 2 * size, -x[0], -x[1], x[1] - 3 * size])[rows],
            ineq_jac=np.array([[1, 0], [-1, 0], [0, -1], [0, 1]])[rows],
            x=x,
            scale=size if stated else None,
        ),
        noise=1e-3 * size,
    )
    assert np.flatnonzero(found.active).tolist() == [0]
    assert found.ineq_multipliers[0] == pytest.approx(2.02 / size)


@given(st.integers(0, 10**6))
def test_a_change_of_units_with_its_scale_stated_changes_nothing(seed):
    batch, _ = near_planted(seed, 1e-3, weak=0.3)
    unit = 10 ** np.random.default_rng(seed).uniform(-9, 9, batch.grad.shape[1])
    parts = {"grad": batch.grad / unit, "ineq_jac": batch.jac / unit, "x": batch.x * unit}
    found = identify(Evaluation(ineq=batch.values, scale=unit, **parts))
    np.testing.assert_array_equal(found.active, auto(batch))


def test_a_repeated_equality_gets_modest_multipliers():
    x = np.array([1.0, 0, 0])
    point = Evaluation(
        grad=np.ones(3), eq=[0, 0], eq_jac=np.ones((2, 3)), ineq=-x, ineq_jac=-np.eye(3), x=x
    )
    found = identify(point)
    assert found.eq_multipliers.sum() == pytest.approx(-1)
    assert np.abs(found.eq_multipliers).max() <= 1 + 1e-9


def test_a_barriers_push_does_not_make_a_near_bound_active():
    """Near the minimiser of 60 (x - 4e-4)^2 - 5e-9 log x. The solution is interior."""
    x = 4e-4 + 5e-9 / (120 * 4e-4)
    point = Evaluation(grad=[120 * (x - 4e-4)], ineq=[-x], ineq_jac=[[-1]], x=[x])
    assert not identify(point).active.any()


def test_a_gradient_that_is_mostly_noise_pushes_against_nothing():
    """The row is far beyond its own noise, so only the gradient speaks for it."""
    point = Evaluation(grad=[1e-3], ineq=[-0.01], ineq_jac=[[-1]])
    assert identify(point, noise={"ineq": 1e-3, "grad": 1e-5}).active[0]
    assert not identify(point, noise={"ineq": 1e-3, "grad": 1.5e-3}).active[0]


def test_a_violation_that_noise_explains_does_not_make_the_point_seem_far_away():
    """The first row is within its noise of zero. The gradient is too small to reach the second."""
    point = Evaluation(grad=[0, 1e-6], ineq=[0.009, -0.02], ineq_jac=-np.eye(2))
    assert not identify(point, noise={"ineq": 0.01}).active[1]


def test_large_multipliers_do_not_let_the_step_leave_the_feasible_set():
    """A wedge so narrow that its multipliers are 5e4, and a row that lies 0.01 beyond its tip."""
    jac = [[1, -1e-5], [-1, -1e-5], [0, -1]]
    found = identify(Evaluation(grad=[0, 1], ineq=[0, 0, -0.01], ineq_jac=jac))
    assert found.active.tolist() == [True, True, False]
    assert found.step == pytest.approx([0, 0], abs=1e-9)


def on_the_central_path(target, barrier):
    """The minimiser of |x - target|^2 / 2 - barrier * sum(log x)."""
    x = (target + np.sqrt(target**2 + 4 * barrier)) / 2
    return Evaluation(grad=x - target, ineq=-x, ineq_jac=-eye_array(len(x)), x=x)


@pytest.mark.parametrize("seed", range(3))
def test_thousands_of_slacks_with_no_wide_gap(seed):
    """Only rows that are nearly weakly active may be wrong. Every variable is far below 1."""
    target = np.random.default_rng(seed).normal(0, 0.02, 3000)
    wrong = identify(on_the_central_path(target, 1e-9)).active != (target < 0)
    assert np.abs(target[wrong]).max(initial=0) < 1e-3


@pytest.mark.parametrize("copies", [1, 40, 300])  # by the kernel, and then by sparse factors
def test_a_near_row_that_the_equalities_hold_off_is_inactive(copies):
    """Each has x0 >= 0 and x1 >= 0 at a slack of 1e-6, but an equality keeps x1 where it is."""
    x = np.full(2 * copies, 1e-6)
    rows = eye_array(len(x), format="csr")
    parts = {"ineq": -x, "ineq_jac": -rows, "eq": np.zeros(copies), "eq_jac": rows[1::2]}
    found = identify(Evaluation(grad=np.tile([1e-3, 1], copies), **parts))
    assert found.active.tolist() == [True, False] * copies


def test_a_batch_of_solvers_answers_and_other_points_is_its_points_one_by_one():
    target = np.array([-1, -1e-3, 0, 0.01, 0.3])
    points = [on_the_central_path(target, barrier) for barrier in (1e-12, 1e-2, 1e-9)]
    parts = {name: [getattr(each, name) for each in points] for name in ("grad", "ineq", "x")}
    together = identify(Evaluation(ineq_jac=[-np.eye(5)] * 3, **parts)).active
    np.testing.assert_array_equal(together, [identify(each).active for each in points])
    np.testing.assert_array_equal(together[[0, 2]], [target <= 0] * 2)


@pytest.mark.parametrize("slack", [1e-4, 0.02])
def test_a_large_qp_stops_at_a_row_whether_it_is_near_or_not(slack):
    """Each step would be 0.047 without its bound, and one bound is always near."""
    x = np.r_[0, np.full(599, slack)]
    found = identify(Evaluation(grad=np.ones(600), ineq=-x, ineq_jac=-eye_array(600)))
    assert found.step == pytest.approx(-x, abs=1e-12)
