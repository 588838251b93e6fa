"""The form that all three subproblems share, and their checked answers."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from asid_cli.core.batch import DENSE_SHARE, Batch, Bools, Floats

Answer = tuple[Floats, Floats]  # the multipliers w and the step d of one instance
# A row shorter than this has no direction, so a solver that scales the rows leaves it as it is.
SHORTEST_ROW = 1e-150


@dataclass(frozen=True)
class Solution:
    """Checked answers to a batch of subproblems. Where `failed`, the numbers are NaN."""

    multipliers: Floats  # (B, m)
    step: Floats  # (B, n)
    tight: Bools  # (B, m): the linearised constraint is met with equality, or violated
    residual: Floats  # (B,): |g + A' multipliers|_1
    failed: Bools  # (B,)
    fallback: Bools  # (B,): the first answer failed its check and was solved again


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
        count = len(batch)
        failed, tight = np.empty(count, bool), np.empty(multipliers.shape, bool)
        residual = np.empty(count)
        data = map(packed, (batch.grad, batch.values, batch.entries))
        box = (self.lower, self.upper, self.theta)
        arguments: Any = (*data, *pattern(batch), *box, multipliers, step, failed, tight, residual)
        check_answers(*arguments)
        return Solution(multipliers, step, tight, residual, failed, np.zeros(count, bool))


def row_lengths(batch: Batch) -> Floats:
    """What to divide each row of the first point by: its length, or 1 if it has no direction."""
    length = batch.row_norms()[0]
    return np.where(length > SHORTEST_ROW, length, 1.0)


def is_dense(batch: Batch) -> bool:
    """Whether work on the full Jacobians beats a sparse factorisation."""
    size = batch.values.size * batch.grad.shape[1]
    return bool(np.count_nonzero(batch.entries != 0) >= DENSE_SHARE * size)


def packed(array: Floats) -> Floats:
    """The array as the one type that the kernels are compiled for: contiguous and writable."""
    return array if array.flags.carray else np.array(array, order="C")


def pattern(batch: Batch) -> tuple[Any, Any]:
    """The columns of the batch's `entries`, and where each row starts among them."""
    if batch.sparse:
        return batch.jac.indices.astype(np.uint32), batch.jac.indptr.astype(np.uint32)
    return _dense_pattern(*batch.jac.shape[1:])


@lru_cache(maxsize=4)
def _dense_pattern(m: int, n: int) -> tuple[Any, Any]:
    return np.tile(np.arange(n, dtype=np.uint32), m), np.arange(m + 1, dtype=np.uint32) * n
