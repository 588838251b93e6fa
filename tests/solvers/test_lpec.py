from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from asid_cli.core.batch import Batch
from asid_cli.core.evaluation import unpack
from asid_cli.solvers.lpec import minimise_psi, psi
from tests.support import SOLUTIONS, parabola


def omega(batch, backend="kernel"):
    solution = minimise_psi(batch, 1e8, 10, backend)
    assert not solution.failed.any()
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
@pytest.mark.parametrize("backend", ["kernel", "cvxpy"])  # by enumeration, and as a MILP
def test_omega_is_the_least_psi(seed, backend):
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
