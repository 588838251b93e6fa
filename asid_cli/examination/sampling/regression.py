"""Least squares on polynomials, with what is needed to say how wrong the coefficients may be."""

from functools import cached_property
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import fdtri

from asid_cli.core.batch import Bools, Floats

PROBES = 24  # random polynomials that stand for the terms that a model lacks
POINTS_A_TERM = 3  # the whole cubic is fitted once there are this many points for each term
FALSE_ALARM = 0.02  # of the test for lack of fit, which only narrows the region
CLEAR_MISFIT = 3.0  # below this many times the noise's variance, the probes allow for it
FIT_ROUNDING = 1e-10  # residuals below this share of the data are no misfit


class Fit:
    """A regression on `columns`, of which the first are 1 and the moves from the anchor.

    `missing` is the lowest degree that the columns do not hold in full, and `inner` marks the
    points so near the centre that their residuals are noise.
    """

    def __init__(self, columns: Floats, moves: Floats, missing: int, inner: Bools) -> None:
        self._moves, self._missing, self.inner = moves, missing, inner
        self._basis, triangle = np.linalg.qr(columns)
        self.weights: Floats = solve_triangular(triangle, self._basis.T)  # (terms, points)
        self.spare = len(columns) - columns.shape[1]

    def residuals(self, data: Floats, terms: int | None = None) -> Floats:
        """Of each column of the data, from the first `terms` terms or from all.

        A fit leans toward its own points, so each is divided by sqrt(1 - leverage) to have the
        variance of the noise again.
        """
        basis = self._basis[:, :terms]
        free = np.maximum(1 - np.sum(basis**2, axis=1, keepdims=True), 1e-9)
        return np.asarray((data - basis @ (basis.T @ data)) / np.sqrt(free))

    def errors(self, residuals: Floats, terms: int, doubt: float) -> Floats:
        """Independent parts of the error of the first coefficients: (parts, columns, terms).

        There is one part for each point, its weight times its residual, which makes no assumption
        on the noise's size or correlation. PROBES more stand for the bias from missing terms,
        as large as the outer residuals' excess over the inner ones, plus `doubt` standard errors.
        """
        weights = self.weights[:terms]
        noise = residuals[:, :, None] * weights.T[:, None]
        near, far = residuals[self.inner] ** 2, residuals[~self.inner] ** 2
        blur = near.mean(axis=0) * np.sqrt(2 / len(near) + 2 / len(far))
        excess = np.maximum(far.mean(axis=0) - near.mean(axis=0) + doubt * blur, 0)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (PROBES, len(excess)))
        bias = (signs * np.sqrt(excess / PROBES))[:, :, None] * (weights @ self._probes).T[:, None]
        return np.concatenate([noise, bias])

    def lacks_fit(self, data: Floats, allowed: Floats) -> Bools:
        """The F test for lack of fit, on each column of the data, beyond its `allowed` error.

        The inner points, with a plane of their own, stand in for repeated points.
        """
        residuals = self.residuals(data)
        inner, outer = residuals[self.inner], residuals[~self.inner]
        plane = np.column_stack([np.ones(len(inner)), self._moves[self.inner]])
        freedom = len(plane) - plane.shape[1]
        if freedom < 1:
            return np.zeros(data.shape[1], bool)
        noise = np.sum((inner - plane @ np.linalg.lstsq(plane, inner)[0]) ** 2, axis=0) / freedom
        noise += (FIT_ROUNDING * np.abs(data).max(axis=0) + allowed) ** 2
        limit = max(fdtri(max(self.spare - freedom, 1), freedom, 1 - FALSE_ALARM), CLEAR_MISFIT)
        return np.asarray(np.mean(outer**2, axis=0) > limit * noise)

    @cached_property
    def _probes(self) -> Floats:
        """Polynomials of the next two degrees, scaled to leave outer residuals of size 1."""
        n = self._moves.shape[1]
        forms = np.random.default_rng(0).standard_normal((self._missing + 1, n, PROBES))
        factors = self._moves @ forms / np.sqrt(n)
        probes = factors[:-1].prod(axis=0) * (1 + factors[-1])
        left = self.residuals(probes)[~self.inner]
        return np.asarray(probes / np.sqrt(np.mean(left**2)))


def quadratic_terms(n: int) -> int:
    return comb(n + 2, 2)


def bowl_fit(moves: Floats, inner: Bools, missing: int) -> Fit:
    """A plane and one term in |u|^2, which keeps the mean curvature out of the constant."""
    square = np.mean(moves**2, axis=1)
    return Fit(np.column_stack([np.ones(len(moves)), moves, square]), moves, missing, inner)


def cubic_fit(moves: Floats, inner: Bools) -> Fit:
    """A quadratic, and the higher terms that would otherwise bias its constant and slope.

    On shells, u_i |u|^2 is the only cubic that looks like u_i, and |u|^4 the only quartic that
    looks like a constant. So where the points are too few for all cubics, those terms do.
    """
    count, n = moves.shape
    square = np.mean(moves**2, axis=1, keepdims=True)
    columns = [np.ones((count, 1)), moves, monomials(moves, 2), square**2]
    if n == 1 or count >= POINTS_A_TERM * comb(n + 3, 3):
        return Fit(np.hstack([*columns, monomials(moves, 3)]), moves, 4, inner)
    return Fit(np.hstack([*columns, moves * square, moves**3]), moves, 3, inner)


def hessians_of(coefficients: Floats, n: int) -> Floats:
    """From the coefficients of `cubic_fit`, (terms, columns), the Hessians: (columns, n, n)."""
    upper = np.zeros((coefficients.shape[1], n, n))
    rows, columns = np.triu_indices(n)
    upper[:, rows, columns] = coefficients[n + 1 : quadratic_terms(n)].T
    return np.asarray(upper + upper.mT)


def monomials(moves: Floats, degree: int) -> Floats:
    factors = np.array(list(combinations_with_replacement(range(moves.shape[1]), degree)))
    return np.asarray(moves[:, factors].prod(axis=2))
