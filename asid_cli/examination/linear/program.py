"""A linear program as plain arrays, and units in which its numbers are near 1."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from asid_cli.core.batch import Bools, Floats, Ints
from asid_cli.core.tolerances import ROUNDING

# Each pass of the scaling carries a variable's unit one row further.
SCALING_PASSES = 10
# A limit that allows 0 may stand for none, so the scaling takes it to be at most this.
GENEROUS = 1e3


@dataclass(frozen=True)
class Sides:
    """The finite limits, one by one. Each has a body, and the sign -1 if lower, 1 if upper."""

    body: Ints
    sign: Floats
    is_equality: Bools  # an equality is listed once, as an upper limit


@dataclass(frozen=True)
class LinearProgram:
    """min cost'x  subject to  lower <= (A x, x) <= upper.

    An entry of (A x, x) is a body, so that a bound is a constraint like any other.
    """

    cost: Floats
    matrix: Any  # A, as a CSR array
    lower: Floats
    upper: Floats

    @cached_property
    def gradients(self) -> Any:
        """One row a body."""
        return sparse.vstack([self.matrix, sparse.eye_array(len(self.cost))], format="csr")

    def one_sided(self, sides: Sides) -> tuple[Any, Floats]:
        """G and h, such that the sides read G x <= h."""
        limits = np.where(sides.sign < 0, self.lower[sides.body], self.upper[sides.body])
        return sparse.diags_array(sides.sign) @ self.gradients[sides.body], sides.sign * limits

    def face(self, duals: Floats) -> "LinearProgram":
        """Each body with a dual value is held at its limit. That leaves the optimal solutions."""
        lower = np.where(duals < 0, self.upper, self.lower)
        return replace(self, lower=lower, upper=np.where(duals > 0, self.lower, self.upper))

    def extended(self, rows: Any, limits: Floats, cost: Floats, most: Floats) -> "LinearProgram":
        """With further variables 0 <= t <= most, which alone cost, and rows (x, t) <= limits."""
        m, none = self.matrix.shape[0], np.full(len(limits), -np.inf)
        widened = sparse.hstack([self.matrix, sparse.csr_array((m, len(cost)))])
        return LinearProgram(
            np.r_[0 * self.cost, cost],
            sparse.vstack([widened, rows], format="csr"),
            np.r_[self.lower[:m], none, self.lower[m:], 0 * cost],
            np.r_[self.upper[:m], limits, self.upper[m:], most],
        )


def equilibrated(program: LinearProgram) -> tuple[LinearProgram, Floats, float]:
    """The same program in other units, those units for each body, and that of the objective.

    HiGHS's tolerances are absolute. As in Curtis and Reid's scaling, the units minimise the sum of
    log^2 |entry|, here over the limits and costs too. They are powers of 2, so no digit is lost.
    """
    m, n = program.matrix.shape
    entries = sparse.coo_array(sparse.vstack([program.matrix, program.cost[None]]))
    entries.eliminate_zeros()
    # An entry ties the logarithms of two units together, and a limit ties one to the number 1.
    rows, columns = np.where(entries.row < m, entries.row, m + n), m + entries.col
    sizes, count = np.log2(np.abs(entries.data)), m + n + 1
    limits = np.abs(np.r_[program.lower, program.upper])
    limits = np.where(
        np.r_[program.lower > 0, program.upper < 0], limits, limits.clip(max=GENEROUS)
    )
    stated = np.isfinite(np.r_[program.lower, program.upper])
    # One that is far below the others is the rounding of a zero.
    stated &= limits > ROUNDING * min(1, limits[stated].max(initial=0))
    limited, limit_sizes = np.flatnonzero(stated) % (m + n), np.log2(limits[stated])
    pulls = np.bincount(limited, limit_sizes, count)
    ties = np.maximum(np.bincount(np.r_[rows, columns, limited], minlength=count), 1)
    logs = np.zeros(count)
    for _ in range(SCALING_PASSES):
        of_rows = (pulls + np.bincount(rows, logs[columns] + sizes, count)) / ties
        logs = (pulls + np.bincount(columns, of_rows[rows] - sizes, count)) / ties
        logs[:m], logs[-1] = of_rows[:m], of_rows[-1]
    units, unit = 2.0 ** logs[:-1].round(), float(2.0 ** logs[-1].round())
    matrix = sparse.diags_array(1 / units[:m]) @ program.matrix @ sparse.diags_array(units[m:])
    cost, lower, upper = program.cost * units[m:] / unit, program.lower, program.upper
    return LinearProgram(cost, matrix.tocsr(), lower / units, upper / units), units, unit
