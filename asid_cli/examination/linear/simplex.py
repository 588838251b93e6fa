"""HiGHS's simplex method, kept warm between solves, and our own check of its answers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.tolerances import EPSILON, MARGIN, RESIDUE
from asid_cli.examination.linear.program import LinearProgram

OPTIONS = {"output_flag": False, "large_matrix_value": np.inf}
# HiGHS drops entries below a threshold in this range. A low one can stall it when infeasible.
DROPPED = (1e-12, 1e-9)
# Near a known basis few steps are needed, so what pays only over many steps is switched off.
WARM_OPTIONS = {
    "simplex_strategy": 0,  # primal or dual, whichever the basis suits
    "simplex_dual_edge_weight_strategy": 1,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}
# HiGHS's default tolerance, and its finest. From a cold start that one can stall it.
COARSE, FINE = 1e-7, 1e-10
# While no answer passes the check, HiGHS starts afresh with the next presolve and solver.
ATTEMPTS = (("on", "simplex"), ("on", "ipm"), ("off", "simplex"))
# The simplex method has stalled after this many iterations for each row and variable.
PATIENCE = 2
# An error is estimated from two random trials, so it gets a wide margin.
ERROR_MARGIN = MARGIN**2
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

    def __init__(self, program: LinearProgram, near: "Simplex | None" = None) -> None:
        self.program = self._loaded = program
        self._highs, self._sizes = highspy.Highs(), abs(program.gradients)
        self._columns, self._column_sizes = program.gradients.T, self._sizes.T
        smallest = self._sizes.data[self._sizes.data > 0].min()
        self._set(**OPTIONS, small_matrix_value=float(np.clip(smallest / MARGIN, *DROPPED)))
        matrix, (m, n) = program.matrix, program.matrix.shape
        self._highs.addCols(n, program.cost, program.lower[m:], program.upper[m:], 0, [], [], [])
        entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        self._highs.addRows(m, program.lower[:m], program.upper[:m], *entries)
        self._probes = np.random.default_rng(0).standard_normal((2, m))
        self._basis = near._highs.getBasis() if near else None  # each solve then starts from it
        self._set(simplex_iteration_limit=PATIENCE * (m + n + 100), **WARM_OPTIONS if near else {})

    def solve(self, program: LinearProgram) -> Vertex:
        return self._with_errors(self._checked(program))

    def extreme(self, program: LinearProgram, weights: Floats, direction: int) -> float:
        """The least (-1) or greatest (1) weights'x within the limits. NaN if it was not found."""
        try:
            x = self._checked(replace(program, cost=-direction * weights)).x
        except NoOptimum as failure:
            return direction * np.inf if failure.unbounded else np.nan
        value = float(weights @ x)
        return value if abs(value) > RESIDUE * (1 + np.abs(weights) @ np.abs(x)) else 0.0

    def _checked(self, program: LinearProgram) -> Vertex:
        """An answer that holds to the FINE tolerance if there is one, or else to the COARSE."""
        self._load(program)
        if self._basis is not None:
            self._highs.setBasis(self._basis)
        for presolve, solver in ATTEMPTS:
            self._set(presolve=presolve, solver=solver)
            for tolerance, needed in ((COARSE, FINE), (FINE, FINE), (COARSE, COARSE)):
                self._set(
                    primal_feasibility_tolerance=tolerance, dual_feasibility_tolerance=tolerance
                )
                self._highs.run()
                status = self._highs.getModelStatus()
                if status in (Status.kInfeasible, Status.kUnbounded):
                    raise NoOptimum(status)
                if status == Status.kOptimal and (vertex := self._vertex(MARGIN * needed)):
                    return vertex
                if status != Status.kOptimal and tolerance == COARSE:
                    break
            self._highs.clearSolver()
        raise NoOptimum(status)

    def _vertex(self, tolerance: float) -> Vertex | None:
        """HiGHS's answer, if it is feasible, and stationary with the duals that are complementary.

        A dual value with the wrong sign or on a slack limit counts as 0, and shows in the residual.
        """
        found, program = self._highs.getSolution(), self._loaded
        x, duals = np.array(found.col_value), np.array(found.row_dual + found.col_dual)
        values, terms = self.program.gradients @ x, self._sizes @ np.abs(x)
        room, above, below = tolerance * (1 + terms), values - program.lower, program.upper - values
        duals[np.where(duals > 0, above, below) > room] = 0
        residuals = np.abs(program.cost - self._columns @ duals)
        stationary = residuals <= tolerance * (1 + self._column_sizes @ np.abs(duals))
        if not (stationary.all() and (np.minimum(above, below) >= -room).all()):
            return None
        return Vertex(x, values, EPSILON * terms, duals)

    def _with_errors(self, vertex: Vertex) -> Vertex:
        """For the basis B, they are |B^-1 (residuals + the rounding of their terms)|."""
        highs, duals, m = self._highs, vertex.duals, self.program.matrix.shape[0]
        misfits = vertex.errors.copy()
        misfits[:m] += np.abs(vertex.values[:m] - highs.getSolution().row_value)
        residuals = np.abs(self._loaded.cost - self._columns @ duals)
        residuals += EPSILON * (self._column_sizes @ np.abs(duals))
        errors, dual_errors = np.zeros(len(duals)), np.r_[np.zeros(m), residuals]
        if self.program.matrix.nnz:
            basic = highs.getBasicVariables()[1]
            basic = np.where(basic < 0, -1 - basic, m + basic)
            errors[basic] = self._propagated(highs.getBasisSolve, misfits[:m])
            dual_errors[:m] = self._propagated(highs.getBasisTransposeSolve, dual_errors[basic])
            dual_errors[m:] = self._column_sizes @ dual_errors
        duals = np.where(np.abs(duals) > ERROR_MARGIN * dual_errors, duals, 0)
        return replace(vertex, errors=ERROR_MARGIN * (errors + misfits), duals=duals)

    def _propagated(self, solve: Callable[[Floats], Any], errors: Floats) -> Floats:
        """With random signs, and enlarged on the way, since HiGHS drops entries below 1e-14."""
        solved = [solve(probe * errors / EPSILON)[1] for probe in self._probes]
        return np.asarray(EPSILON * np.abs(solved).max(axis=0))

    def _load(self, new: LinearProgram) -> None:
        highs, old, m = self._highs, self._loaded, new.matrix.shape[0]
        changed = np.flatnonzero(new.cost != old.cost)
        highs.changeColsCost(len(changed), changed, new.cost[changed])
        changed = np.flatnonzero((new.lower != old.lower) | (new.upper != old.upper))
        rows, columns = changed[changed < m], changed[changed >= m]
        highs.changeRowsBounds(len(rows), rows, new.lower[rows], new.upper[rows])
        highs.changeColsBounds(len(columns), columns - m, new.lower[columns], new.upper[columns])
        self._loaded = new

    def _set(self, **options: Any) -> None:
        for option in options.items():
            self._highs.setOptionValue(*option)


def solved(program: LinearProgram) -> Vertex:
    return Simplex(program).solve(program)
