"""The least curvature of the Lagrangian over the directions that keep the active rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from asid_cli.core.batch import Bools, Floats
from asid_cli.examination.dependence import ZERO, null_part
from asid_cli.examination.kkt.point import KktPoint, row_lengths, scaled

# Up to this many variables the eigenvalues are found densely.
MOST_DENSE = 300
# The cone has a face for each subset of the weakly active rows. All are tried up to this many.
MOST_WEAK = 10
# The weight of the rows in the sparse test. Its rounding, 1e-8, must stay below `positive`.
PENALTY = 1e8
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
    if point.problem.exact_hessian:
        return Levels(1e-7, 1e-13, -1e-7)
    if point.problem.differenced:  # second differences keep about five digits, or fewer
        error = point.curvature_error
        return Levels(1e-4 + error, -1e-3 - error, -1e-3 - error)
    return Levels(1e-7, 1e-13, -1e-5)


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
    positive, walls = levels_for(point).positive, np.flatnonzero(weak)
    sizes = np.sqrt(np.maximum(point.terms, abs(hessian).sum(axis=1)) + point.bend)
    hessian, dense = scaled(hessian, 1 / sizes, 1 / sizes), len(sizes) <= MOST_DENSE
    every_face = dense and len(walls) <= MOST_WEAK
    low, high, free = -np.inf, np.inf, np.inf
    extremes: list[tuple[int, ...]] = [(), tuple(walls)] if len(walls) else [()]
    directions: Floats | None
    for face in _subsets(walls) if every_face else extremes:
        fixed = strong.copy()
        fixed[list(face)] = True
        if dense:
            directions = _null_space(point.rows[fixed].toarray())
        elif (directions := _suspects(hessian, point.rows[fixed], sizes, positive)) is None:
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
        inside = (slopes <= ZERO).all(axis=0) | (slopes >= -ZERO).all(axis=0)
        high = min(high, values[inside].min(initial=np.inf))
    return Curvature(high if every_face else low, high, free)


def _subsets(rows: Any) -> Iterator[tuple[int, ...]]:
    for size in range(len(rows) + 1):
        yield from combinations(rows, size)


def _null_space(rows: Floats) -> Floats:
    if not len(rows):
        return np.eye(rows.shape[1])
    _, values, vectors = np.linalg.svd(rows, full_matrices=len(rows) < rows.shape[1])
    return np.asarray(vectors[(values > ZERO).sum() :].T)


def _suspects(hessian: Any, rows: Any, sizes: Floats, positive: float) -> Floats | None:
    """A few directions of little curvature that keep the rows. None if provably there are none.

    H + PENALTY A'A equals H on the directions that keep the rows A, so if it is definite, so is H
    on them. If not, inverse iteration finds its lowest directions.
    """
    unit = scaled(rows, np.ones(rows.shape[0]), 1 / sizes)
    unit = scaled(unit, 1 / row_lengths(unit), np.ones(len(sizes)))
    penalised, identity = hessian + PENALTY * unit.T @ unit, sparse.eye_array(len(sizes))
    if _factors_if_definite(penalised - 2 * positive * identity):
        return None
    directions = np.random.default_rng(0).standard_normal((len(sizes), SEARCHED_DIRECTIONS))
    for shift in SHIFTS:
        if factors := _factors_if_definite(penalised + shift * identity):
            for _ in range(INVERSE_ITERATIONS):
                directions = np.linalg.qr(factors.solve(directions))[0]
            break
    directions = np.linalg.qr(directions / sizes[:, None])[0]
    if not rows.shape[0]:
        return directions
    basis, lengths, _ = np.linalg.svd(null_part(rows, directions), full_matrices=False)
    return np.asarray(basis[:, lengths > 0.1])  # the others were mostly across the rows


def _factors_if_definite(matrix: Any) -> Any:
    """Elimination on the diagonal is Cholesky's, whose pivots are positive exactly then."""
    try:
        factors = splu(
            sparse.csc_array(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        return None
    on_diagonal = np.array_equal(factors.perm_r, factors.perm_c)
    return factors if on_diagonal and (factors.U.diagonal() > 0).all() else None
