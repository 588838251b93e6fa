"""A `LocalModel` from repeated gradients at a few centres, and from Hessian-vector products.

No n-by-n matrix is formed. Along the directions that were probed the curvature is measured, and
across them it is taken to be like the lowest that were measured.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import fdtri, stdtrit

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.tolerances import HALF_DIGITS, RESIDUE
from asid_cli.examination.sampling.local_model import (
    UNSEEN_EVENTS,
    Curvature,
    Errors,
    apart,
    bounded_parts,
)
from asid_cli.examination.sampling.samples import Question, Samples
from asid_cli.examination.sampling.subproblem import orthonormal

# A Hessian that was measured a little way off may be wrong here by this share.
STALENESS = 0.15
# The quantile of the measured curvatures that stands for the unmeasured ones, and the least share
# of it that those are taken to have.
REST_QUANTILE, LEAST_REST = 0.25, 0.5
PATTERNS = 4  # of random signs, which keep an assumed error from cancelling
# A direction counts as probed if the probes reach this share of their usual length along it.
PROBED = 0.3
# The chance of taking noise for a slope, and the least noise of a variable as a share of the mean.
FALSE_SLOPE, QUIETEST = 0.003, 0.03
# Values contradict a gradient if they are off by this share, and by more than chance would be.
LEAST_MISMATCH, FALSE_ALARM = 0.1, 1e-3


@dataclass(frozen=True)
class Replicates:
    """Evaluations at one centre. Each of the `samples` is the mean of so many `counts`."""

    samples: Samples
    counts: Floats

    @property
    def centre(self) -> Floats:
        return np.asarray(self.counts @ self.samples.points / self.counts.sum())


@dataclass(frozen=True)
class Probes:
    """For each probe: a step s from a base, and the change H s that it made in each gradient.

    The change is the mean of two with other random numbers, and its error half their difference.
    """

    bases: Floats  # (P, n)
    steps: Floats  # (P, n)
    changes: Floats  # (P, F, n)
    errors: Floats  # (P, F, n)
    mismatches: Floats  # (P, 2, F): each change in value, less what the gradients say

    def take(self, index: object) -> Self:
        return type(self)(*(each[index] for each in vars(self).values()))

    def across(self, other: Self, unit: Floats) -> Self:
        """Less their parts along the `other`'s first step, so that it alone speaks for those."""
        way = other.steps[0] / unit
        shares = self.steps / unit @ way / (way @ way)
        steps = self.steps - np.multiply.outer(shares, other.steps[0])
        changes = self.changes - np.multiply.outer(shares, other.changes[0])
        return replace(self, steps=steps, changes=changes)

    def followed_by(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*map(np.concatenate, pairs))


class Secants:
    """The gradients are the mean over the `replicates`, which belongs to their mean point."""

    def __init__(self, question: Question, replicates: list[Replicates], probes: Probes) -> None:
        self.unit, self._question, self._probes = question.scale, question, probes
        self.count = sum(each.counts.sum() for each in replicates)
        centres = [each.counts @ each.samples.points for each in replicates]
        self.anchor: Floats = np.sum(centres, axis=0) / self.count
        total = sum(np.tensordot(each.counts, each.samples.gradients, 1) for each in replicates)
        self.gradients = total / self.count * self.unit
        self._residuals: list[tuple[Floats, Floats]] = []
        first, self.values = replicates[0].samples.values[0], np.zeros(len(self.gradients))
        self._constant = np.ones(len(first), bool)
        for each in replicates:
            slopes, counts = each.samples.gradients * self.unit, each.counts
            # By the trapezoidal rule, each value leads to one at the anchor.
            moves = (each.samples.points - self.anchor) / self.unit
            rises = ((slopes + self.gradients) / 2 @ moves[:, :, None])[:, :, 0]
            levels = each.samples.values - first - rises
            self.values += counts @ levels / self.count
            self._constant &= ~levels.any(axis=0)
            shares = counts / counts.sum()
            factors = counts / self.count / np.sqrt(1 - shares)
            of_slopes = factors[:, None, None] * (slopes - np.tensordot(shares, slopes, 1))
            self._residuals.append((factors[:, None] * (levels - shares @ levels), of_slopes))
        self.values += first
        spread = np.max([np.abs(each).max(axis=0) for each, _ in self._residuals], axis=0)
        self.shows_noise = bool((spread > RESIDUE * np.abs(self.values)).any())

        steps = probes.steps / self.unit
        usual = float(np.median(np.linalg.norm(steps, axis=1))) if len(steps) else 1.0
        self.basis = orthonormal(steps, PROBED * usual)
        # H times a vector of the basis is this mix of the probes' changes: (k, P).
        self._mixes = np.linalg.pinv(steps @ self.basis)
        self._products = np.tensordot(self._mixes, probes.changes, 1) * self.unit  # (k, F, n)
        self._inner = self._products @ self.basis  # (k, F, k)
        self._known: tuple[bytes, Curvature, Floats] | None = None

    def outside(self, vectors: Floats) -> Floats:
        """The parts that no probe has measured."""
        return np.asarray(vectors - vectors @ self.basis @ self.basis.T)

    def real_slope(self, weights: Floats, free: Bools) -> Floats | None:
        """A unit direction in which the Lagrangian's slope is more than noise, if there is one.

        Variables count by their slope over its variance, as quiet ones tend to be the flat ones.
        """
        slopes = weights @ self.gradients * free
        parts = np.vstack([weights @ each for _, each in self._residuals])
        noise = np.linalg.norm(parts, axis=0)
        noise += QUIETEST * noise.mean() + HALF_DIGITS * np.abs(self.gradients[0]).max()
        real = np.abs(slopes) > -stdtrit(len(parts) - 1, FALSE_SLOPE / len(slopes)) * noise
        direction = np.divide(slopes, noise**2, out=np.zeros(len(slopes)), where=real)
        return direction / np.linalg.norm(direction) if direction.any() else None

    def bend(self, step: Floats) -> Floats:
        inside, outside = step @ self.basis, self.outside(step)
        diagonals = np.abs(np.einsum("kfk->kf", self._inner))
        rest = np.quantile(diagonals, REST_QUANTILE, axis=0) if len(inside) else 0
        measured = inside @ (self._products @ (step + outside))
        return np.asarray((measured + rest * (outside @ outside)) / 2)

    def curvature(self, weights: Floats) -> Curvature:
        return self._lagrangian(weights)[0]

    def errors(self, weights: Floats, step: Floats) -> Errors:
        hessian, of_probes = self._lagrangian(weights)
        count, n = self.gradients.shape
        sampled = [np.hstack([values, weights @ slopes]) for values, slopes in self._residuals]
        # The error of H d, for the symmetric H that the probes give.
        outside, mixes = self.outside(step), step @ self.basis @ self._mixes
        across = self.outside(of_probes)
        pulls = mixes[:, None] * (of_probes + across) / 2
        pulls += (of_probes @ (step + outside) / 2)[:, None] * (self._mixes.T @ self.basis.T)
        doubted = STALENESS * hessian.times(step - outside) + hessian.rest * outside
        signs = np.random.default_rng(0).choice([-1, 1], (PATTERNS, n)) / np.sqrt(PATTERNS)
        pulls = np.vstack([pulls, doubted, signs * doubted])
        of_values = np.abs(self.bend(step)) / 2 + self._constant * UNSEEN_EVENTS / self.count
        return Errors(
            np.vstack(sampled),
            apart(of_values, pulls),
            bounded_parts(self._question, self, weights, np.ones(count, bool)),
            sum(len(part) - 1 for part in sampled),
        )

    def curvature_errors(self, weights: Floats, directions: Floats) -> tuple[Floats, Floats]:
        """A probe's own error has one degree of freedom, so it is averaged with the others'."""
        hessian, of_probes = self._lagrangian(weights)
        outside, mixes = self.outside(directions), directions @ self.basis @ self._mixes
        squares = ((directions + outside) @ of_probes.T) ** 2
        pooled = squares.sum(axis=1, keepdims=True) / max(len(of_probes), 1)
        variances = np.sum(mixes**2 * (squares + pooled) / 2, axis=1)
        return np.sqrt(variances), (1 - LEAST_REST) * hessian.rest * np.sum(outside**2, axis=1)

    def contradicted(self) -> Bools:
        """The functions whose values do not change as their own gradients say, by an F test."""
        first, second = np.moveaxis(self._probes.mismatches, 1, 0)
        common, noise = (np.sum((first + sign * second) ** 2, axis=0) / 4 for sign in (1, -1))
        limit = fdtri(len(first), len(first), 1 - FALSE_ALARM / len(self.values))
        lengths = np.sum((self._probes.steps / self.unit) ** 2) / len(self.unit)
        bends = np.sum((self._probes.changes @ self._probes.steps[:, :, None]) ** 2, axis=(0, 2))
        least = LEAST_MISMATCH**2 * np.sum(self.gradients**2, axis=1) * lengths
        return np.asarray(common > limit * noise + bends + least)

    def _lagrangian(self, weights: Floats) -> tuple[Curvature, Floats]:
        """Its Hessian, and the error of each probe's change in its gradient."""
        if self._known is None or self._known[0] != weights.tobytes():
            errors = weights @ self._probes.errors * self.unit
            self._known = weights.tobytes(), self._completed(weights, errors), errors
        return self._known[1:]

    def _completed(self, weights: Floats, errors: Floats) -> Curvature:
        """[T, B'; B, B |T|^-1 B' + rest I], which is positive definite if the measured T is.

        B leads out of the basis. It is shrunk by the share of it that is noise.
        """
        inner = weights @ self._inner
        inner = (inner + inner.T) / 2
        values, axes = np.linalg.eigh(inner)
        rest = float(np.quantile(np.abs(values), REST_QUANTILE)) if len(values) else 0.0
        if len(values) in (0, len(self.unit)):
            return Curvature(self.basis, inner, rest)
        leading = axes.T @ self.outside(weights @ self._products)
        noise = (axes.T @ self._mixes) ** 2 @ np.sum(self.outside(errors) ** 2, axis=1)
        energy = np.maximum(np.sum(leading**2, axis=1), np.finfo(float).tiny)
        leading *= np.maximum(1 - noise / energy, 0)[:, None]
        further = orthonormal(leading / (np.abs(values).max() or 1.0))
        coupling = leading @ further
        corner = coupling.T @ (coupling / np.maximum(np.abs(values), rest or 1.0)[:, None])
        corner += rest * np.eye(len(corner))
        matrix = np.block([[np.diag(values), coupling], [coupling.T, corner]])
        return Curvature(np.hstack([self.basis @ axes, further]), matrix, rest)
