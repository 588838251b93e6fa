"""Solve, check, and solve again with another solver what fails the check."""

from collections.abc import Callable, Iterator

import numpy as np

from asid_cli.core.batch import DENSE_ENTRIES
from asid_cli.solvers.box import Answer, BoxProblem, Solution, is_dense, packed

# A kernel takes some min(m, n) steps that each touch the whole m by n Jacobian, zeros and all.
# Past these products m n min(m, n), experiments/benchmark.py finds the general solvers quicker.
KERNEL_LP_WORK = 5e5
KERNEL_QP_WORK = 8e6
KERNEL_DENSE_QP_WORK = 2e8  # where the Jacobian has too few zeros to help the general solver


def solve_box(problem: BoxProblem, first: Callable[[int], Answer | None] | None = None) -> Solution:
    """Solve with the quickest solver, or each instance with `first`; solve failures again."""
    batch = problem.batch
    by_kernel = first is None and _kernel_is_quicker(problem)
    if by_kernel:
        multipliers, step = _by_kernel(problem)
    else:
        multipliers, step = np.empty(batch.values.shape), np.empty(batch.grad.shape)
        for index in range(len(batch)):
            multipliers[index], step[index] = (first and first(index)) or (np.nan, np.nan)
    solution = problem.check(multipliers, step)
    for index in np.flatnonzero(solution.failed).tolist():
        with np.errstate(all="ignore"):  # the check judges whatever overflows
            attempts = _solve_again(problem, index, solution, by_kernel)
        solution.fallback[index] = attempts > 1 or first is not None or by_kernel
    return solution


def _kernel_is_quicker(problem: BoxProblem) -> bool:
    if problem.batch.sparse:
        return False
    _, m, n = problem.batch.jac.shape
    work: int = m * n * min(m, n)
    if not problem.theta:
        return work <= KERNEL_LP_WORK
    return work <= KERNEL_QP_WORK or (work <= KERNEL_DENSE_QP_WORK and is_dense(problem.batch))


def _by_kernel(problem: BoxProblem) -> Answer:
    """The answers to the whole batch."""
    from asid_cli.solvers.active_set import active_set
    from asid_cli.solvers.simplex import simplex

    grad, values, jac = map(packed, (problem.batch.grad, problem.batch.values, problem.batch.jac))
    answer = np.empty(values.shape), np.empty(grad.shape)
    if problem.theta:
        active_set(grad, values, jac, problem.lower, problem.upper, problem.theta, *answer)
    else:
        simplex(grad, values, jac, problem.lower, problem.upper, *answer)
    return answer


def candidates(problem: BoxProblem, kernel_tried: bool) -> Iterator[Answer]:
    """Answers to one instance from the solver for any size, and last from the kernel."""
    if problem.theta:
        from asid_cli.solvers.interior_point import interior_point_answers

        yield from interior_point_answers(problem)
    else:
        from asid_cli.solvers.highs import highs_answers

        yield from highs_answers(problem)
    batch = problem.batch
    if not (kernel_tried or batch.sparse or batch.entries.size > DENSE_ENTRIES):
        multipliers, step = _by_kernel(problem)
        yield multipliers[0], step[0]


def _solve_again(problem: BoxProblem, index: int, solution: Solution, kernel_tried: bool) -> int:
    """Put in the first candidate that passes. Returns how many were tried."""
    one = problem.one(index)
    attempts = 0
    for attempts, (multipliers, step) in enumerate(candidates(one, kernel_tried), 1):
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
