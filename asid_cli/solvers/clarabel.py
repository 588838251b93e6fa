"""The box QP through Clarabel, and the polish that makes an interior-point answer exact."""

from collections.abc import Iterator
from typing import Any

import clarabel
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from asid_cli.core.batch import Floats
from asid_cli.solvers.box import Answer, BoxProblem

POLISH_ROUNDS = 30
# Keeps the KKT matrix of dependent rows regular. Iterative refinement removes its effect.
REGULARISATION = 1e-10


class _Scaled:
    """One instance with theta = 1, unit rows and data of unit size."""

    def __init__(self, problem: BoxProblem) -> None:
        batch = problem.batch
        length = batch.row_norms()[0]
        length = np.where(length > 1e-150, length, 1.0)
        values = batch.values[0] / length
        violation = np.where(problem.lower < 0, np.abs(values), values)
        pull = np.minimum(violation, problem.upper * length / problem.theta).max(initial=0)
        self.step_unit = max(np.abs(batch.grad).max() / problem.theta, pull) or 1.0
        self.unit = problem.theta * self.step_unit / length
        self.grad = batch.grad[0] / (problem.theta * self.step_unit)
        self.values = values / self.step_unit
        self.jac = sparse.csr_array(sparse.diags_array(1 / length) @ batch.matrix(0))
        self.lower, self.upper = problem.lower / self.unit, problem.upper / self.unit


def clarabel_answers(problem: BoxProblem) -> Iterator[Answer]:
    """Candidate answers to one instance, the cheapest first."""
    scaled = _Scaled(problem)
    # A huge penalty spoils the interior-point method, and seldom binds: try a modest one first.
    for cap, tolerance in ((1e4, 1e-9), (np.inf, 1e-9), (np.inf, 1e-13)):
        multipliers, step = _interior_point(scaled, cap, tolerance)
        yield polish(problem, multipliers * scaled.unit, step * scaled.step_unit)


def _interior_point(scaled: _Scaled, cap: float, tolerance: float) -> Answer:
    """min g'd + |d|^2 / 2 + upper't  subject to  v + A d <= t,  t >= 0 or t >= -(v + A d)."""
    m, n = scaled.jac.shape
    eye, mirror = sparse.eye_array(m), -1.0 * (scaled.lower < 0)
    mirrored = sparse.csr_array(sparse.diags_array(mirror) @ scaled.jac)
    mirrored.eliminate_zeros()
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    found = clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.diags_array(np.concatenate([np.ones(n), np.zeros(m)]))),
        np.concatenate([scaled.grad, np.minimum(scaled.upper, cap)]),
        sparse.csc_matrix(sparse.block_array([[scaled.jac, -eye], [mirrored, -eye]])),
        -np.concatenate([scaled.values, mirror * scaled.values]),
        [clarabel.NonnegativeConeT(2 * m)],
        settings,
    ).solve()
    duals = np.array(found.z)
    return duals[:m] + mirror * duals[m:], np.array(found.x)[:n]


def polish(problem: BoxProblem, multipliers: Floats, step: Floats) -> Answer:
    """Primal-dual active-set steps from a near answer, until the optimality check passes."""
    scaled = _Scaled(problem)
    w, d = multipliers / scaled.unit, step / scaled.step_unit
    for _ in range(POLISH_ROUNDS if np.isfinite(w).all() and np.isfinite(d).all() else 0):
        trial = w + scaled.values + scaled.jac @ d
        ends = [trial <= scaled.lower, trial >= scaled.upper]
        w = np.select(ends, [scaled.lower, scaled.upper], w)
        w, d = _hold_rows(scaled, ~(ends[0] | ends[1]), w, d)
        inside = np.clip(w * scaled.unit, problem.lower, problem.upper)
        multipliers = np.select(ends, [problem.lower, problem.upper], inside)
        step = d * scaled.step_unit
        if not problem.check(multipliers[None], step[None]).failed[0]:
            break
    return multipliers, step


def _hold_rows(scaled: _Scaled, free: Any, w: Floats, d: Floats) -> Answer:
    """Solve for d and the free multipliers, with the free rows held at v + A d = 0."""
    rows, n = scaled.jac[np.flatnonzero(free)], len(d)
    damping = -REGULARISATION * sparse.eye_array(rows.shape[0])
    factor = splu(sparse.block_array([[sparse.eye_array(n), rows.T], [rows, damping]]).tocsc())
    for _ in range(4):
        misfit = np.concatenate([d + scaled.grad + w @ scaled.jac, scaled.values[free] + rows @ d])
        correction = factor.solve(-misfit)
        d = d + correction[:n]
        w[free] += correction[n:]
    return w, d
