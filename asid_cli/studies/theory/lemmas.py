"""The inequalities of section 4.1, evaluated on the functions that the methods themselves use.

A noisy quantity is the paper's one with a tilde. M bounds |c|, |y| and |z| entry by entry.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.identifiers.lp_lpec import rho_bar
from asid_cli.solvers.box import Solution
from asid_cli.solvers.lpec import minimise_psi, psi
from asid_cli.solvers.subproblems import multiplier_lp

# Stands for no bound on z in the definition of omega.
UNBOUNDED = 1e8
MILP_SECONDS = 10.0
# A left side may exceed the right by this share of it, and this share of the gradient's size.
RELATIVE_ROUNDING, ABSOLUTE_ROUNDING = 1e-9, 1e-13


@dataclass(frozen=True)
class Inequality:
    """left <= right, at the cases that meet its premises."""

    name: str
    left: Floats
    right: Floats
    applies: Bools

    def violated(self, gradient_size: float) -> Bools:
        slack = RELATIVE_ROUNDING * np.abs(self.right) + ABSOLUTE_ROUNDING * gradient_size
        return np.asarray(self.applies & ~(self.left <= self.right + slack))

    def closest(self) -> float:
        """The largest left / right. Near 1, the cases leave the inequality no room to be wrong."""
        counted = self.applies & (self.right > 0)
        return float((self.left[counted] / self.right[counted]).max(initial=0))


def lemma_inequalities(
    exact: Batch, noisy: Batch, multipliers: Floats, bound: float
) -> Iterator[Inequality]:
    """The two lemmas, at any multipliers with z >= 0. `bound` is M."""
    q = exact.ineq.shape[1]
    true_pair, noisy_pair = _pair(exact, multipliers), _pair(noisy, multipliers)
    noisy_rho, noisy_rho_bar = rho(noisy, noisy_pair), rho_bar(noisy, noisy_pair)
    everywhere = np.ones(len(exact), bool)
    yield Inequality("rho_bar", noisy_rho_bar, noisy_rho + np.sqrt(q * noisy_rho), everywhere)

    eps_rho, eps_rho_bar = error_terms(exact, noisy, bound)
    bounded, true_psi = _within(bound, exact.ineq, multipliers), psi(exact, true_pair)
    yield Inequality("psi_lower", noisy_rho / bound - eps_rho, true_psi, bounded)
    yield Inequality("psi_upper", true_psi, noisy_rho_bar + eps_rho_bar, bounded)
    small_errors = eps_rho < rho(exact, true_pair) / (1 + bound)
    yield Inequality("psi_positive", eps_rho, noisy_rho / bound, bounded & small_errors)


def omega_inequalities(exact: Batch, noisy: Batch, bound: float) -> Iterator[Inequality]:
    """The two-sided bound on omega, at the multipliers of the noisy LP.

    The theorem's "near enough" is what keeps c and both sets of multipliers within M.
    """
    found = multiplier_lp(noisy, bound)
    best = minimise_psi(exact, UNBOUNDED, MILP_SECONDS, "kernel")
    omega, near = psi(exact, best), _within(bound, exact.ineq, found.multipliers, best.multipliers)
    eps_rho, eps_rho_bar = error_terms(exact, noisy, bound)
    yield Inequality("omega_lower", rho(noisy, found) / bound - eps_rho, omega, near)
    yield Inequality("omega_upper", omega, rho_bar(noisy, found) + eps_rho_bar, near)


def rho(batch: Batch, solution: Solution) -> Floats:
    """|g + E'y + J'z|_1 + |e|_1 + sum over c < 0 of -c z + sum over c >= 0 of c."""
    c, z = batch.ineq, solution.multipliers[:, batch.p :]
    terms = np.maximum(-c, 0) * z + np.maximum(c, 0)
    return np.asarray(solution.residual + np.abs(batch.eq).sum(axis=1) + terms.sum(axis=1))


def error_terms(exact: Batch, noisy: Batch, bound: float) -> tuple[Floats, Floats]:
    """eps_rho and eps_rho_bar, from the 2-norms of the errors that each case really has.

    The second is as the paper prints it. The paper leaves out the first. Each term of rho has a
    slope of at most M in c_i, and |y|_2 <= sqrt(p) M and |z|_2 <= sqrt(q) M, which gives this one.
    """
    n, p, q = exact.grad.shape[1], exact.p, exact.ineq.shape[1]
    grad = np.linalg.norm(noisy.grad - exact.grad, axis=1)
    eq = np.linalg.norm(noisy.eq - exact.eq, axis=1)
    ineq = np.linalg.norm(noisy.ineq - exact.ineq, axis=1)
    eq_jac, ineq_jac = (
        np.linalg.svd(errors, compute_uv=False).max(axis=1, initial=0)
        for errors in np.split(noisy.jac - exact.jac, [p], axis=1)
    )
    shared = np.sqrt(p) * eq + np.sqrt(n) * grad
    eps_rho = shared + bound * (
        np.sqrt(q) * ineq + np.sqrt(n * p) * eq_jac + np.sqrt(n * q) * ineq_jac
    )
    eps_rho_bar = (
        shared
        + 3 * np.sqrt(q) * (ineq + np.sqrt(ineq * bound))
        + np.sqrt(n) * bound * (eq_jac + ineq_jac)
    )
    return eps_rho, eps_rho_bar


def papers_bound(at_solution: Batch, active: Bools) -> float:
    """M: one more than the largest |c_i(x*)| and the largest entry of any multipliers at x*.

    Without MFCQ the multipliers have no bound, and those entries of one set of them are taken.
    """
    from scipy.optimize import linprog

    held = np.r_[np.ones(at_solution.p, bool), active]
    columns = at_solution.jac[0, held].T
    one_set = multiplier_lp(at_solution, UNBOUNDED).multipliers[0, held]
    signs = [(None, None)] * at_solution.p + [(0, None)] * int(active.sum())
    sizes = [*np.abs(at_solution.ineq[0]), *np.abs(one_set)]
    for cost in np.vstack([np.eye(len(one_set)), -np.eye(len(one_set))]):
        found = linprog(cost, A_eq=columns, b_eq=columns @ one_set, bounds=signs)
        if found.success:
            sizes.append(abs(found.fun))
    return float(1 + max(sizes))


def _pair(batch: Batch, multipliers: Floats) -> Solution:
    """Any multipliers, in the form in which `rho_bar` and `psi` take the LP's."""
    residual = np.abs(batch.lagrangian_gradient(multipliers)).sum(axis=1)
    unmarked = np.zeros(len(batch), bool)
    return Solution(multipliers, 0 * batch.grad, batch.values == 0, residual, unmarked, unmarked)


def _within(bound: float, *parts: Floats) -> Bools:
    return np.asarray((np.abs(np.hstack(parts)) <= bound).all(axis=1))
