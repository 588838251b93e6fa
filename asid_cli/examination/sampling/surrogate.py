"""Local models of all functions, fitted to the samples in a region."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from asid_cli.core.batch import Bools, Floats
from asid_cli.examination.sampling.design import INNER, Region
from asid_cli.examination.sampling.regression import (
    ROUNDING,
    Fit,
    bowl_fit,
    cubic_fit,
    hessians_of,
    quadratic_terms,
)
from asid_cli.examination.sampling.samples import Samples

# Standard errors added to the misfit that is allowed for. With gradients the central points carry
# the answer, so it costs little to allow for all that the data cannot rule out. From values alone
# that would swamp the noise: there the cubic terms are the margin, and only a clear misfit counts.
DOUBT_WITH_GRADIENTS, DOUBT_WITH_VALUES = 1.0, -2.0
FEWEST_INNER = 6
SPOILT = 4.0  # residuals with this many times the variance that neighbours show are not all noise
MOST_NEIGHBOURS = 200  # the latest so many inner points are enough to tell
# The standard error of a count of zero. At the usual tails its interval then reaches 4 to 7, as
# that of a Poisson count does. Each event is taken to add 1, as it does to a chance of failure.
UNSEEN_EVENTS = 2.0
# Values contradict a gradient if their slope is off by so many standard errors, and by this share.
CONTRADICTION, LEAST_MISMATCH = 6.0, 0.1


@dataclass(frozen=True)
class Quadratics:
    """F functions to second order: values (F,), gradients (F, n) and Hessians (F, n, n)."""

    values: Floats
    gradients: Floats
    hessians: Floats

    def moved(self, step: Floats) -> "Quadratics":
        """The same functions, expanded about the end of the step."""
        bend = self.hessians @ step
        values = self.values + (self.gradients + bend / 2) @ step
        return Quadratics(values, self.gradients + bend, self.hessians)

    def hessian(self, multipliers: Floats) -> Floats:
        """Of the Lagrangian."""
        return np.asarray(self.hessians[0] + np.tensordot(multipliers, self.hessians[1:], 1))


class Surrogate:
    """The functions about `anchor`, with the variables in the region's units.

    A function with a gradient gets its slope and curvature from that, and only its level from its
    values. One without gets all three from its values.
    """

    def __init__(self, samples: Samples, region: Region, anchor: Floats) -> None:
        self.samples, self.anchor = samples, anchor
        self._moves = moves = (samples.points - anchor) / region.unit
        distance = region.distance(samples.points)
        self.inner = distance <= max(INNER, np.sort(distance)[FEWEST_INNER - 1])
        self._given = given = samples.has_gradient
        # A large constant would cost the fits their digits.
        self._changes = samples.values - samples.values[0]
        (count, n), functions = moves.shape, len(given)
        values, gradients = np.zeros(functions), np.zeros((functions, n))
        hessians = np.zeros((functions, n, n))

        self._bowl = bowl_fit(moves, self.inner, missing=2)
        self._slopes = samples.gradients[:, given] * region.unit
        coefficients = self._bowl.weights @ self._slopes.reshape(count, -1)
        gradients[given] = coefficients[0].reshape(-1, n)
        hessians[given] = _symmetric(coefficients[1 : n + 1].T.reshape(-1, n, n))
        self._bend = np.sum(moves @ hessians[given] * moves, axis=2).T / 2
        self._levels = self._changes[:, given] - self._bend
        values[given] = self._bowl.weights[0] @ self._levels

        self._cubic: Fit | None = None
        if not given.all():
            self._cubic = cubic_fit(moves, self.inner)
            coefficients = self._cubic.weights @ self._changes[:, ~given]
            values[~given], gradients[~given] = coefficients[0], coefficients[1 : n + 1].T
            hessians[~given] = hessians_of(coefficients, n)
        self.model = Quadratics(values + samples.values[0], gradients, hessians)
        self.spare = (self._cubic or self._bowl).spare

    @cached_property
    def errors(self) -> Floats:
        """Independent parts of the error in each value and gradient: (parts, F, 1 + n).

        The first parts belong to the samples, in their order.
        """
        (count, n), given = self._moves.shape, self._given
        residuals = self._bowl.residuals(self._slopes.reshape(count, -1))
        of_slopes = self._bowl.errors(residuals, 1, DOUBT_WITH_GRADIENTS)
        errors = np.zeros((len(of_slopes), len(given), 1 + n))
        errors[:, given, 1:] = of_slopes.reshape(len(errors), -1, n)
        levels = bowl_fit(self._moves, self.inner, missing=3)
        errors[:, given, :1] = levels.errors(
            levels.residuals(self._levels), 1, DOUBT_WITH_GRADIENTS
        )
        if self._cubic is not None:
            residuals = self._cubic.residuals(self._changes[:, ~given])
            errors[:, ~given] = self._cubic.errors(residuals, 1 + n, DOUBT_WITH_VALUES)
        # A function that never changed may count an event that has not happened yet.
        constant = np.ptp(self.samples.values, axis=0) == 0
        signs = (-1.0) ** np.arange(count)
        errors[:count, constant, 0] = signs[:, None] * UNSEEN_EVENTS / count**1.5
        return errors

    def hessian_errors(self, multipliers: Floats, draws: Floats) -> Floats:
        """Errors of the Lagrangian's Hessian, for rows of standard normal draws, one a sample."""
        n = self._moves.shape[1]
        slopes, values = self._lagrangian(multipliers)
        weights, residuals = self._bowl.weights[1 : n + 1], self._bowl.residuals(slopes)
        errors = _symmetric(np.array([(draw * weights) @ residuals for draw in draws]))
        if self._cubic is not None:
            errors += hessians_of(
                self._cubic.weights @ (self._cubic.residuals(values) * draws.T), n
            )
        return errors

    def misfit(self, multipliers: Floats) -> float:
        """How far the Lagrangian is from a quadratic at the outer points, in units of its noise."""
        n = self._moves.shape[1]
        slopes, values = self._lagrangian(multipliers)
        # A gradient's error is compared with a value's over the distance 1.
        parts = [(self._bowl, slopes, n + 1)]
        if self._cubic is not None:
            parts.append((self._cubic, values, quadratic_terms(n)))
        noise = self._noise_from_rows(multipliers) ** 2 + 1e-300
        outer = 0.0
        for fit, data, terms in parts:
            noise += np.mean(self._scatter(fit, data))
            outer += np.mean(fit.residuals(data, terms)[~self.inner] ** 2)
        return float(np.sqrt(max(outer / noise - 1, 0)))

    def bends_sharply(self, multipliers: Floats) -> bool:
        """Whether even the higher terms miss the objective or a held row that has no gradient.

        A sharp bend biases the fitted slope by more than the probes, which are smooth, allow for.
        """
        if self._cubic is None:
            return False
        counted = ~self._given & (np.r_[1, multipliers] != 0)
        return bool(self._cubic.lacks_fit(self._changes[:, counted]).any())

    def contradicted(self) -> Bools:
        """The functions whose values do not change as their own gradients say.

        Each sample's gradient leads from its value back to the anchor. If the gradients are
        right, the levels found there have no slope.
        """
        moves, given, fit = self._moves, self._given, self._bowl
        n = moves.shape[1]
        values = self.samples.values[:, given]
        levels = (
            self._changes[:, given] - np.sum(self._slopes * moves[:, None], axis=2) + self._bend
        )
        mismatch = np.abs(fit.weights[1 : n + 1] @ levels).T
        parts = fit.errors(fit.residuals(levels), 1 + n, DOUBT_WITH_GRADIENTS)[:, :, 1:]
        steepest = np.linalg.norm(self._slopes, axis=2).max(axis=0)
        least = LEAST_MISMATCH * steepest + ROUNDING * np.abs(values).max(axis=0)
        limit = CONTRADICTION * np.linalg.norm(parts, axis=0) + least[:, None]
        found = np.zeros(len(given), bool)
        found[given] = (mismatch > limit).any(axis=1)
        return found

    def _noise_from_rows(self, multipliers: Floats) -> float:
        """Noise in a held row's value shifts the solution, as noise in the gradient would."""
        lengths = np.linalg.norm(self.model.gradients, axis=1)
        rounding = ROUNDING * np.r_[1, np.abs(multipliers)] @ lengths
        held = (np.r_[0, multipliers] != 0)[self._given]
        scatter = self._scatter(self._bowl, self._levels[:, held])
        noise = np.sum(scatter / np.maximum(lengths[self._given][held] ** 2, 1e-300))
        curvature = np.mean(self.model.hessian(multipliers) ** 2)
        return float(rounding + np.sqrt(curvature * noise))

    def _scatter(self, fit: Fit, data: Floats) -> Floats:
        """The variance of each column's noise.

        A very poor fit spoils even the inner residuals, but not the differences of neighbours.
        """
        residuals = fit.residuals(data)[self.inner]
        one, other = self._neighbours
        apart = [
            np.mean((each[one] - each[other]) ** 2, axis=0) / 2
            for each in (data[self.inner], residuals)
        ]
        return np.asarray(np.minimum(np.mean(residuals**2, axis=0), SPOILT * np.minimum(*apart)))

    @cached_property
    def _neighbours(self) -> tuple[Any, Any]:
        """Pairs of inner points, as two arrays of indices: the half that are nearest together."""
        moves = self._moves[self.inner][-MOST_NEIGHBOURS:]
        apart = cdist(moves, moves)
        np.fill_diagonal(apart, np.inf)
        nearest = np.argsort(apart.min(axis=1))[: max(len(moves) // 2, FEWEST_INNER)]
        return nearest - len(moves), apart.argmin(axis=1)[nearest] - len(moves)

    def _lagrangian(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """Its samples, in two parts: the gradients that are given, and the others' values."""
        weights = np.r_[1, multipliers]
        values = self._changes[:, ~self._given] @ weights[~self._given]
        return weights[self._given] @ self._slopes, values[:, None]


def _symmetric(matrices: Floats) -> Floats:
    return np.asarray((matrices + matrices.mT) / 2)
