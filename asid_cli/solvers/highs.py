"""The box LP through HiGHS, for large instances and those that the kernel fails."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from asid_cli.solvers.box import Answer, BoxProblem

OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
# The method, whether to presolve, and a factor on the whole LP. HiGHS's tolerances are then finer
# by that factor, which its options do not allow.
ATTEMPTS = (
    ("highs-ds", True, 1.0),
    ("highs-ds", False, 1e3),
    ("highs-ds", False, 1e5),
    ("highs-ipm", False, 1.0),
)


def highs_answers(problem: BoxProblem) -> Iterator[Answer]:
    """Candidate answers to one instance, the cheapest first."""
    grad, values, jac = problem.batch.grad[0], problem.batch.values[0], problem.batch.matrix(0)
    m, n = jac.shape
    # HiGHS drops entries below 1e-9 and has absolute tolerances, so rows and g get unit size.
    length = abs(jac).sum(axis=1)
    length = np.where(length > 1e-200, length, 1.0)
    unit = (np.abs(grad).max() or 1.0) / length
    # A cost above the row's length decides its multiplier alone, however much above it is.
    cost = np.clip(-values / length, -2, 2)
    eye, columns = sparse.eye_array(n), (sparse.diags_array(1 / length) @ jac).T
    lower, upper = problem.lower / unit, problem.upper / unit
    bounds = np.vstack([np.column_stack([lower, upper]), np.tile([0, np.inf], (2 * n, 1))])
    target = -grad / (np.abs(grad).max() or 1.0)

    for method, presolve, zoom in ATTEMPTS:
        found = linprog(
            np.concatenate([zoom * cost, np.ones(2 * n)]),
            A_eq=sparse.hstack([zoom * columns, -eye, eye], format="csc"),
            b_eq=zoom * target,
            bounds=bounds,
            method=method,
            options={**OPTIONS, "presolve": presolve},
        )
        if found.status == 0:
            scaled = found.x[:m]
            inside = np.clip(scaled * unit, problem.lower, problem.upper)
            ends = [scaled <= lower, scaled >= upper]
            yield np.select(ends, [problem.lower, problem.upper], inside), found.eqlin.marginals
