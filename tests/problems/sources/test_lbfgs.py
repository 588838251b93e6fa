import numpy as np
from scipy.optimize import rosen, rosen_der

from asid_cli.problems.sources.network.lbfgs import STALL_WINDOW, direction, lbfgs


def rosenbrock(x):
    return rosen(x), lambda: rosen_der(x)


def test_the_direction_is_that_of_the_dense_bfgs_update():
    rng = np.random.default_rng(0)
    steps, grad, inverse = rng.standard_normal((4, 6)), rng.standard_normal(6), np.eye(6)
    changes = steps @ np.diag(rng.uniform(1, 5, 6))
    for s, y in zip(steps, changes, strict=True):
        left = np.eye(6) - np.outer(s, y) / (s @ y)
        inverse = left @ inverse @ left.T + np.outer(s, s) / (s @ y)
    np.testing.assert_allclose(direction(steps, changes, grad), -inverse @ grad)


def test_it_descends_to_the_minimiser():
    path = lbfgs(rosenbrock, np.array([-1.2, 1]), 25, 1e-6, 1e-4, 10_000)
    assert path.stopped == "converged"
    assert (np.diff(path.values) <= 0).all()
    np.testing.assert_allclose(path.iterates[-1], 1, atol=1e-4)


def test_it_says_why_else_it_stopped():
    path = lbfgs(rosenbrock, np.array([-1.2, 1]), 25, 1e-6, 1e-4, 7)
    assert (path.stopped, len(path.iterates)) == ("iteration limit", 8)
    creeping = lbfgs(lambda x: (1e6 + x[0], lambda: np.ones(1)), np.zeros(1), 5, 1e-6, 1e-4, 10**4)
    assert (creeping.stopped, len(creeping.iterates)) == ("stalled", STALL_WINDOW + 1)
