"""A candidate solution with its multipliers, in scaled form, and its KKT test."""

from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.errors import UserCodeError
from asid_cli.problems.differences import CURVATURE_STEP, LEAST_STEP
from asid_cli.problems.problem import Problem

# The relative error of a sum that is computed exactly but for rounding: some fifty roundings.
ROUNDING = 1e-14
# The KKT test. No row is violated by more than FEASIBLE, as a distance in scaled units, and each
# entry of the Lagrangian's gradient is below STATIONARY times the size of its own terms.
FEASIBLE, STATIONARY = 1e-8, 1e-7
# A variable that shares a row with others gets at least this share of the largest terms, as
# their rounding reaches it through the multipliers.
SHARED_TERMS = 1e-6
# A Hessian by differences is dear, and is kept until x has moved this far in scaled units.
HESSIAN_REACH = 1e-3
# A curvature of this many times the objective's slope may come from a row whose gradient vanishes.
STEEP_CURVATURE = 1e4
# Over this many units a flat bottom shows its curvature, and a singular curvature has faded...
VISIBLE = 1e-2
# ...if the gradient changes by less than this share of what the Hessian predicts.
FADED = 1e-3


def scaled(matrix: Any, rows: Floats, columns: Floats) -> Any:
    """diag(rows) @ matrix @ diag(columns), for a CSR array."""
    factors = np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return sparse.csr_array((matrix.data * factors, matrix.indices, matrix.indptr), matrix.shape)


def row_lengths(matrix: Any) -> Floats:
    """The Euclidean length of each row, and 1 for a row of zeros."""
    lengths = np.sqrt(matrix.multiply(matrix).sum(axis=1))
    return np.asarray(np.where(lengths > 0, lengths, 1.0))


class KktPoint:
    """Variables are scaled by their magnitude, and each row's gradient to unit length.

    `weights` are the multipliers of the problem's own rows, and `multipliers` those of the unit
    rows. `distance` is how far x is outside each row, so an inequality's slack is its negative.
    """

    def __init__(self, problem: Problem, x: Floats, weights: Floats | None = None) -> None:
        self.problem, self.x, self.scale = problem, x, problem.magnitude(x)
        self.objective, self.batch = problem.first_order(x)
        self.defined, self.p = bool(self.batch.finite()[0]), self.batch.p
        self.values = self.batch.values[0]
        self.weights = np.zeros(len(self.values)) if weights is None else weights
        self.is_eq = np.arange(len(self.values)) < self.p
        with np.errstate(all="ignore"):
            rows = scaled(self.batch.matrix(0), np.ones(len(self.values)), self.scale)
            self.length = row_lengths(rows)
            self.rows = scaled(rows, 1 / self.length, np.ones(len(x)))
            self.grad = self.batch.grad[0] * self.scale
            self.distance = self.values / self.length
        self.violation = np.where(self.is_eq, np.abs(self.distance), self.distance)
        self._known_hessian: tuple[Floats, Any] | None = None  # where it was taken, and unscaled

    def with_multipliers(self, multipliers: Floats) -> Self:
        """The same point with these multipliers of the unit rows. It takes no evaluation."""
        other = copy(self)
        other.weights = multipliers / self.length
        for outdated in ("hessian", "residual", "terms", "gradient_error"):
            other.__dict__.pop(outdated, None)
        if self.problem.exact_hessian or not self._near_in_weights(other.weights):
            other._known_hessian = None
        return other

    def stepped(self, step: Floats, multipliers: Floats) -> "KktPoint | None":
        """The point a scaled step away, within the bounds. None if it is undefined there."""
        x = np.clip(self.x + step * self.scale, *self.problem.bounds)
        if np.array_equal(x, self.x):
            return self.with_multipliers(multipliers)
        other = point_at(self.problem, x, multipliers / self.length)
        if other and self._known_hessian and not self.problem.exact_hessian:
            near = other.distance_from(self._known_hessian[0]) <= HESSIAN_REACH
            if near and self._near_in_weights(other.weights):
                other._known_hessian = self._known_hessian
        return other

    def _near_in_weights(self, weights: Floats) -> bool:
        change = np.abs(weights - self.weights) * self.length
        return bool((change <= HESSIAN_REACH * np.abs(self.multipliers).max(initial=0)).all())

    def distance_from(self, x: Floats) -> float:
        """The largest difference in a variable, relative to its magnitude at x."""
        return float(np.abs((self.x - x) / self.problem.magnitude(x)).max())

    @property
    def multipliers(self) -> Floats:
        return np.asarray(self.weights * self.length)

    @cached_property
    def hessian(self) -> Any:
        """Of the Lagrangian, as a CSR array."""
        if self._known_hessian is None:
            hessian = self.problem.sparse_hessian(self.x, self.weights)
            curvature = abs(self._scaled_hessian(hessian)).max()
            if self.weights.any() and curvature > STEEP_CURVATURE * np.abs(self.grad).max():
                # A row such as (x - y)^2 = 0 has no finite multiplier. The curvature that a huge
                # one brings would dwarf every other term, and any point would pass the test.
                spurious = self.vanishing & (self.weights != 0)
                if spurious.any():
                    hessian = self.problem.sparse_hessian(self.x, self.weights * ~spurious)
            self._known_hessian = self.x, hessian
        return self._scaled_hessian(self._known_hessian[1])

    def hessian_for(self, multipliers: Floats) -> Any:
        return self._scaled_hessian(self.problem.sparse_hessian(self.x, multipliers / self.length))

    def _scaled_hessian(self, hessian: Any) -> Any:
        hessian = scaled(hessian, self.scale, self.scale)
        hessian.data[~np.isfinite(hessian.data)] = 0  # as for x^1.5 at its bound of 0
        return hessian

    @cached_property
    def residual(self) -> Floats:
        """The Lagrangian's gradient."""
        return np.asarray(self.grad + self.multipliers @ self.rows)

    @cached_property
    def terms(self) -> Floats:
        """The size of what is summed in each entry of `residual`, with its change over a unit."""
        own = np.abs(self.grad) + self._lasting_curvature()
        terms = own + np.abs(self.multipliers) @ abs(self.rows)
        in_use = self.is_eq | (self.weights != 0)
        alone = (in_use @ abs(self.rows) == 0) & (terms > 0)
        least = SHARED_TERMS * own.max() or 1.0
        return np.asarray(np.where(alone, terms, np.maximum(terms, least)))

    def _lasting_curvature(self) -> Floats:
        """How much each entry of `residual` changes over a unit, which the Hessian may overstate.

        That of x log x is 1e20 at x = 1e-20, though the slope changes by only 46 on the way to 1.
        Against such terms any point would pass the test, and any price would be rounding.
        """
        curvature = np.asarray(abs(self.hessian).sum(axis=1))
        steep = curvature > STEEP_CURVATURE * np.abs(self.grad).max()
        if not (self.problem.exact_hessian and steep.any()):
            return curvature
        shift = steep * _uneven_shift(VISIBLE * self.scale)
        for way in (shift, -shift):  # the domain may end on one side
            x = shifted_within_bounds(self.problem, self.x, way)
            if (there := self.problem.probe(x)) is not None:
                gradient = there.lagrangian_gradient(self.weights[None])[0] * self.scale
                seen = np.abs(gradient - self.residual)
                predicted = np.abs(self.hessian @ ((x - self.x) / self.scale))
                return np.where(steep & (seen < FADED * predicted), seen / VISIBLE, curvature)
        return curvature

    @cached_property
    def gradient_error(self) -> Floats:
        """How far rounding and differencing may have put each entry of `residual` off."""
        error = ROUNDING * self.terms
        if self.problem.differenced:
            slopes = np.abs(self.grad) + np.abs(self.multipliers) @ abs(self.rows)
            cancelled = self._value_error / LEAST_STEP
            error += self.problem.rounding * np.maximum(self.terms, slopes.max()) + cancelled
        return np.asarray(error)

    @property
    def curvature_error(self) -> float:
        """How far rounding may have put second differences off, relative to `terms`."""
        return float(4 * self._value_error / CURVATURE_STEP**2 * (1 / self.terms).sum())

    @property
    def _value_error(self) -> float:
        values = abs(self.objective) + np.abs(self.weights) @ self._limits
        return float(np.finfo(float).eps * values)

    @property
    def objective_error(self) -> float:
        """How far rounding may have put `objective` off."""
        return float(ROUNDING * (abs(self.objective) + self.terms.sum()))

    @cached_property
    def distance_error(self) -> Floats:
        """How far rounding may have put each entry of `distance` off."""
        return np.asarray(ROUNDING * (abs(self.rows).sum(axis=1) + self._limits / self.length))

    @property
    def _limits(self) -> Floats:
        layout = self.problem.layout
        return np.zeros(len(self.values)) if layout is None else np.abs(layout.offset)

    @property
    def feasible(self) -> bool:
        return self.defined and bool((self.violation <= FEASIBLE).all())

    @property
    def stationarity(self) -> float:
        """The largest entry of `residual` beyond its error, each against its own terms."""
        beyond = np.maximum(np.abs(self.residual) - self.gradient_error, 0)
        return float((beyond / self.terms).max())

    @property
    def is_kkt(self) -> bool:
        priced = ~self.is_eq & (self.weights != 0)
        complementary = (self.weights[priced] > 0) & (self.distance[priced] >= -FEASIBLE)
        return self.feasible and bool(complementary.all()) and self.stationarity <= STATIONARY

    def changes(self, distance: float) -> tuple[Floats, Floats]:
        """By how much the gradient and each unit row change a little way off, in scaled units."""
        shift = _uneven_shift(distance * self.scale)
        there = self.problem.probe(shifted_within_bounds(self.problem, self.x, shift))
        if there is None:
            return np.zeros(len(self.x)), np.zeros(len(self.values))
        rows = scaled(there.matrix(0), 1 / self.length, self.scale) - self.rows
        return np.abs(there.grad[0] * self.scale - self.grad), np.sqrt((rows * rows).sum(axis=1))

    @cached_property
    def bend(self) -> Floats:
        """The objective's curvature over a visible distance, which a flat bottom does not hide."""
        return self.changes(VISIBLE)[0] / VISIBLE

    @cached_property
    def vanishing(self) -> Bools:
        """The rows whose gradient is zero within the accuracy of x, however they are scaled."""
        accuracy = 1e-6
        return np.asarray((self.changes(accuracy)[1] > 1) | (abs(self.rows).sum(axis=1) == 0))


def point_at(problem: Problem, x: Floats, weights: Floats | None = None) -> KktPoint | None:
    """At a point that the user did not ask about: None if it is undefined or their code raises."""
    try:
        point = KktPoint(problem, x, weights)
    except UserCodeError:
        return None
    return point if point.defined else None


def shifted_within_bounds(problem: Problem, x: Floats, shift: Floats) -> Floats:
    """x + shift, but the other way in each variable that would pass its upper bound."""
    lower, upper = problem.bounds
    return np.asarray(np.clip(np.where(x + shift <= upper, x + shift, x - shift), lower, upper))


def _uneven_shift(longest: Floats) -> Floats:
    """So that no difference of two variables stays the same."""
    return longest * np.random.default_rng(0).uniform(0.5, 1, len(longest))
