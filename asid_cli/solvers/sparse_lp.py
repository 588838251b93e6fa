"""The box LP through HiGHS, for large instances and those that the kernel fails."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

if TYPE_CHECKING:
    from asid_cli.solvers.box import Answer, BoxProblem

OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def highs_answers(problem: "BoxProblem") -> Iterator["Answer"]:
    """Candidate answers to one instance, the cheapest first."""
    grad, values, jac = problem.batch.grad[0], problem.batch.values[0], problem.batch.matrix(0)
    m, n = jac.shape
    # HiGHS drops entries below 1e-9 and has absolute tolerances, so rows and g get unit size.
    length = abs(jac).sum(axis=1)
    length = np.where(length > 1e-200, length, 1.0)
    unit = (np.abs(grad).max() or 1.0) / length
    # A cost above the row's length decides its multiplier alone, however much above it is.
    cost = np.concatenate([np.clip(-values / length, -2, 2), np.ones(2 * n)])
    eye = sparse.eye_array(n)
    matrix = sparse.hstack([(sparse.diags_array(1 / length) @ jac).T, -eye, eye], format="csc")
    lower, upper = problem.lower / unit, problem.upper / unit
    bounds = np.vstack([np.column_stack([lower, upper]), np.tile([0, np.inf], (2 * n, 1))])
    target = -grad / (np.abs(grad).max() or 1.0)

    for method, presolve in (("highs-ds", True), ("highs-ds", False), ("highs-ipm", False)):
        options = {**OPTIONS, "presolve": presolve}
        found = linprog(
            cost, A_eq=matrix, b_eq=target, bounds=bounds, method=method, options=options
        )
        if found.status == 0:
            scaled = found.x[:m]
            inside = np.clip(scaled * unit, problem.lower, problem.upper)
            ends = [scaled <= lower, scaled >= upper]
            yield np.select(ends, [problem.lower, problem.upper], inside), found.eqlin.marginals
