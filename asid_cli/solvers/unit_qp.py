"""One box QP in the units that the solvers for large problems work in."""

from typing import Any

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.solvers.box import Answer, BoxProblem, is_dense, row_lengths


class UnitQp:
    """The instance with theta = 1, rows of unit length, and a step of at most about 1."""

    def __init__(self, problem: BoxProblem) -> None:
        batch, self.problem = problem.batch, problem
        length = row_lengths(batch)
        values = batch.values[0] / length
        # The gradient moves the step, and so does a violated row, as far as its penalty can pull.
        violation = np.where(problem.lower < 0, np.abs(values), values)
        pull = np.minimum(violation, problem.upper * length / problem.theta).max(initial=0)
        self._step_unit = max(np.abs(batch.grad).max() / problem.theta, pull) or 1.0
        self._multiplier_unit = problem.theta * self._step_unit / length

        self.grad = batch.grad[0] / (problem.theta * self._step_unit)
        self.values = values / self._step_unit
        self.lower = problem.lower / self._multiplier_unit
        self.upper = problem.upper / self._multiplier_unit
        self.jac: Any
        if is_dense(batch):
            self.jac = batch.dense().jac[0] / length[:, None]
        else:
            self.jac = batch.matrix(0).copy()
            self.jac.data /= np.repeat(length, np.diff(self.jac.indptr))
            self.jac.eliminate_zeros()
            self.jac.sum_duplicates()
        self._transposed = self.jac.T

    def stationarity(self, multipliers: Floats, step: Floats) -> Floats:
        """g + d + A'w, which is zero at the solution."""
        return np.asarray(self.grad + step + self._transposed @ multipliers)

    def linearised(self, step: Floats) -> Floats:
        """v + A d."""
        return np.asarray(self.values + self.jac @ step)

    def scaled(self, multipliers: Floats, step: Floats) -> Answer:
        """An answer to the original problem, in these units."""
        return multipliers / self._multiplier_unit, step / self._step_unit

    def original(self, multipliers: Floats, step: Floats) -> Answer:
        """The reverse of `scaled`. A multiplier at an end of its box stays exactly there."""
        lower, upper = self.problem.lower, self.problem.upper
        inside = np.clip(multipliers * self._multiplier_unit, lower, upper)
        at_ends = [multipliers <= self.lower, multipliers >= self.upper]
        return np.select(at_ends, [lower, upper], inside), step * self._step_unit
