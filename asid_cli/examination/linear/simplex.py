"""HiGHS's simplex method, kept warm between solves, and our own check of its answers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.tolerances import EPSILON
from asid_cli.examination.linear.program import LinearProgram

OPTIONS = {
    "output_flag": False,
    "small_matrix_value": 1e-12,
    "large_matrix_value": np.inf,
    "simplex_strategy": 0,  # primal or dual, whichever the last basis suits
}
# While no answer passes the check, HiGHS starts afresh with the next presolve, solver and
# tolerance. The first tolerance is its finest, and the last is its default.
ATTEMPTS = (("on", "simplex", 1e-10), ("off", "simplex", 1e-8), ("on", "ipm", 1e-7))
# The check allows this many times the tolerance, as HiGHS applies it in units of its own.
LEEWAY = 10
# A slack or a dual value differs from zero if it is this many times its estimated error.
MARGIN = 100
Status = highspy.HighsModelStatus


class NoOptimum(Exception):
    """No answer passed the check. The two attributes are HiGHS's word, which is not checked."""

    def __init__(self, status: Any) -> None:
        self.infeasible = status == Status.kInfeasible
        self.unbounded = status == Status.kUnbounded


@dataclass(frozen=True)
class Vertex:
    x: Floats
    values: Floats  # of the bodies
    errors: Floats  # what rounding may have added to each value
    duals: Floats  # d(optimum) / d(limit): >= 0 at a lower limit, and exactly 0 if within rounding

    @property
    def x_errors(self) -> Floats:
        return self.errors[-len(self.x) :]


class Simplex:
    """Solves programs that differ from the first only in their costs and limits."""

    def __init__(self, program: LinearProgram) -> None:
        self.program, self._highs, self._basis = program, highspy.Highs(), None
        for option in OPTIONS.items():
            self._highs.setOptionValue(*option)
        self._sizes = abs(program.gradients)
        self._columns, self._column_sizes = program.gradients.T, self._sizes.T
        self._cost, self._lower, self._upper = program.cost, program.lower, program.upper
        matrix, (m, n) = program.matrix, program.matrix.shape
        self._highs.addCols(n, program.cost, self._lower[m:], self._upper[m:], 0, [], [], [])
        entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        self._highs.addRows(m, self._lower[:m], self._upper[:m], *entries)
        self._probes = np.random.default_rng(0).standard_normal((2, m))

    def keep_basis(self) -> None:
        """Start every later solve from the present basis."""
        self._basis = self._highs.getBasis()

    def solve(self, program: LinearProgram) -> Vertex:
        self._load(program.cost, program.lower, program.upper)
        if self._basis is not None:
            self._highs.setBasis(self._basis)
        for presolve, solver, tolerance in ATTEMPTS:
            self._highs.setOptionValue("presolve", presolve)
            self._highs.setOptionValue("solver", solver)
            self._highs.setOptionValue("primal_feasibility_tolerance", tolerance)
            self._highs.setOptionValue("dual_feasibility_tolerance", tolerance)
            self._highs.run()
            status = self._highs.getModelStatus()
            if status in (Status.kInfeasible, Status.kUnbounded):
                break
            if status == Status.kOptimal:
                vertex = self._vertex(LEEWAY * tolerance)
                if self.is_optimal(vertex, LEEWAY * tolerance):
                    return vertex
            self._highs.clearSolver()
        raise NoOptimum(status)

    def extreme(self, program: LinearProgram, weights: Floats, direction: int) -> float:
        """The least (-1) or greatest (1) weights'x within the limits. NaN if it was not found."""
        try:
            found = self.solve(replace(program, cost=-direction * weights))
        except NoOptimum as failure:
            return direction * np.inf if failure.unbounded else np.nan
        value = float(weights @ found.x)
        return value if abs(value) > np.abs(weights) @ found.x_errors else 0.0

    def is_optimal(self, vertex: Vertex, tolerance: float) -> bool:
        """Feasibility, complementarity with the right signs, and stationarity."""
        room = tolerance * (1 + self._sizes @ np.abs(vertex.x))
        above, below = vertex.values - self._lower, self._upper - vertex.values
        slacks = np.where(vertex.duals > 0, above, below)
        residual = self._cost - self._columns @ vertex.duals
        terms = 1 + self._column_sizes @ np.abs(vertex.duals)
        return bool(
            (np.minimum(above, below) >= -room).all()
            and (slacks <= room)[vertex.duals != 0].all()
            and (np.abs(residual) <= tolerance * terms).all()
        )

    def _vertex(self, tolerance: float) -> Vertex:
        """For the basis B, the errors are |B^-1 (residuals + the rounding of their terms)|."""
        highs, found, m = self._highs, self._highs.getSolution(), self.program.matrix.shape[0]
        x, duals = np.array(found.col_value), np.array(found.row_dual + found.col_dual)
        values = self.program.gradients @ x
        misfits = EPSILON * (self._sizes @ np.abs(x))
        misfits[:m] += np.abs(values[:m] - found.row_value)
        residuals = np.abs(self._cost - self._columns @ duals)
        residuals += EPSILON * (self._column_sizes @ np.abs(duals))
        errors, dual_errors = np.zeros(len(values)), np.r_[np.zeros(m), residuals]
        if self.program.matrix.nnz:
            basic = highs.getBasicVariables()[1]
            basic = np.where(basic < 0, -1 - basic, m + basic)
            errors[basic] = self._propagated(highs.getBasisSolve, misfits[:m])
            dual_errors[:m] = self._propagated(highs.getBasisTransposeSolve, dual_errors[basic])
            dual_errors[m:] = self._column_sizes @ dual_errors
        # HiGHS lets a dual value have the wrong sign, by up to its tolerance.
        wrong = np.where(duals > 0, values - self._lower, self._upper - values) > tolerance
        duals[np.abs(duals) <= np.maximum(MARGIN * dual_errors, tolerance * wrong)] = 0
        return Vertex(x, values, MARGIN * (errors + misfits), duals)

    def _propagated(self, solve: Callable[[Floats], Any], errors: Floats) -> Floats:
        """With random signs, and enlarged on the way, since HiGHS drops entries below 1e-14."""
        solved = [solve(probe * errors / EPSILON)[1] for probe in self._probes]
        return np.asarray(EPSILON * np.abs(solved).max(axis=0))

    def _load(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        highs, m = self._highs, self.program.matrix.shape[0]
        changed = np.flatnonzero(cost != self._cost)
        highs.changeColsCost(len(changed), changed, cost[changed])
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper))
        rows, columns = changed[changed < m], changed[changed >= m]
        highs.changeRowsBounds(len(rows), rows, lower[rows], upper[rows])
        highs.changeColsBounds(len(columns), columns - m, lower[columns], upper[columns])
        self._cost, self._lower, self._upper = cost.copy(), lower.copy(), upper.copy()


def solved(program: LinearProgram) -> Vertex:
    return Simplex(program).solve(program)
