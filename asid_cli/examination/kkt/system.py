"""The linearised KKT conditions on a set of rows: Newton's step, its error, and flat directions."""

from functools import cached_property

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.tolerances import FLAT_EXACT, FLAT_FROM_GRADIENTS, FLAT_FROM_VALUES, HALF_DIGITS
from asid_cli.examination.kkt.algebra import kkt_solver, scaled, unit_rows
from asid_cli.examination.kkt.point import KktPoint

# Random patterns of rounding error that are followed through the system.
PROBES = 4


def flat_curvature(point: KktPoint) -> float:
    """The relative curvature below which a direction is flat: just above the Hessian's error."""
    if point.evaluator.exact_hessian:
        return FLAT_EXACT
    return FLAT_FROM_VALUES if point.problem.differenced else FLAT_FROM_GRADIENTS


class KktSystem:
    """The factors of  [H + dI, A'; A, -dI],  with A the `working` rows and d the `damping`.

    Damping makes it regular where rows are dependent or the solution is not unique, and the step
    is then the shortest one. It slows Newton's method, but does not move its limit. Each variable
    is scaled by the root of its terms, and of any `more_terms`, so that one d suits them all.
    """

    def __init__(
        self,
        point: KktPoint,
        working: Bools,
        damping: float | None = None,
        more_terms: Floats | float = 0.0,
    ) -> None:
        self.point, self.working = point, working
        self.damping = damping = damping or flat_curvature(point)
        self.n, columns = len(point.x), 1 / np.sqrt(point.terms + more_terms)
        rows, lengths = unit_rows(point.rows[working], columns)
        self._units = np.r_[columns, 1 / lengths][:, None]
        self._signs = np.r_[np.ones(self.n), -np.ones(len(lengths))][:, None]
        self._solve = kkt_solver(scaled(point.hessian, columns, columns), rows, damping, damping)
        self._misfit = np.r_[point.residual, point.distance[working]][:, None]
        self._error = np.r_[point.gradient_error, point.distance_error[working]][:, None]

    @property
    def excess(self) -> float:
        """The largest misfit in the conditions, as a multiple of its rounding error."""
        return float((np.abs(self._misfit) / np.maximum(self._error, np.finfo(float).tiny)).max())

    def step(self) -> tuple[Floats, Floats]:
        """Newton's changes to the scaled x and to the multipliers."""
        step, change = self._split(self._solve(-self._misfit * self._units))
        return step[:, 0], change[:, 0]

    @cached_property
    def rounding_errors(self) -> tuple[Floats, Floats]:
        """How far rounding may move each row's distance, and each multiplier.

        A move along the flat directions leads to another solution, and is no error.
        """
        noise = np.random.default_rng(0).standard_normal((len(self._error), PROBES))
        response = self._solve(noise * self._error * self._units)
        for _ in range(2):  # the second pass removes the rounding of the first
            response -= self._flat_part(response)
        distances, multipliers = self._sizes(response)
        return distances + self.point.distance_error, multipliers

    def errors(self) -> tuple[Floats, Floats]:
        """The same, plus what the misfit that is left beyond rounding would still move them."""
        left = self._misfit - np.clip(self._misfit, -self._error, self._error)
        distances, multipliers = self._sizes(self._solve(left * self._units))
        # The damping hides this: where the curvature is singular, the last way to a limit is dear.
        rows, gaps = abs(self.point.rows), np.abs(self.point.distance) * self.working
        multipliers += self.working * (rows @ (abs(self.point.hessian) @ (gaps @ rows)))
        return distances + self.rounding_errors[0], multipliers + self.rounding_errors[1]

    def response(self, row: int) -> Floats:
        """The change in each working row's multiplier, and each other's slack, as one relaxes."""
        given = np.zeros_like(self._units)
        given[self.n + self.working[:row].sum()] = 1
        solution = first = self._solve(given * self._units)
        for _ in range(2):  # each pass takes the damping's share out
            solution = first + self._flat_part(solution)
        least = max(self.damping, HALF_DIGITS)
        step, change = self._split(solution * (np.abs(solution) > least * np.abs(solution).max()))
        slacks, terms = -self.point.rows @ step, abs(self.point.rows) @ np.abs(step)
        return np.where(
            self.working, change[:, 0], (slacks * (np.abs(slacks) > least * terms))[:, 0]
        )

    def flat_steps(self, forces: Floats) -> tuple[Floats, Floats]:
        """For each column of `forces`, the step along which the conditions go on holding.

        Also the share of each force that lies along such steps: 0 if the solution resists it.
        """
        given = np.zeros((len(self._units), forces.shape[1]))
        given[: self.n] = forces * self._units[: self.n]
        kept = given = given / np.maximum(np.linalg.norm(given, axis=0), np.finfo(float).tiny)
        for _ in range(3):  # each pass shrinks the rest by the damping over its curvature
            kept = self._flat_part(kept)
        return self._split(kept)[0], np.linalg.norm(kept[: self.n], axis=0)

    def _flat_part(self, vectors: Floats) -> Floats:
        """This keeps the null vectors of the undamped matrix, and shrinks all others."""
        return np.asarray(self.damping * self._solve(self._signs * vectors))

    def _split(self, solutions: Floats) -> tuple[Floats, Floats]:
        solutions = solutions * self._units
        multipliers = np.zeros((len(self.working), solutions.shape[1]))
        multipliers[self.working] = solutions[self.n :]
        return solutions[: self.n], multipliers

    def _sizes(self, solutions: Floats) -> tuple[Floats, Floats]:
        steps, multipliers = self._split(solutions)
        return np.abs(self.point.rows @ steps).max(axis=1), np.abs(multipliers).max(axis=1)


def typical_multipliers(point: KktPoint) -> Floats:
    """The multiplier at which each unit row would be as large as its variables' other terms."""
    return 1 / unit_rows(point.rows, 1 / point.terms)[1]
