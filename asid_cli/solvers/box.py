"""The form that all three subproblems share, and the solve, check, solve-again cascade."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from asid_cli.solvers.batch import DENSE_ENTRIES, Batch, Floats, Solution

Answer = tuple[Floats, Floats]  # the multipliers w and the step d of one instance


@dataclass(frozen=True)
class BoxProblem:
    """min |g + A'w|^2 / (2 theta) - v'w  over a box; for theta = 0, min |g + A'w|_1 - v'w."""

    batch: Batch
    lower: Floats
    upper: Floats
    theta: float = 0.0

    def one(self, index: int) -> "BoxProblem":
        return replace(self, batch=self.batch.take(slice(index, index + 1)))

    def check(self, multipliers: Floats, step: Floats) -> Solution:
        """Test answers against the optimality conditions."""
        from asid_cli.solvers.check import check_answers

        batch = self.batch
        if batch.sparse:
            pattern = batch.jac.indices.astype(np.uint32), batch.jac.indptr.astype(np.uint32)
        else:
            pattern = _dense_pattern(*batch.jac.shape[1:])
        count = len(batch)
        failed, tight = np.empty(count, bool), np.empty(multipliers.shape, bool)
        residual = np.empty(count)
        data = map(packed, (batch.grad, batch.values, batch.entries))
        box = (self.lower, self.upper, self.theta)
        arguments: Any = (*data, *pattern, *box, multipliers, step, failed, tight, residual)
        check_answers(*arguments)
        return Solution(multipliers, step, tight, residual, failed, np.zeros(count, bool))

    def solve(self, first: Callable[[int], Answer | None] | None = None) -> Solution:
        """Solve with the kernels, or each instance with `first`; solve failures again."""
        batch = self.batch
        multipliers, step = np.empty(batch.values.shape), np.empty(batch.grad.shape)
        large = batch.sparse or batch.entries.shape[1] > DENSE_ENTRIES
        if first is None and not large:
            self._run_kernel(multipliers, step)
        else:
            for index in range(len(batch)):
                multipliers[index], step[index] = (first and first(index)) or (np.nan, np.nan)
        solution = self.check(multipliers, step)
        if solution.failed.any():
            for index in np.flatnonzero(solution.failed).tolist():
                attempts = self._solve_again(index, solution)
                solution.fallback[index] = attempts > 1 or first is not None or not large
        return solution

    def _run_kernel(self, multipliers: Floats, step: Floats) -> None:
        grad, values, jac = map(packed, (self.batch.grad, self.batch.values, self.batch.jac))
        if self.theta:
            from asid_cli.solvers.qp_kernel import active_set

            active_set(grad, values, jac, self.lower, self.upper, self.theta, multipliers, step)
        else:
            from asid_cli.solvers.lp_kernel import simplex

            simplex(grad, values, jac, self.lower, self.upper, multipliers, step)

    def _solve_again(self, index: int, solution: Solution) -> int:
        """Put in the first general solver's answer that passes. Returns how many were tried."""
        from asid_cli.solvers.sparse_lp import highs_answers
        from asid_cli.solvers.sparse_qp import clarabel_answers

        one = self.one(index)
        answers: Iterable[Answer] = (clarabel_answers if self.theta else highs_answers)(one)
        attempts = 0
        for attempts, (multipliers, step) in enumerate(answers, 1):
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


def packed(array: Floats) -> Floats:
    """The array as the one type that the kernels are compiled for: contiguous and writable."""
    return array if array.flags.carray else np.array(array, order="C")


@lru_cache(maxsize=4)
def _dense_pattern(m: int, n: int) -> tuple[Any, Any]:
    return np.tile(np.arange(n, dtype=np.uint32), m), np.arange(m + 1, dtype=np.uint32) * n
