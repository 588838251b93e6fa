"""A start for a convex QP. From a far point, Clarabel is both quicker and surer than Ipopt."""

from typing import Any

import clarabel
import numpy as np
import qdldl
from scipy import sparse

from asid_cli.core.batch import Floats
from asid_cli.core.tolerances import HALF_DIGITS, RESIDUE
from asid_cli.problems.evaluator import Evaluator

# Near its finest, so that Newton's method seldom has to mend the set of rows.
TOLERANCE = 10 * RESIDUE


def convex_solution(evaluator: Evaluator, x: Floats) -> Floats | None:
    """Unchecked. None unless the problem seems to be a convex QP with a solution."""
    functions, no_multipliers = evaluator.problem.functions, np.zeros(len(evaluator.names.rows))
    if not (functions.linear_constraints and functions.has_hessian.all()):
        return None
    batch, hessian = evaluator.first_order(x)[1], evaluator.hessian(x, no_multipliers)
    move = evaluator.magnitude(x) * np.random.default_rng(0).standard_normal(len(x))
    room = HALF_DIGITS * (np.abs(batch.grad[0]) + abs(hessian) @ np.abs(move))
    for way in (move, -move):
        there = evaluator.probe(x + way)
        if not there or not (np.abs(there[1].grad - batch.grad - hessian @ way) <= room).all():
            return None
    if not _is_semidefinite(hessian):
        return None
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = TOLERANCE
    step = clarabel.DefaultSolver(
        sparse.triu(hessian, format="csc"),
        batch.grad[0],
        sparse.csc_array(batch.matrix(0)),
        -batch.values[0],
        [clarabel.ZeroConeT(batch.p), clarabel.NonnegativeConeT(batch.ineq.shape[1])],
        settings,
    ).solve()
    return x + np.array(step.x) if str(step.status) in ("Solved", "AlmostSolved") else None


def _is_semidefinite(hessian: Any) -> bool:
    """By the pivots of an LDL' factorisation, once the diagonal has grown a little."""
    diagonal = hessian.diagonal()
    if (abs(hessian).sum(axis=1)[diagonal <= 0] != 0).any():
        return False
    shifted = hessian + sparse.diags_array(np.where(diagonal > 0, HALF_DIGITS * diagonal, 1))
    try:
        return bool((qdldl.Solver(sparse.csc_matrix(shifted)).factors()[1] > 0).all())
    except RuntimeError:  # a pivot is zero
        return False
