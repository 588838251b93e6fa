"""Every term and parameter of the paper's formulas, by hand and against SciPy's solvers.

A threshold is measured with two probes: further constraints whose gradients are zero, so that
they get no multiplier and change no sum. One lies just inside the threshold, the other outside.
"""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog, lsq_linear

from asid_cli import Evaluation, identify

N, P, Q = 3, 1, 4
SEEDS = range(12)
SQUARE_ROOT = {"beta": 1, "sigma": 0.5}
# In one variable: (g, inequalities as (c, gradient), equalities likewise, M, rho-bar, omega).
BY_HAND = {
    "the gradient": (3, [], [], 1e8, 3, 3),
    "an equality's value": (0, [], [(-0.3, 0), (0.2, 0)], 1e8, 0.5, 0.5),
    "an equality's multiplier, of either sign": (3, [], [(0.1, 1)], 1e8, 0.1, 0.1),
    "which M does not bound": (-3, [], [(0.1, 1)], 1, 0.1, 0.1),
    "a violated inequality": (0, [(0.3, 0), (0.2, 0)], [], 1e8, 0.5, 0.5),
    "whose multiplier is free of charge": (3, [(0.1, -1)], [], 1e8, 0.1, 0.1),
    "and is never negative": (3, [(0.1, 1)], [], 1e8, 3.1, 3.1),
    # z = 2, so rho-bar is sqrt(0.02 * 2) and psi is min(2, 0.02).
    "a satisfied inequality": (2, [(-0.02, -1)], [], 1e8, 0.2, 0.02),
    # z = 0.01, so rho-bar is sqrt(4 * 0.01) and psi is min(0.01, 4).
    "whose multiplier is the smaller": (1, [(-4, -100)], [], 1e8, 0.2, 0.01),
    # Each unit of z would cost the LP 1.5 and gain it 1. psi pays only min(2, 1.5).
    "whose multiplier costs more than it gains": (2, [(-1.5, -1)], [], 1e8, 2, 1.5),
    # z = M = 0.5 leaves 1.5 of the gradient.
    "the bound M": (2, [(-0.02, -1)], [], 0.5, 1.5 + 0.1, 1.5 + 0.02),
}


def evaluation(g, values, jac, p):
    return Evaluation(grad=g, eq=values[:p], eq_jac=jac[:p], ineq=values[p:], ineq_jac=jac[p:])


def assert_threshold(g, values, jac, p, threshold, method, **parameters):
    values = np.r_[values, -threshold * (1 - 1e-6), -threshold * (1 + 1e-6)]
    jac = np.r_[jac, np.zeros((2, len(g)))]
    found = identify(evaluation(g, values, jac, p), method, **parameters)
    np.testing.assert_array_equal(found.active, values[p:] >= -threshold)
    return np.r_[found.eq_multipliers, found.ineq_multipliers[:-2]]


def instance(seed):
    """Some inequalities are violated, and the parameters are such that the bounds often bind."""
    rng = np.random.default_rng(seed)
    values = rng.normal(-0.1, 0.3, P + Q)
    return rng, rng.normal(0, 2, N), values, rng.standard_normal((P + Q, N))


def least_kappa_plus(cost, g, jac, bound):
    """min |g + E'y + J'z|_1 + cost'z, as the paper's LP over (y, z, r, s)."""
    return linprog(
        np.r_[np.zeros(P), cost, np.ones(2 * N)],
        A_eq=np.c_[jac.T, -np.eye(N), np.eye(N)],
        b_eq=-g,
        bounds=[(None, None)] * P + [(0, bound)] * Q + [(0, None)] * 2 * N,
    )


@pytest.mark.parametrize("term", BY_HAND)
@pytest.mark.parametrize("method", ["lp-lpec", "lpec"])
def test_each_term_of_the_kkt_error(term, method):
    g, inequalities, equalities, bound, rho_bar, omega = BY_HAND[term]
    rows = np.reshape([*equalities, *inequalities], (-1, 2))
    threshold = np.sqrt(rho_bar if method == "lp-lpec" else omega)
    data = [g], rows[:, 0], rows[:, 1:], len(equalities)
    assert_threshold(*data, threshold, method, M=bound, **SQUARE_ROOT)


@pytest.mark.parametrize("method", ["lp-lpec", "lpec"])
@pytest.mark.parametrize(
    ("parameters", "threshold"),
    [
        ({}, (0.7071 * 7) ** 0.7),
        ({"beta": 1 / 28, "sigma": 0.5}, 0.5),
        ({"beta": 1 / 112, "sigma": 0.25}, 0.5),
    ],
)
def test_beta_sigma_and_the_one_norm(method, parameters, threshold):
    assert_threshold([3, -4], [], np.zeros((0, 2)), 0, threshold, method, **parameters)


@pytest.mark.parametrize(
    ("g", "c", "slope"), [([-8, 1], 0.5, 2), ([1, 1], 8, 2), ([1, 1], 0.5, -8)]
)
def test_the_footnotes_beta_is_one_over_the_largest_entry(g, c, slope):
    """The constraint acts on a third variable, so that it clears none of the gradient."""
    rho_bar = np.abs(g).sum() + c
    threshold = np.sqrt(rho_bar / 8)
    data = [*g, 0], [c], [[0, 0, slope]], 0
    assert_threshold(*data, threshold, "lp-lpec", beta="auto", sigma=0.5)


@pytest.mark.parametrize("seed", SEEDS)
def test_lp_lpec_is_the_papers_lp_and_threshold(seed):
    rng, g, values, jac = instance(seed)
    bound, beta, sigma = rng.uniform(0.1, 0.9, 3)
    e, c = values[:P], values[P:]
    w = least_kappa_plus(np.maximum(-c, 0), g, jac, bound).x[: P + Q]
    kappa = np.abs(g + w @ jac).sum() + np.abs(e).sum()
    rho_bar = kappa + sum(np.sqrt(-c[i] * w[P + i]) if c[i] < 0 else c[i] for i in range(Q))
    threshold = (beta * rho_bar) ** sigma
    found = assert_threshold(
        g, values, jac, P, threshold, "lp-lpec", M=bound, beta=beta, sigma=sigma
    )
    np.testing.assert_allclose(found, w, atol=1e-8)


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_lpec_is_the_least_psi_and_threshold(seed):
    rng, g, values, jac = instance(seed)
    bound, beta, sigma = rng.uniform(0.1, 0.9, 3)
    e, c = values[:P], values[P:]

    def psi(w):
        return np.abs(np.r_[g + w @ jac, e, np.minimum(w[P:], -c)]).sum()

    # At the minimum each satisfied constraint pays z_i or -c_i, and each such choice is an LP.
    choices = product([0, 1], repeat=Q)
    omega = min(psi(least_kappa_plus(pays, g, jac, bound).x[: P + Q]) for pays in choices)
    threshold = (beta * omega) ** sigma
    assert_threshold(g, values, jac, P, threshold, "lpec", M=bound, beta=beta, sigma=sigma)


@pytest.mark.parametrize(
    ("parameters", "step", "multiplier", "active"),
    [
        # Free of constraints, the step is -g / theta.
        ({"theta": 40}, -0.05, 0, [False, False]),
        ({"theta": 40, "tol": 0.06}, -0.05, 0, [True, False]),
        # It stops at the first boundary, where z = g + theta d.
        ({}, -0.1, 1.5, [True, False]),
        ({"theta": 10}, -0.1, 1, [True, False]),
        # A weight below that z lets it pass, to (nu - g) / theta, and perhaps to the next.
        ({"nu": 1}, -0.2, 1, [True, False]),
        ({"nu": 0.4}, -0.3, 0.4, [True, True]),
    ],
)
def test_theta_nu_and_tol_by_hand(parameters, step, multiplier, active):
    point = Evaluation(grad=[2], ineq=[-0.1, -0.3], ineq_jac=[[-1], [-1]])
    found = identify(point, "qp", **parameters)
    assert (found.step[0], found.ineq_multipliers[0]) == pytest.approx((step, multiplier))
    assert found.active.tolist() == active


@pytest.mark.parametrize("sign", [-1, 1])
def test_nu_weighs_an_equality_on_both_sides(sign):
    point = Evaluation(grad=[0], ineq=[], ineq_jac=[], eq=[sign], eq_jac=[[1]])
    assert identify(point, "qp").step == pytest.approx([-sign])
    held_back = identify(point, "qp", nu=2)
    assert (*held_back.step, *held_back.eq_multipliers) == pytest.approx((-0.4 * sign, 2 * sign))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.filterwarnings("ignore:A multiplier reached")
def test_qp_is_the_papers_qp(seed):
    """With independent rows A, the paper's dual is least squares over a box."""
    rng, _, values, _ = instance(seed)
    g, jac = rng.normal(0, 2, P + Q), rng.standard_normal((P + Q, P + Q))
    theta, nu = rng.uniform(1, 9), rng.uniform(0.3, 2)
    lower = np.r_[np.full(P, -nu), np.zeros(Q)]
    target = theta * np.linalg.solve(jac, values) - g
    w = lsq_linear(jac.T, target, (lower, nu), method="bvls", tol=1e-14).x
    step = -(g + w @ jac) / theta

    found = identify(evaluation(g, values, jac, P), "qp", theta=theta, nu=nu)
    np.testing.assert_allclose(found.step, step, atol=1e-8)
    np.testing.assert_allclose(np.r_[found.eq_multipliers, found.ineq_multipliers], w, atol=1e-7)
    np.testing.assert_array_equal(found.active, (values + jac @ step)[P:] >= -1e-8)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.filterwarnings("ignore:A multiplier reached")
def test_lp_trust_is_oberlin_and_wrights_lp(seed):
    rng, g, values, jac = instance(seed)
    radius, nu = rng.uniform(0.05, 0.5), rng.uniform(0.3, 3)
    # Over (d, t): each t is at least its row's linearised value, and an equality's negative too.
    slack = np.eye(P + Q)
    step = linprog(
        np.r_[g, np.full(P + Q, nu)],
        A_ub=np.block([[jac, -slack], [-jac[:P], -slack[:P]]]),
        b_ub=np.r_[-values, values[:P]],
        bounds=[(-radius, radius)] * N + [(0, None)] * (P + Q),
    ).x[:N]

    found = identify(evaluation(g, values, jac, P), "lp-trust", radius=radius, nu=nu)
    np.testing.assert_allclose(found.step, step, atol=1e-8)
    np.testing.assert_array_equal(found.active, (values + jac @ step)[P:] >= -1e-8)


def test_the_tolerance_includes_its_edge_and_all_that_is_violated():
    point = Evaluation(grad=[1], ineq=[5, -0.25, -0.26], ineq_jac=np.ones((3, 1)))
    assert identify(point, "tolerance", tol=0.25).active.tolist() == [True, True, False]
