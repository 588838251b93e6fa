"""Local models of all functions, fitted to the samples in a region."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from asid_cli.core.batch import Floats
from asid_cli.core.tolerances import RESIDUE
from asid_cli.examination.sampling.design import INNER, Region
from asid_cli.examination.sampling.local_model import (
    UNSEEN_EVENTS,
    Curvature,
    Errors,
    bounded_parts,
)
from asid_cli.examination.sampling.regression import (
    FIT_ROUNDING,
    Fit,
    bowl_fit,
    cubic_fit,
    hessians_of,
    monomials,
    quadratic_terms,
)
from asid_cli.examination.sampling.samples import Question, Samples

# Standard errors added to the misfit that is allowed for. With gradients the central points carry
# the answer, so it costs little to allow for all that the data cannot rule out. From values alone
# that would swamp the noise: there the cubic terms are the margin, and only a clear misfit counts.
DOUBT_WITH_GRADIENTS, DOUBT_WITH_VALUES = 1.0, -2.0
FEWEST_INNER = 6
SPOILT = 4.0  # residuals with this many times the variance that neighbours show are not all noise
# A bounded error may take the worst sign at every point, which a misfit does not. So a misfit
# is a sharp bend only if it is this many times as large.
BOUND_AS_BEND = 10.0
MOST_NEIGHBOURS = 200  # the latest so many inner points are enough to tell


class Surrogate:
    """The functions about `anchor`, with the variables in the region's units.

    A function with a gradient gets its slope and curvature from that, and only its level from its
    values. One without gets all three from its values.
    """

    def __init__(
        self, samples: Samples, region: Region, anchor: Floats, question: Question
    ) -> None:
        self._samples, self.anchor, self.unit = samples, anchor, region.unit
        self._question = question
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
        self.values, self.gradients, self._hessians = (
            values + samples.values[0],
            gradients,
            hessians,
        )
        self._error_bounds = question.error_bounds(self.values, anchor, gradients / self.unit)
        self.spare = (self._cubic or self._bowl).spare

    @property
    def shows_noise(self) -> bool:
        sizes = np.abs(self.values) + np.abs(self.gradients).sum(axis=1)
        return bool((np.abs(self._errors).max(axis=(0, 2)) > RESIDUE * sizes).any())

    def bend(self, step: Floats) -> Floats:
        return np.asarray(self._hessians @ step @ step / 2)

    def curvature(self, weights: Floats) -> Curvature:
        return Curvature(np.eye(len(self.unit)), np.tensordot(weights, self._hessians, 1), 0.0)

    def errors(self, weights: Floats, step: Floats) -> Errors:
        """The first parts belong to the samples, in their order."""

        def at_step(parts: Floats) -> Floats:
            slopes = parts[:, :, 1:]
            return np.hstack([parts[:, :, 0] + slopes @ step, weights @ slopes])

        sampled, assumed = np.split(at_step(self._errors), [len(self._samples)])
        bounded = [bounded_parts(self._question, self, weights, self._given)]
        for function in np.flatnonzero(self._error_bounds * ~self._given):
            assert self._cubic is not None
            # Each of its values may be off by the bound, in whichever direction does most harm.
            shares = self._error_bounds[function] * self._cubic.weights[: 1 + len(step)].T
            of_values = np.outer(shares @ np.append(1, step), np.eye(len(weights))[function])
            bounded.append(np.hstack([of_values, weights[function] * shares[:, 1:]]))
        return Errors(sampled, assumed, np.vstack(bounded), self.spare)

    def curvature_errors(self, weights: Floats, directions: Floats) -> tuple[Floats, Floats]:
        n, bias = len(self.unit), np.zeros(len(directions))
        slopes, values = self._lagrangian(weights[1:])
        residuals = self._bowl.residuals(slopes)
        parts = (directions @ self._bowl.weights[1 : n + 1]) * (directions @ residuals.T)
        if self._cubic is not None:
            shares = 2 * monomials(directions, 2) @ self._cubic.weights[n + 1 : quadratic_terms(n)]
            parts += shares * self._cubic.residuals(values).T
            bias = np.abs(shares).sum(axis=1) * (
                np.abs(weights) * ~self._given @ self._error_bounds
            )
        return np.linalg.norm(parts, axis=1), bias

    @cached_property
    def _errors(self) -> Floats:
        """Independent parts of the error in each value and gradient: (parts, F, 1 + n)."""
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
        constant = np.ptp(self._samples.values, axis=0) == 0
        signs = (-1.0) ** np.arange(count)
        errors[:count, constant, 0] = signs[:, None] * UNSEEN_EVENTS / count**1.5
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
        noise += (np.abs(np.r_[1, multipliers]) @ self._error_bounds) ** 2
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
        weights = np.abs(np.r_[1, multipliers])
        allowed = BOUND_AS_BEND * (weights @ self._error_bounds) / weights[counted]
        return bool(self._cubic.lacks_fit(self._changes[:, counted], allowed).any())

    def _noise_from_rows(self, multipliers: Floats) -> float:
        """Noise in a held row's value shifts the solution, as noise in the gradient would."""
        lengths = np.linalg.norm(self.gradients, axis=1)
        rounding = FIT_ROUNDING * np.r_[1, np.abs(multipliers)] @ lengths
        held = (np.r_[0, multipliers] != 0)[self._given]
        scatter = self._scatter(self._bowl, self._levels[:, held])
        noise = np.sum(scatter / np.maximum(lengths[self._given][held] ** 2, 1e-300))
        curvature = np.mean(self.curvature(np.r_[1, multipliers]).matrix ** 2)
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
