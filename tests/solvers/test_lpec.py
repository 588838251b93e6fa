from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from asid_cli.core.batch import Batch
from asid_cli.core.evaluation import unpack
from asid_cli.identifiers.lpec import Lpec
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.solvers import lpec
from asid_cli.solvers.lpec import minimise_psi, psi
from tests.support import SOLUTIONS, parabola


def omega(batch, backend="kernel"):
    solution = minimise_psi(batch, 1e8, 10, backend)
    assert not (solution.failed.any() or solution.fallback.any())
    return psi(batch, solution)


def by_trying_every_choice(grad, e, c, jac):
    """Each satisfied constraint pays z_i or -c_i; every choice is one LP."""
    n, p, values = len(grad), len(e), []
    for pays_z in map(np.array, product([0, 1], repeat=len(c))):
        found = linprog(
            np.r_[np.zeros(p), pays_z * (c < 0), np.ones(2 * n)],
            A_eq=np.c_[jac.T, -np.eye(n), np.eye(n)],
            b_eq=-grad,
            bounds=[(None, None)] * p + [(0, None)] * (len(c) + 2 * n),
        )
        values.append(found.fun + np.where(c < 0, -c * (1 - pays_z), c).sum())
    return min(values) + np.abs(e).sum()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("backend", "enumerated"), [("kernel", 6), ("kernel", 0), ("cvxpy", 6)])
def test_omega_is_the_least_psi(monkeypatch, seed, backend, enumerated):
    monkeypatch.setattr(lpec, "ENUMERATE_UP_TO", enumerated)
    rng = np.random.default_rng(seed)
    grad, values, jac = (rng.standard_normal(shape) for shape in (3, 5, (5, 3)))
    values = 0.3 * values - 0.2
    expected = by_trying_every_choice(grad, values[:1], values[1:], jac)
    assert omega(Batch(grad[None], values[None], jac[None], 1), backend) == pytest.approx(expected)


@pytest.mark.parametrize("name", SOLUTIONS)
def test_omega_is_bounded_on_both_sides_by_the_distance_and_the_noise(name):
    """Section 3: omega is within constant factors of |x - x*|, up to a multiple of the noise."""
    rng, solution = np.random.default_rng(0), np.array(SOLUTIONS[name][0])
    angles = rng.uniform(0, 2 * np.pi, 500)
    for distance, noise in product([1e-2, 1e-4, 1e-6], [0, 1e-6, 1e-3]):
        x = solution + distance * np.c_[np.cos(angles), np.sin(angles)]
        found = omega(unpack(parabola(name, x, noise, rng))[0])
        assert found.min() >= distance / 2 - 10 * noise
        assert found.max() <= 15 * distance + 10 * noise


@pytest.mark.parametrize(("broken", "agreed"), [(False, 1), (True, 0)])
def test_verify_solves_again_without_the_kernels(monkeypatch, broken, agreed):
    """With the search over the choices broken, the second solve must disagree."""
    if broken:
        monkeypatch.setattr(lpec, "product", lambda *_, **__: [])
    run = MethodRunner("kernel", 1, np.random.default_rng(0))
    # omega is 0.09, and without the search 0.14. With this beta, c1 = -0.31 lies between them.
    run(Lpec(beta=2), unpack(parabola("f1", [-0.3, 0.4]))[0])
    counts = run.finish()
    assert (counts["agreed"], counts["unanswered"]) == (agreed, 0)


def test_an_answer_that_cvxpy_did_not_give_is_marked(monkeypatch):
    batch = unpack(parabola("f1", [-0.3, 0.4]))[0]
    monkeypatch.setattr("asid_cli.solvers.cvxpy.least_psi", lambda *_: None)
    solution = minimise_psi(batch, 1e8, 10, "cvxpy")
    assert solution.fallback[0]
    assert psi(batch, solution) == pytest.approx(omega(batch))
