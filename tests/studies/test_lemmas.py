"""Section 4.1 of the paper, on random data and by hand."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asid_cli.core.batch import Batch
from asid_cli.problems.noise import NoiseModel
from asid_cli.studies.theory.lemmas import (
    error_terms,
    lemma_inequalities,
    omega_inequalities,
    papers_bound,
)
from tests.support import SOLUTIONS, parabola


def point(grad, values, jac, p=0):
    return Batch(*(np.array([each], float) for each in (grad, values, jac)), p)


def by_name(inequalities):
    return {each.name: each for each in inequalities}


def test_every_side_by_hand():
    """One equality, one satisfied and one violated inequality, with y = -1 and z = (1, 2)."""
    exact = point([1], [0.5, -4, 0.25], [[2], [1], [-1]], p=1)
    found = by_name(lemma_inequalities(exact, exact, np.array([[-1.0, 1, 2]]), 4))
    kappa = abs(1 - 2 + 1 - 2) + 0.5
    rho, rho_bar, psi = kappa + 4 + 0.25, kappa + 2 + 0.25, kappa + 1 + 0.25
    expected = {
        "rho_bar": (rho_bar, rho + np.sqrt(2 * rho)),
        "psi_lower": (rho / 4, psi),
        "psi_upper": (psi, rho_bar),
        "psi_positive": (0, rho / 4),
    }
    for name, sides in expected.items():
        assert (found[name].left[0], found[name].right[0]) == pytest.approx(sides)
        assert found[name].applies[0]
    beyond_m = by_name(lemma_inequalities(exact, exact, np.array([[-1.0, 1, 2]]), 3))
    assert not beyond_m["psi_lower"].applies[0]


def test_the_error_terms_by_hand():
    """n = 4, p = 1, q = 9 and M = 16, with errors of the norms 1, 2, 25, 3 and 7."""
    exact = point(np.zeros(4), np.zeros(10), np.zeros((10, 4)), p=1)
    noisy = point([1, 0, 0, 0], [2, 15, 20, *[0] * 7], np.zeros((10, 4)), p=1)
    noisy.jac[0, 0, 0], noisy.jac[0, 1, 1], noisy.jac[0, 2, 2] = 3, 7, 5
    eps_rho, eps_rho_bar = error_terms(exact, noisy, 16)
    assert eps_rho == pytest.approx([2 + 2 * 1 + 16 * (3 * 25 + 2 * 3 + 6 * 7)])
    assert eps_rho_bar == pytest.approx([3 * 3 * (25 + 5 * 4) + 2 + 2 * 1 + 2 * 16 * (3 + 7)])


@given(
    st.integers(1, 4), st.integers(0, 2), st.integers(1, 5),
    st.sampled_from([0, 1e-6, 1e-2, 1]), st.sampled_from([1, 10]), st.integers(0, 1000),
)  # fmt: skip
def test_the_lemmas_hold_on_random_data(n, p, q, level, bound, seed):
    rng = np.random.default_rng(seed)

    def spread(*shape):
        return rng.uniform(-1, 1, (50, *shape)) * 10 ** rng.uniform(-4, 0, (50, *shape))

    jac, multipliers = rng.normal(size=(50, p + q, n)), bound * spread(p + q)
    multipliers[:, p:] = np.abs(multipliers[:, p:])
    grad = spread(n) - np.einsum("bmn,bm->bn", jac, multipliers)
    exact = Batch(grad, bound * spread(p + q), jac, p)
    noisy = NoiseModel().perturb(exact, level, rng, 0)
    found = by_name(lemma_inequalities(exact, noisy, multipliers, bound))
    assert found["psi_lower"].applies.all()
    assert not any(each.violated(np.abs(grad).max()).any() for each in found.values())


def test_the_printed_eps_rho_bar_is_short_by_a_root_of_q_at_the_worst():
    """It takes |z|_2 <= M from |z|_inf <= M. Four rows that err alike cancel a gradient of 0.4."""
    exact = point([0.4], np.zeros(4), np.zeros((4, 1)))
    noisy = point([0.4], np.zeros(4), np.full((4, 1), -0.1))
    found = by_name(lemma_inequalities(exact, noisy, np.ones((1, 4)), 1))["psi_upper"]
    assert found.violated(1)[0]
    assert found.closest() == pytest.approx(np.sqrt(4))


def omega_by_vertices(grad, c, jac):
    """psi is piecewise linear in z, so it is least where two of its creases or edges meet."""
    normals = np.vstack([jac.T, np.eye(2), np.eye(2)])
    offsets = np.r_[-grad, 0, 0, -c]
    values = []
    for pair in map(list, combinations(range(6), 2)):
        if abs(np.linalg.det(normals[pair])) > 1e-12:
            z = np.maximum(np.linalg.solve(normals[pair], offsets[pair]), 0)
            values.append(np.abs(grad + z @ jac).sum() + np.abs(np.minimum(z, -c)).sum())
    return min(values)


@pytest.mark.parametrize("name", ["f1", "f2"])
@pytest.mark.parametrize("level", [0, 1e-9, 1e-3])
def test_omega_lies_between_its_two_bounds(name, level):
    rng, (solution, active) = np.random.default_rng(0), SOLUTIONS[name]
    data = parabola(name, np.vstack([solution, solution + rng.uniform(-0.02, 0.02, (60, 2))]))
    everywhere = Batch(data.grad, data.ineq, data.ineq_jac, 0)
    bound, exact = papers_bound(everywhere.take([0]), np.array(active)), everywhere.take(np.s_[1:])
    lower, upper = omega_inequalities(exact, NoiseModel().perturb(exact, level, rng, 0), bound)
    omega = list(map(omega_by_vertices, exact.grad, exact.ineq, exact.jac))
    assert lower.right == pytest.approx(omega) and upper.left == pytest.approx(omega)
    assert lower.applies.all()
    assert np.all(lower.left <= lower.right + 1e-12) and np.all(upper.left <= upper.right + 1e-12)
    assert (lower.left > 0).all() == (level < 1e-3)


def test_m_covers_all_the_multipliers():
    """z1 + z2 / 4 = 1, so z2 reaches 4."""
    solution = point([-1], [0, 0, -2], [[1], [0.25], [1]])
    assert papers_bound(solution, np.array([True, True, False])) == pytest.approx(5)
