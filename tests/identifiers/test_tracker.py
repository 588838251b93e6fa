import pickle

import numpy as np
import pytest

from asid_cli import Evaluation, InputError, Tracker, identify
from asid_cli.identifiers.registry import METHODS
from tests.support import SOLUTIONS, parabola


def at_solution(name, runs, noise, rng):
    return parabola(name, np.tile(SOLUTIONS[name][0], (runs, 1)), noise, rng)


@pytest.mark.parametrize("method", METHODS)
def test_the_first_update_is_identify(method):
    point = parabola("f1", [-0.3, 0.4])
    found = Tracker(method).update(point)
    np.testing.assert_array_equal(found.active, identify(point, method).active)
    assert found.unchanged_for == 0


def test_the_second_sample_has_the_weight_two_to_the_minus_decay():
    tracker = Tracker("lp-lpec", decay=0.6)
    for slope in (1, 3):
        found = tracker.update(Evaluation(grad=[slope], ineq=[0], ineq_jac=[[-1]]))
    assert found.ineq_multipliers[0] == pytest.approx(1 + 2 * 2**-0.6)
    assert found.unchanged_for == 1


@pytest.mark.parametrize("method", ["qp", "auto"])
def test_pooling_sees_through_noise_and_lets_go_after_a_move(method):
    rng, tracker = np.random.default_rng(0), Tracker(method)
    for _ in range(600):
        found = tracker.update(at_solution("f2", 50, 0.5, rng))
    assert found.active.all(axis=1).mean() >= 0.98
    assert identify(at_solution("f2", 50, 0.5, rng), method).active.all(axis=1).mean() < 0.9
    assert np.median(found.unchanged_for) > 300
    for _ in range(60):
        found = tracker.update(at_solution("f1", 50, 0.5, rng))
    assert (found.active == [False, True]).all(axis=1).mean() >= 0.95
    assert found.unchanged_for.max() < 60


def test_the_runs_of_a_batch_are_independent():
    rng, together, alone = np.random.default_rng(0), Tracker(), Tracker()
    for k in range(80):
        both = parabola("f1", [[-0.3, 0.4], [0.5 * (k > 40), 0]], 0.1, rng)
        first = {key: getattr(both, key)[0] for key in ("grad", "ineq", "ineq_jac", "x")}
        np.testing.assert_allclose(
            together.update(both).step[0], alone.update(Evaluation(**first)).step
        )


def test_memory_does_not_grow():
    rng, tracker, sizes = np.random.default_rng(0), Tracker("qp"), []
    for _ in range(300):
        tracker.update(at_solution("f1", 3, 0.1, rng))
        sizes.append(len(pickle.dumps(tracker)))
    assert sizes[-1] == sizes[5]


def test_arrays_that_the_caller_reuses_do_not_reach_the_pool():
    grad, tracker = np.array([1.0]), Tracker("lp-lpec")
    tracker.update(Evaluation(grad=grad, ineq=[0], ineq_jac=[[-1]]))
    grad[0] = 100
    assert tracker.update(Evaluation(grad=[1], ineq=[0], ineq_jac=[[-1]])).ineq_multipliers == [1]


def test_another_problem_is_refused():
    tracker = Tracker()
    tracker.update(parabola("f1", [0, 0]))
    with pytest.raises(InputError, match="grad has shape"):
        tracker.update(Evaluation(grad=[1], ineq=[0], ineq_jac=[[1]]))
    with pytest.raises(InputError, match="decay"):
        Tracker(decay=2)


def pooled(evaluations, **settings):
    """The evaluation and the noise that a method is given at the last update."""
    seen = []

    def spy(evaluation, noise):
        seen.append((evaluation, noise))
        return evaluation.ineq > 0

    tracker = Tracker(spy, **settings)
    for evaluation in evaluations:
        tracker.update(evaluation)
    return seen[-1]


def test_a_linear_constraint_does_not_lag_behind_the_iterates():
    path = [Evaluation(grad=[1], ineq=[3 * x - 1], ineq_jac=[[3]], x=[x]) for x in (0, 2, 5)]
    assert pooled(path)[0].ineq == pytest.approx([14])


def test_the_least_weight_and_the_noise_that_is_left():
    samples = [Evaluation(grad=[g], ineq=[0], ineq_jac=[[1]]) for g in np.arange(8.0)]
    # The first five weigh the same. Each later one takes a fifth, and leaves 0.8 to the rest.
    weights = np.array([*[0.2 * 0.8**3] * 5, 0.2 * 0.8**2, 0.2 * 0.8, 0.2])
    mean, noise = pooled(samples, decay=1 - 1e-12, min_weight=0.2, noise=0.5)
    assert mean.grad == pytest.approx([weights @ np.arange(8)])
    assert noise == pytest.approx(3 * (0.5 / 3**0.5) * np.linalg.norm(weights))
