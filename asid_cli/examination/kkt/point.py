"""A candidate solution with its multipliers, in scaled form, and its KKT test."""

from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.core.tolerances import (
    CURVATURE_STEP,
    EPSILON,
    FEASIBLE,
    LEAST_MARGIN,
    PROBE_DISTANCE,
    RESIDUE,
    RESOLUTION,
    ROUNDING,
    SHARED_TERMS,
    SLOPE_ERROR,
    SLOPE_STEP,
    STATIONARY,
)
from asid_cli.examination.kkt.algebra import scaled, unit_rows
from asid_cli.problems.evaluator import Evaluator

# A Hessian by differences is dear, and is kept until x has moved this far in scaled units.
HESSIAN_REACH = 1e-3
# A curvature of this many times the objective's slope may be singular. It is, if over the
# PROBE_DISTANCE the gradient changes by less than the share FADED of what the Hessian predicts.
STEEP_CURVATURE, FADED = 1e4, 1e-3


class KktPoint:
    """Variables are divided by their `scale`, and each row's gradient has unit length.

    Below, g is the objective's gradient, A has the unit rows, and H is the Lagrangian's Hessian.
    `weights` are the multipliers of the problem's own rows, and `multipliers` are w, those of A.
    `distance` is how far x is outside each row, so an inequality's slack is its negative.
    """

    def __init__(
        self, evaluator: Evaluator, objective: float, batch: Batch, weights: Floats | None = None
    ) -> None:
        assert batch.x is not None
        self.evaluator, self.problem = evaluator, evaluator.problem
        self.objective, self.batch, self.x = objective, batch, batch.x[0]
        self.scale, self.p, self.values = evaluator.unit(self.x), batch.p, batch.values[0]
        self.weights = np.zeros(len(self.values)) if weights is None else weights
        self.is_eq = np.arange(len(self.values)) < self.p
        with np.errstate(all="ignore"):
            self.rows, self.length = unit_rows(batch.matrix(0), self.scale)
            self.grad = batch.grad[0] * self.scale
            self.distance = self.values / self.length
            self._limits = np.abs(self.problem.layout.offset) / self.length
        self._known_hessian: tuple[Floats, Any] | None = None  # where it was taken, and unscaled

    def with_multipliers(self, multipliers: Floats) -> Self:
        """The same point with these multipliers of the unit rows. It takes no evaluation."""
        other = copy(self)
        other.weights = multipliers / self.length
        for outdated in ("hessian", "residual", "terms", "gradient_error"):
            other.__dict__.pop(outdated, None)
        if self.evaluator.exact_hessian or not self._near_in_weights(other.weights):
            other._known_hessian = None
        return other

    def stepped(
        self, step: Floats, multipliers: Floats, reach: float = HESSIAN_REACH
    ) -> "KktPoint | None":
        """The point a scaled step away, within the bounds. None if it is undefined there.

        It keeps a Hessian by differences that was taken within the `reach`.
        """
        x = np.clip(self.x + step * self.scale, *self.problem.bounds)
        if np.array_equal(x, self.x):
            return self.with_multipliers(multipliers)
        other = point_at(self.evaluator, x, multipliers / self.length)
        if other and self._known_hessian and not self.evaluator.exact_hessian:
            near = np.abs((x - self._known_hessian[0]) / self.scale).max() <= reach
            if near and self._near_in_weights(other.weights):
                other._known_hessian = self._known_hessian
        return other

    def _near_in_weights(self, weights: Floats) -> bool:
        change = np.abs(weights - self.weights) * self.length
        return bool((change <= HESSIAN_REACH * np.abs(self.multipliers).max(initial=0)).all())

    def distance_from(self, x: Floats) -> float:
        """The largest difference in a variable, relative to its magnitude at x."""
        return float(np.abs((self.x - x) / self.evaluator.magnitude(x)).max())

    @property
    def multipliers(self) -> Floats:
        return np.asarray(self.weights * self.length)

    # Curvature

    @cached_property
    def hessian(self) -> Any:
        """Of the Lagrangian, as a CSR array. It has zeros for the `unknown_curvature`."""
        return self._scaled_hessian(self._raw_hessian())

    @property
    def unknown_curvature(self) -> Bools:
        """The variables for which the Hessian has an entry that is not finite."""
        hessian = self._raw_hessian()
        return np.isin(np.arange(len(self.x)), hessian.indices[~np.isfinite(hessian.data)])

    def hessian_for(self, multipliers: Floats) -> Any:
        return self._scaled_hessian(self.evaluator.hessian(self.x, multipliers / self.length))

    def _raw_hessian(self) -> Any:
        if self._known_hessian is None:
            hessian = self.evaluator.hessian(self.x, self.weights)
            curvature = abs(self._scaled_hessian(hessian)).max()
            if self.weights.any() and curvature > STEEP_CURVATURE * np.abs(self.grad).max():
                # A row such as (x - y)^2 = 0 has no finite multiplier. The curvature that a huge
                # one brings would dwarf every other term, and any point would pass the test.
                spurious = self.vanishing & (self.weights != 0)
                if spurious.any():
                    hessian = self.evaluator.hessian(self.x, self.weights * ~spurious)
            self._known_hessian = self.x, hessian
        return self._known_hessian[1]

    def _scaled_hessian(self, hessian: Any) -> Any:
        hessian = scaled(hessian, self.scale, self.scale)
        hessian.data[~np.isfinite(hessian.data)] = 0
        return hessian

    def _lasting_curvature(self) -> Floats:
        """How much each entry of `residual` changes over a unit, which the Hessian may overstate.

        That of x log x is 1e20 at x = 1e-20, though the slope changes by only 46 on the way to 1.
        Against such terms any point would pass the test, and any price would be rounding.
        """
        curvature = np.asarray(abs(self.hessian).sum(axis=1))
        steep = curvature > STEEP_CURVATURE * np.abs(self.grad).max()
        if not (self.evaluator.exact_hessian and steep.any()):
            return curvature
        if (there := self.nearby(PROBE_DISTANCE * steep)) is None:
            return curvature
        assert there.x is not None
        seen = self._change_in_residual(there)
        predicted = np.abs(self.hessian @ ((there.x[0] - self.x) / self.scale))
        return np.where(steep & (seen < FADED * predicted), seen / PROBE_DISTANCE, curvature)

    def nearby(self, distance: float | Floats) -> Batch | None:
        """At a point about so far off, on whichever side the bounds and the domain allow.

        The move is uneven, so that no difference of two variables stays the same.
        """
        shift = distance * self.scale * np.random.default_rng(0).uniform(0.5, 1, len(self.x))
        lower, upper = self.problem.bounds
        for way in (shift, -shift):
            fits = (lower <= self.x + way) & (self.x + way <= upper)
            there = np.clip(np.where(fits, self.x + way, self.x - way), lower, upper)
            if found := self.evaluator.probe(there):
                return found[1]
        return None

    @cached_property
    def _probed(self) -> Batch:
        return self.nearby(PROBE_DISTANCE) or self.batch

    @property
    def secant_curvature(self) -> Floats:
        """The Lagrangian's, over the PROBE_DISTANCE, which a flat bottom does not hide."""
        return self._change_in_residual(self._probed) / PROBE_DISTANCE

    def _change_in_residual(self, there: Batch) -> Floats:
        gradient = there.lagrangian_gradient(self.weights[None])[0] * self.scale
        return np.asarray(np.abs(gradient - self.residual))

    @cached_property
    def vanishing(self) -> Bools:
        """The rows whose gradient is zero within the accuracy of x, however they are scaled."""
        empty = abs(self.rows).sum(axis=1) == 0
        if (there := self.nearby(RESOLUTION)) is None:
            return np.asarray(empty)
        change = scaled(there.matrix(0), 1 / self.length, self.scale) - self.rows
        return np.asarray((change * change).sum(axis=1) > ~empty)  # a constant row is harmless

    # The conditions, and their errors

    @cached_property
    def residual(self) -> Floats:
        """The Lagrangian's gradient, g + A'w."""
        return np.asarray(self.grad + self.multipliers @ self.rows)

    @property
    def slope_terms(self) -> Floats:
        """|g| + |A|'|w|: the sizes of what is summed in `residual`."""
        return np.asarray(np.abs(self.grad) + np.abs(self.multipliers) @ abs(self.rows))

    @cached_property
    def terms(self) -> Floats:
        """|g| + |A|'|w| + |H|1: the `slope_terms`, with their change over a unit."""
        own = np.abs(self.grad) + self._lasting_curvature()
        terms = own + np.abs(self.multipliers) @ abs(self.rows)
        # Rounding reaches a variable from the others, as far as it has a part in the same rows.
        part = np.minimum((self.is_eq | (self.weights != 0)) @ abs(self.rows), 1)
        least = SHARED_TERMS * own.max() or 1.0
        return np.asarray(np.where(terms > 0, np.maximum(terms, part * least), least))

    @cached_property
    def gradient_error(self) -> Floats:
        """How far rounding and differencing may have put each entry of `residual` off."""
        error = ROUNDING * self.terms
        if self.problem.differenced:
            amplification = self.evaluator.stencil(self.x, SLOPE_STEP).amplification * self.scale
            error += SLOPE_ERROR * np.maximum(self.terms, self.slope_terms.max())
            error += self.value_error * amplification
        return np.asarray(error)

    @property
    def curvature_error(self) -> float:
        """How far rounding may have put second differences off, relative to `terms`."""
        return float(4 * self.value_error / CURVATURE_STEP**2 * (1 / self.terms).sum())

    @property
    def value_error(self) -> float:
        """The rounding in the Lagrangian's value."""
        values = abs(self.objective) + np.abs(self.weights) @ np.abs(self.problem.layout.offset)
        return float(EPSILON * values)

    @property
    def objective_error(self) -> float:
        """How far rounding, also that of x, may have put `objective` off."""
        return float(ROUNDING * (abs(self.objective) + self.terms.sum()))

    @cached_property
    def distance_error(self) -> Floats:
        """How far rounding may have put each entry of `distance` off."""
        return np.asarray(ROUNDING * (abs(self.rows).sum(axis=1) + self._limits))

    @cached_property
    def row_terms(self) -> Floats:
        """|a|'|x| for each unit row a."""
        return np.asarray(abs(self.rows) @ np.abs(self.x / self.scale))

    @cached_property
    def tolerance(self) -> Floats:
        """The distance within which each row counts as met.

        It is also a small share of the row's own terms, |a|'|x| + |limit|, unless those all vanish.
        They do not depend on the units, so no wrong guess of a size can excuse a violation.
        """
        allowed = RESOLUTION * (self.row_terms + self._limits) + LEAST_MARGIN / self.length
        return np.asarray(np.clip(allowed, RESIDUE, FEASIBLE))

    @property
    def violated(self) -> Bools:
        violation = np.where(self.is_eq, np.abs(self.distance), self.distance)
        return np.asarray(~(violation <= self.tolerance))

    @property
    def feasible(self) -> bool:
        return not self.violated.any()

    @property
    def stationarity(self) -> float:
        """The largest entry of `residual` beyond its error, each against its own terms."""
        beyond = np.maximum(np.abs(self.residual) - self.gradient_error, 0)
        terms = self.terms
        if not self.evaluator.exact_hessian and (beyond > STATIONARY * terms).any():
            # In a flat bottom Newton's method stalls at about the step of the differences.
            terms = np.clip(self.secant_curvature, terms, terms * SLOPE_STEP / STATIONARY)
        return float((beyond / terms).max())

    @property
    def is_kkt(self) -> bool:
        """Feasible and stationary, with multipliers that are positive only at their limits."""
        nonzero = ~self.is_eq & (self.weights != 0)
        complementary = (self.weights > 0) & (self.distance >= -self.tolerance)
        return self.feasible and complementary[nonzero].all() and self.stationarity <= STATIONARY


def point_at(evaluator: Evaluator, x: Floats, weights: Floats | None = None) -> KktPoint | None:
    """None if the functions are undefined there."""
    found = evaluator.probe(x)
    return None if found is None else KktPoint(evaluator, *found, weights)
