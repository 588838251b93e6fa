import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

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
