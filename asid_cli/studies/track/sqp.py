"""The direction of the stochastic SQP method, plain or in two phases."""

from dataclasses import replace

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.solvers.box import Solution
from asid_cli.solvers.subproblems import step_qp
from asid_cli.studies.track.spec import Algorithm


class Stepper:
    """Directions for a batch of independent runs. A run whose QP fails does not move."""

    def __init__(self, rule: Algorithm, first: Batch, run_method: MethodRunner) -> None:
        self._rule, self._run_method = rule, run_method
        self._last = np.zeros(first.ineq.shape, bool)
        self._unchanged = np.zeros(len(first), np.int64)
        self._working = np.zeros(first.ineq.shape, bool)
        self.holding = np.zeros(len(first), bool)  # which runs are in the second phase

    def plain(self, batch: Batch) -> Floats:
        return np.nan_to_num(self._solve(batch).step)

    def two_phase(self, batch: Batch, pooled: Batch) -> Floats:
        """Once the QP's set on the pooled values is stable, hold it as equalities.

        A held constraint whose pooled multiplier is negative is released. A run goes back to
        plain steps when holding would cross a constraint that it does not hold.
        """
        p, solution = batch.p, self._solve(pooled)
        active = solution.tight[:, p:]
        self._unchanged = np.where((active == self._last).all(axis=1), self._unchanged + 1, 0)
        self._last = active
        stable = (self._unchanged == self._rule.stable_for) & ~solution.failed
        self._working[stable], self.holding[stable] = active[stable], True
        plain = solution.step if batch is pooled else self._solve(batch).step
        if not self.holding.any():
            return np.nan_to_num(plain)

        held = self._solve(_as_equalities(pooled, self._working))
        released = self._working & (held.multipliers[:, p:] < 0)
        if released.any():
            self._working &= ~released
            held = self._solve(_as_equalities(pooled, self._working))
        crossed = (pooled.values + pooled.times(held.step))[:, p:] > 0
        leaving = (crossed & ~self._working).any(axis=1) | held.failed
        self._unchanged[self.holding & (leaving | released.any(axis=1))] = 0
        self.holding &= ~leaving
        if batch is not pooled:
            held = self._solve(_as_equalities(batch, self._working))
        return np.nan_to_num(np.where(self.holding[:, None], held.step, plain))

    def _solve(self, batch: Batch) -> Solution:
        solution = step_qp(batch, self._rule.theta, self._rule.nu, self._run_method.backend)
        self._run_method.count(solution)
        return solution


def _as_equalities(batch: Batch, working: Bools) -> Batch:
    """The working inequalities as equalities, and the others as rows of zeros."""
    kept: Floats = np.concatenate([np.ones(batch.eq.shape), working], axis=1)
    jac = batch.jac.multiply(kept.T).tocsr() if batch.sparse else batch.jac * kept[..., None]
    return replace(batch, values=batch.values * kept, jac=jac, p=kept.shape[1])
