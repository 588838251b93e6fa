"""Whether the assumptions of the paper's theorems hold at a KKT point."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from math import comb
from typing import Any

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.examination.kkt import KktPoint

# Singular values, margins and multipliers below this, in scaled units, count as zero.
ZERO = 1e-7
# A relative curvature between this and ZERO may be bad scaling or may be rounding.
FLAT = 1e-13
MOST_VERTICES, MOST_WEAK = 200, 10


@dataclass(frozen=True)
class Conditions:
    """None means undetermined."""

    licq: bool | None = None
    mfcq: bool | None = None
    strict_complementarity: bool | None = None
    second_order: bool | None = None


def check_conditions(point: KktPoint) -> Conditions:
    if point.vanishing.any():  # then the multipliers, if there are any, mean nothing
        return Conditions(licq=False, mfcq=False)
    licq = _rank(point.rows[point.held]) == point.held.sum()
    mfcq = licq or _mfcq(point)
    weak = _weakly_active(point, licq)
    second_order: bool | None = None
    vertices = [point.multipliers] if licq else _vertices(point) if mfcq else None
    least = least_curvature(point, point.hessian, weak)
    if least is not None and least <= ZERO:
        second_order = False if least <= FLAT else None
    elif least == np.inf or (least is not None and licq):
        second_order = True
    elif least is not None and vertices:
        # The Hessian is linear in the multipliers, so the vertices of their set decide.
        curvatures = [least_curvature(point, point.hessian_for(each), weak) for each in vertices]
        if any(each is not None and each <= FLAT for each in curvatures):
            second_order = False
        elif all(each is not None and each > ZERO for each in curvatures):
            second_order = True
    return Conditions(bool(licq), bool(mfcq), not weak.any(), second_order)


def is_saddle(point: KktPoint) -> bool:
    """Whether the second-order necessary condition proves the point no minimiser."""
    if point.vanishing.any() or _rank(point.rows[point.held]) < point.held.sum():
        return False
    least = least_curvature(point, point.hessian, _weakly_active(point, True))
    return least is not None and least < -1e-5


def least_curvature(point: KktPoint, hessian: Floats, weak: Bools) -> float | None:
    """The least d'Hd over unit d in the critical cone, or a positive lower bound on it.

    It is relative to the size of H. The least is an eigenvalue on some face of the cone whose
    eigenvector lies in the cone. None if there are too many faces to try.
    """
    hessian = hessian / (
        max(np.abs(hessian).max(), ZERO * np.abs(point.grad).max(), point.bend) or 1.0
    )
    strong, walls, least = point.rows[point.held & ~weak], point.rows[weak], np.inf
    for face in _subsets(len(walls)):
        fixed = np.vstack([strong, walls[list(face)]])
        basis = np.linalg.svd(fixed)[2][_rank(fixed) :].T if len(fixed) else np.eye(len(hessian))
        values, vectors = np.linalg.eigh(basis.T @ hessian @ basis)
        if not face and values.min(initial=np.inf) > ZERO:
            return float(values.min(initial=np.inf))
        if len(walls) > MOST_WEAK:
            return None
        slopes = walls @ basis @ vectors
        inside = (slopes <= ZERO).all(axis=0) | (slopes >= -ZERO).all(axis=0)
        least = min(least, values[inside].min(initial=np.inf))
    return float(least)


def _linprog(cost: Floats, **rows: Any) -> Any:
    from scipy.optimize import linprog  # slow to import, and not needed under LICQ

    return linprog(cost, **rows)


def _subsets(count: int) -> Iterator[tuple[int, ...]]:
    for size in range(count + 1):
        yield from combinations(range(count), size)


def _rank(rows: Floats) -> int:
    return int(np.linalg.matrix_rank(rows, ZERO)) if rows.size else 0


def _mfcq(point: KktPoint) -> bool:
    """Independent equalities, and a direction along them into every active inequality."""
    equalities, active = point.rows[point.is_eq], point.rows[point.held & ~point.is_eq]
    n = len(point.x)
    found = _linprog(
        np.r_[np.zeros(n), -1],
        A_ub=np.c_[active, np.ones(len(active))],
        b_ub=np.zeros(len(active)),
        A_eq=np.c_[equalities, np.zeros(point.p)],
        b_eq=np.zeros(point.p),
        bounds=(-1, 1),
    )
    return _rank(equalities) == point.p and found.status == 0 and -found.fun > 10 * ZERO


def _weakly_active(point: KktPoint, unique: Any) -> Bools:
    """The active inequalities whose multiplier is zero in every multiplier vector."""
    size = np.abs(point.grad).max() + ZERO * max(np.abs(point.hessian).max(), point.bend) or 1.0
    # A multiplier is judged by the variables of its own row, as others may be far steeper.
    local = np.abs(point.rows) @ (np.abs(point.grad) + 0.1 * np.abs(point.hessian).sum(axis=1))
    least = ZERO * np.minimum(local + point.problem.rounding / ZERO * size, size)
    weak = point.held & ~point.is_eq & (point.multipliers <= least)
    held = np.flatnonzero(point.held)
    for row in () if unique else np.flatnonzero(weak):
        found = _linprog(
            -1.0 * (held == row),
            A_eq=point.rows[held].T,
            b_eq=point.multipliers @ point.rows / size,
            bounds=[(None if each < point.p else 0, 1 if each == row else None) for each in held],
        )
        weak[row] = found.status != 0 or -found.fun <= 10 * ZERO
    return np.asarray(weak)


def _vertices(point: KktPoint) -> list[Floats] | None:
    """The vertices of the set of multipliers, or None if there may be too many."""
    active = np.flatnonzero(point.held & ~point.is_eq)
    size = _rank(point.rows[point.held]) - point.p
    if comb(len(active), size) > MOST_VERTICES:
        return None
    vertices = []
    for subset in combinations(active.tolist(), size):
        basis = [*range(point.p), *subset]
        if _rank(point.rows[basis]) == len(basis):
            vertex = np.zeros(len(point.values))
            vertex[basis] = np.linalg.lstsq(point.rows[basis].T, -point.grad)[0]
            if (vertex[point.p :] >= -ZERO * np.abs(point.grad).max()).all():
                vertices.append(vertex)
    return vertices
