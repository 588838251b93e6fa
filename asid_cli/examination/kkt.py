"""A candidate solution in scaled form: its KKT test, and Newton's method to polish it."""

from functools import cached_property

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.scale import magnitude
from asid_cli.problems.problem import Problem

# Distances to a constraint's boundary, in units of max(1, |x|): nearer than ACTIVE is active,
# farther than INACTIVE is inactive, and in between is ambiguous.
ACTIVE, INACTIVE = 1e-8, 1e-5
STATIONARY, EXCUSE = 1e-6, 1e3
NEWTON_STEPS = 60


class KktPoint:
    """Variables are scaled by max(1, |x|), and each constraint's gradient to unit length."""

    def __init__(self, problem: Problem, x: Floats) -> None:
        self.problem, self.x, self.scale = problem, x, magnitude(x)
        batch = problem.evaluate(x[None]).dense()
        self.defined, self.p = bool(batch.finite()[0]), batch.p
        self.values = batch.values[0]
        with np.errstate(all="ignore"):
            rows = batch.jac[0] * self.scale
            length = np.linalg.norm(rows, axis=1)
            self.length = np.where(length > 0, length, 1.0)
            self.grad, self.rows = batch.grad[0] * self.scale, rows / self.length[:, None]
            self.distance = self.values / self.length
        self.is_eq = np.arange(len(self.values)) < self.p
        self.violation = np.where(self.is_eq, np.abs(self.distance), self.distance)
        self.held = self.is_eq | (self.distance >= -ACTIVE)
        self.ambiguous = ~self.held & (self.distance > -INACTIVE)

    @property
    def feasible(self) -> bool:
        return self.defined and bool((self.violation <= ACTIVE).all())

    @cached_property
    def multipliers(self) -> Floats:
        """For the unit rows: the least-squares multipliers with z >= 0, and 0 where inactive."""
        multipliers, size = np.zeros(len(self.values)), np.abs(self.grad).max()
        if self.held.any() and size:
            lower = np.where(self.is_eq[self.held], -np.inf, 0)
            system = self.rows[self.held].T, -self.grad / size
            if ((found := np.linalg.lstsq(*system)[0]) < lower).any():
                from scipy.optimize import lsq_linear

                found = lsq_linear(*system, (lower, np.inf), "bvls", tol=1e-14).x
            multipliers[self.held] = np.maximum(found, lower) * size
        return multipliers

    def hessian_for(self, multipliers: Floats) -> Floats:
        hessian = self.problem.hessian(self.x, multipliers / self.length)
        return np.nan_to_num(hessian * np.outer(self.scale, self.scale), posinf=0, neginf=0)

    @cached_property
    def hessian(self) -> Floats:
        return self.hessian_for(self.multipliers)

    @cached_property
    def stationarity(self) -> float:
        """The largest entry of the Lagrangian's gradient, each against its own terms and curvature.

        An entry that is negligible beside the largest is excused by up to a factor of `EXCUSE`,
        as solvers stop early in flat directions. It is never excused wholly.
        """
        residual = np.abs(self.grad + self.multipliers @ self.rows)
        terms = np.abs(self.grad) + np.abs(self.multipliers) @ np.abs(self.rows)
        size = terms + np.abs(self.hessian).sum(axis=1)
        size += np.minimum(size.max() / EXCUSE, EXCUSE * size)
        beyond_rounding = np.maximum(residual - self.problem.rounding * terms.max(), 0)
        return float((beyond_rounding / (size + 1e-300)).max())

    def changes(self, distance: float) -> tuple[Floats, Floats]:
        """By how much the gradient and each unit row change a little way off, in scaled units."""
        direction = np.random.default_rng(0).uniform(0.5, 1, len(self.x)) * self.scale
        there = self.problem.probe(self.x + distance * direction)
        if there is None:
            return np.zeros(len(self.x)), np.zeros(len(self.values))
        rows = there.dense().jac[0] * self.scale / self.length[:, None] - self.rows
        return np.abs(there.grad[0] * self.scale - self.grad), np.linalg.norm(rows, axis=1)

    @cached_property
    def bend(self) -> float:
        """The objective's curvature over a visible distance, which a flat bottom does not hide."""
        return float(self.changes(1e-2)[0].max() / 1e-2)

    @cached_property
    def vanishing(self) -> Bools:
        """The held rows whose gradient is zero within the accuracy of x, however it is scaled."""
        return np.asarray(self.held & ((self.changes(1e-6)[1] > 1) | ~self.rows.any(axis=1)))

    @property
    def is_kkt(self) -> bool:
        return self.feasible and self.stationarity <= STATIONARY


def polish(near: KktPoint) -> KktPoint:
    """The KKT point that Newton's method finds from a near one, or else that point.

    The working set need hold only the strongly active rows, so the smallest is tried first.
    """
    tried = []
    for reach in (1e-9, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2) if near.defined else ():
        working = near.is_eq | (near.distance >= -reach)
        if working.tobytes() not in tried:
            tried.append(working.tobytes())
            polished = _newton(near, working)
            if polished is not None and polished.is_kkt:
                return polished
    return near


def _newton(start: KktPoint, working: Bools) -> KktPoint | None:
    point, n, k = start, len(start.x), int(working.sum())
    for _ in range(NEWTON_STEPS):
        rows, multipliers = point.rows[working], np.zeros(len(working))
        multipliers[working] = np.linalg.lstsq(rows.T, -point.grad)[0]
        hessian = point.hessian_for(multipliers)
        size = np.abs(hessian).max() or np.abs(point.grad).max() or 1.0
        matrix = np.block([[hessian / size, rows.T], [rows, np.zeros((k, k))]])
        misfit = np.r_[(point.grad + multipliers @ point.rows) / size, point.distance[working]]
        step = np.linalg.lstsq(matrix, -misfit)[0][:n]
        x = point.x + step * point.scale
        if not np.abs((x - start.x) / start.scale).max() < 0.1:
            return None
        point = KktPoint(start.problem, x)
        if not point.defined:
            return None
        if np.abs(step).max() < 1e-11:
            break
    return point
