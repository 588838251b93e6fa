"""Solve, check, and solve again with another solver what fails the check."""

from collections.abc import Callable, Iterable

import numpy as np

from asid_cli.core.batch import DENSE_ENTRIES, Floats
from asid_cli.solvers.box import Answer, BoxProblem, Solution, packed


def solve_box(problem: BoxProblem, first: Callable[[int], Answer | None] | None = None) -> Solution:
    """Solve with the kernels, or each instance with `first`; solve failures again."""
    batch = problem.batch
    multipliers, step = np.empty(batch.values.shape), np.empty(batch.grad.shape)
    large = batch.sparse or batch.entries.shape[1] > DENSE_ENTRIES
    if first is None and not large:
        _run_kernel(problem, multipliers, step)
    else:
        for index in range(len(batch)):
            multipliers[index], step[index] = (first and first(index)) or (np.nan, np.nan)
    solution = problem.check(multipliers, step)
    if solution.failed.any():
        for index in np.flatnonzero(solution.failed).tolist():
            with np.errstate(all="ignore"):  # the check judges whatever overflows
                attempts = _solve_again(problem, index, solution)
            solution.fallback[index] = attempts > 1 or first is not None or not large
    return solution


def _run_kernel(problem: BoxProblem, multipliers: Floats, step: Floats) -> None:
    grad, values, jac = map(packed, (problem.batch.grad, problem.batch.values, problem.batch.jac))
    if problem.theta:
        from asid_cli.solvers.active_set import active_set

        active_set(
            grad, values, jac, problem.lower, problem.upper, problem.theta, multipliers, step
        )
    else:
        from asid_cli.solvers.simplex import simplex

        simplex(grad, values, jac, problem.lower, problem.upper, multipliers, step)


def general_answers(problem: BoxProblem) -> Iterable[Answer]:
    """Candidate answers to one instance from the solvers for any size, the cheapest first."""
    from asid_cli.solvers.clarabel import clarabel_answers
    from asid_cli.solvers.highs import highs_answers

    return (clarabel_answers if problem.theta else highs_answers)(problem)


def _solve_again(problem: BoxProblem, index: int, solution: Solution) -> int:
    """Put in the first general solver's answer that passes. Returns how many were tried."""
    one = problem.one(index)
    attempts = 0
    for attempts, (multipliers, step) in enumerate(general_answers(one), 1):
        checked = one.check(multipliers[None], step[None])
        if not checked.failed[0]:
            solution.multipliers[index], solution.step[index] = multipliers, step
            solution.tight[index] = checked.tight[0]
            solution.residual[index] = checked.residual[0]
            solution.failed[index] = False
            return attempts
    solution.multipliers[index] = solution.step[index] = solution.residual[index] = np.nan
    solution.tight[index] = False
    return attempts
