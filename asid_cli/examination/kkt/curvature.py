"""The least curvature of the Lagrangian over the directions that keep the active rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.tolerances import (
    FLAT_FROM_GRADIENTS,
    FLAT_FROM_VALUES,
    HALF_DIGITS,
    MARGIN,
    RANK,
    ROUNDING,
)
from asid_cli.examination.kkt.algebra import kkt_matrix, null_part, null_space, scaled, unit_rows
from asid_cli.examination.kkt.point import KktPoint

# Up to this many variables the eigenvalues are found densely.
MOST_DENSE = 300
# The cone has a face for each subset of the weakly active rows. All are tried up to this many.
MOST_WEAK = 10
# The weight of the rows in the sparse test. Its rounding, 1e-8, must stay below `positive`.
PENALTY = 1 / HALF_DIGITS
# A row with more entries than this is not squared, as its square would fill the matrix.
LONG_ROW = 50
# Tried in turn to make the penalised Hessian definite. The last exceeds every relative curvature.
SHIFTS = (1e-6, 1e-4, 1e-2, 2.0)
INVERSE_ITERATIONS, SEARCHED_DIRECTIONS = 20, 4


@dataclass(frozen=True)
class Levels:
    """A relative curvature is clearly `positive`, at most `flat`, or clearly `negative`."""

    positive: float
    flat: float
    negative: float


def levels_for(point: KktPoint) -> Levels:
    """The test rounds at HALF_DIGITS, so even an exact Hessian is positive only from above that."""
    positive, rounding = FLAT_FROM_GRADIENTS, MARGIN * ROUNDING
    if point.evaluator.exact_hessian:
        return Levels(positive, rounding, -positive)
    if point.problem.differenced:  # second differences keep about five digits, or fewer
        negative = -MARGIN * FLAT_FROM_VALUES - point.curvature_error
        return Levels(FLAT_FROM_VALUES + point.curvature_error, negative, negative)
    return Levels(positive, rounding, -(MARGIN**2) * positive)


@dataclass(frozen=True)
class Curvature:
    """Bounds on the least d'Hd over unit d in the cone, relative to each variable's terms."""

    low: float
    high: float
    free: float  # an upper bound on the least, if the weak rows are dropped from the cone


def least_curvature(point: KktPoint, hessian: Any, strong: Bools, weak: Bools) -> Curvature:
    """Over the d that keep the `strong` rows, and do not cross the `weak` ones.

    The least is an eigenvalue on some face of that cone whose eigenvector lies in the cone.
    """
    positive, weak_rows = levels_for(point).positive, np.flatnonzero(weak)
    sizes = np.sqrt(np.maximum(point.terms, abs(hessian).sum(axis=1)) + point.secant_curvature)
    hessian, dense = scaled(hessian, 1 / sizes, 1 / sizes), len(sizes) <= MOST_DENSE
    every_face = dense and len(weak_rows) <= MOST_WEAK
    low, high, free = -np.inf, np.inf, np.inf
    extremes: list[tuple[int, ...]] = [(), tuple(weak_rows)] if len(weak_rows) else [()]
    directions: Floats | None
    for face in _subsets(weak_rows) if every_face else extremes:
        fixed = strong.copy()
        fixed[list(face)] = True
        if dense:
            directions = null_space(point.rows[fixed].toarray())
        elif (
            directions := _lowest_directions(hessian, point.rows[fixed], sizes, positive)
        ) is None:
            if face:
                continue
            return Curvature(2 * positive, np.inf, np.inf)
        basis = np.linalg.qr(sizes[:, None] * directions)[0]
        values, vectors = np.linalg.eigh(basis.T @ (hessian @ basis))
        if not face:
            free = values.min(initial=np.inf)
            low = free if dense else -np.inf
            if low > positive:
                return Curvature(low, np.inf, free)
        steps = basis @ vectors / sizes[:, None]
        slopes = point.rows[weak] @ steps / np.linalg.norm(steps, axis=0)
        inside = (slopes <= RANK).all(axis=0) | (slopes >= -RANK).all(axis=0)
        high = min(high, values[inside].min(initial=np.inf))
    return Curvature(high if every_face else low, high, free)


def _subsets(rows: Any) -> Iterator[tuple[int, ...]]:
    for size in range(len(rows) + 1):
        yield from combinations(rows, size)


def _lowest_directions(hessian: Any, rows: Any, sizes: Floats, positive: float) -> Floats | None:
    """A few directions of little curvature that keep the rows. None if provably there are none.

    H + PENALTY A'A equals H on the directions that keep the rows A, so if it is definite, so is H
    on them. If not, inverse iteration finds its lowest directions.
    """
    unit, n = unit_rows(rows, 1 / sizes)[0], len(sizes)
    long = np.diff(unit.indptr) > LONG_ROW
    penalised = hessian + PENALTY * unit[~long].T @ unit[~long]

    def factors_if_definite(shift: float) -> Any:
        return _factors_if_positive(kkt_matrix(penalised, unit[long], shift, 1 / PENALTY), n)

    if factors_if_definite(-2 * positive):
        return None
    directions = np.random.default_rng(0).standard_normal((n, SEARCHED_DIRECTIONS))
    padding = np.zeros((long.sum(), SEARCHED_DIRECTIONS))
    if factors := next(filter(None, map(factors_if_definite, SHIFTS)), None):
        for _ in range(INVERSE_ITERATIONS):
            directions = np.linalg.qr(factors.solve(np.vstack([directions, padding]))[:n])[0]
    directions = np.linalg.qr(directions / sizes[:, None])[0]
    if not rows.shape[0]:
        return directions
    basis, lengths, _ = np.linalg.svd(null_part(rows, directions), full_matrices=False)
    return np.asarray(basis[:, lengths > 0.1])  # the others were mostly across the rows


def _factors_if_positive(matrix: Any, count: int) -> Any:
    """If so many eigenvalues are positive. Pivots on the diagonal have their signs."""
    try:
        factors = splu(
            matrix,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        return None
    on_diagonal = np.array_equal(factors.perm_r, factors.perm_c)
    return factors if on_diagonal and (factors.U.diagonal() > 0).sum() == count else None
