"""The box LP through HiGHS, for large instances and those that the kernel fails."""

from collections.abc import Iterator
from typing import Any

import highspy
import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.solvers.box import SHORTEST_ROW, Answer, BoxProblem

OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
# The solver, whether to presolve, and a factor on the whole LP. HiGHS's tolerances are then finer
# by that factor, which its options do not allow.
ATTEMPTS = (
    ("simplex", "off", 1e3),
    ("simplex", "on", 1.0),
    ("simplex", "off", 1e5),
    ("ipm", "off", 1.0),
)
# A cost above this slows HiGHS tenfold and is seldom paid. Where it is, a later attempt serves.
PROHIBITIVE = 1e6


def highs_answers(problem: BoxProblem) -> Iterator[Answer]:
    """Candidate answers to one instance, the cheapest first."""
    lp = _UnitLp(problem)
    if 2 * len(lp.values) < len(lp.grad):  # this form then has by far the smaller basis
        yield from lp.by_step(_highs("simplex", "off"))
    for solver, presolve, factor in ATTEMPTS:
        yield from lp.by_multipliers(_highs(solver, presolve), factor)


class _UnitLp:
    """HiGHS drops entries below 1e-9 and has absolute tolerances, so rows and g get unit size."""

    def __init__(self, problem: BoxProblem) -> None:
        self.problem, batch = problem, problem.batch
        self.jac = jac = batch.matrix(0)
        row = np.repeat(np.arange(jac.shape[0]), np.diff(jac.indptr))
        length = np.bincount(row, np.abs(jac.data), jac.shape[0])
        length = np.where(length > SHORTEST_ROW, length, 1.0)
        steepest = np.abs(batch.grad).max() or 1.0
        self.entries, self.grad = jac.data / length[row], batch.grad[0] / steepest
        # A value above the row's length decides its multiplier alone, however much above it is.
        self.values = np.clip(batch.values[0] / length, -2, 2)
        self.unit = steepest / length  # of the multipliers
        self.lower, self.upper = problem.lower / self.unit, problem.upper / self.unit

    def by_multipliers(self, highs: Any, factor: float) -> Iterator[Answer]:
        """min 1'r + 1's - v'w  subject to  g + A'w = r - s,  w in its box,  r, s >= 0."""
        m, n = self.jac.shape
        target = -factor * self.grad
        highs.addRows(n, target, target, 0, np.zeros(n), [], [])
        matrix = self.jac.indptr, self.jac.indices, factor * self.entries
        _add_columns(highs, -factor * self.values, self.lower, self.upper, *matrix)
        _add_slacks(highs, np.ones(n), -1.0)
        _add_slacks(highs, np.ones(n), 1.0)
        for primal, dual in _solutions(highs):
            w = primal[:m]
            yield self._original(w, w <= self.lower, w >= self.upper), dual

    def by_step(self, highs: Any) -> Iterator[Answer]:
        """Its dual:  min g'd + upper'r - lower's  subject to  v + A d = r - s,  |d| <= 1."""
        m, n = self.jac.shape
        _add_columns(highs, self.grad, -np.ones(n), np.ones(n), np.zeros(n), [], [])
        limits, matrix = -self.values, (self.jac.indptr, self.jac.indices, self.entries)
        equality = self.lower < 0  # an inequality's s is free of charge, and HiGHS has its own
        highs.addRows(m, np.where(equality, limits, -np.inf), limits, len(self.entries), *matrix)
        _add_slacks(highs, self.upper, -1.0)
        _add_slacks(highs, np.where(equality, -self.lower, np.inf), 1.0)
        for primal, dual in _solutions(highs):
            step, excess, shortfall = np.split(primal, [n, n + m])
            yield self._original(-dual, shortfall > 0, excess > 0), step

    def _original(self, multipliers: Floats, at_lower: Bools, at_upper: Bools) -> Floats:
        lower, upper = self.problem.lower, self.problem.upper
        inside = np.clip(multipliers * self.unit, lower, upper)
        return np.where(at_lower, lower, np.where(at_upper, upper, inside))


def _highs(solver: str, presolve: str) -> Any:
    highs = highspy.Highs()
    for option in {"output_flag": False, "solver": solver, "presolve": presolve, **OPTIONS}.items():
        highs.setOptionValue(*option)
    return highs


def _add_columns(highs: Any, cost: Floats, lower: Floats, upper: Floats, *matrix: Any) -> None:
    starts, rows, entries = matrix
    highs.addCols(len(cost), cost, lower, upper, len(entries), starts, rows, entries)


def _add_slacks(highs: Any, cost: Floats, sign: float) -> None:
    """A variable >= 0 in each row. One of prohibitive cost stays at zero."""
    rows, usable = np.arange(len(cost)), cost < PROHIBITIVE
    bounds = np.zeros(len(cost)), np.where(usable, np.inf, 0)
    _add_columns(highs, np.where(usable, cost, 0), *bounds, rows, rows, np.full(len(cost), sign))


def _solutions(highs: Any) -> Iterator[tuple[Floats, Floats]]:
    """The variables and the rows' dual values, if HiGHS finds an optimum."""
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        found = highs.getSolution()
        yield np.array(found.col_value), np.array(found.row_dual)
