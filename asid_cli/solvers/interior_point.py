"""Mehrotra's interior-point method for a large box QP. It finds the rows, and `polish` the digits.

The general solvers that we tried fail on these problems. Clarabel needs the penalty as a cost on
m more variables, and it and PIQP regularise by more than the squared singular values of a power
network's Jacobian. Here the penalty is only a bound on w, which does no harm by being huge.

Each multiplier has a gap to either end of its box, and each gap a dual variable. We solve
    g + d + A'w = 0,    v + A d = upper dual - lower dual,    gap * dual = 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.solvers.box import Answer, BoxProblem
from asid_cli.solvers.polish import polish
from asid_cli.solvers.saddle import LEAST_REGULARISATION, Saddle
from asid_cli.solvers.unit_qp import UnitQp

MOST_ITERATIONS = 150
# A step goes this share of the way to the boundary.
TO_BOUNDARY = 0.995
# Below this mean of gap * dual, a guess of the free rows that repeats is worth polishing.
NEAR = 1e-6
# Below this it is worth polishing though ties keep it changing, and below the next we stop.
VERY_NEAR, FINISHED = 1e-15, 1e-24
# After a guess, the mean must fall by this factor before the next.
BETWEEN_GUESSES = 1e-3
# How the gaps to the lower and the upper end change with w.
SIDES = np.array([[1.0], [-1.0]])


@dataclass(frozen=True)
class _Point:
    """An iterate, or a direction. The gaps are kept beside w, as w - lower would lose digits."""

    multipliers: Floats
    step: Floats
    gaps: Floats  # (2, m)
    duals: Floats  # (2, m)

    def moved(self, length: float, direction: "_Point") -> "_Point":
        return _Point(
            self.multipliers + length * direction.multipliers,
            self.step + length * direction.step,
            self.gaps + length * direction.gaps,
            self.duals + length * direction.duals,
        )

    def room(self, direction: "_Point") -> float:
        """The length at which the first gap or dual reaches zero."""
        fastest = -min((direction.gaps / self.gaps).min(), (direction.duals / self.duals).min())
        return float(1 / fastest) if fastest > 0 else np.inf

    def complementarity(self) -> float:
        return float(np.vdot(self.gaps, self.duals) / self.gaps.size)


def interior_point_answers(problem: BoxProblem) -> Iterator[Answer]:
    """Candidate answers to one instance, the cheapest first."""
    qp = UnitQp(problem)
    for near in _near_answers(qp):
        yield from polish(qp, *near)


def _near_answers(qp: UnitQp) -> Iterator[tuple[Floats, Floats, Bools]]:
    """Ever better w and d, with a guess of the free rows: those whose w is inside its box."""
    point, system = _start(qp), Saddle(qp.jac)
    free, guess_below = np.ones(len(qp.values), bool), NEAR
    for _ in range(MOST_ITERATIONS):
        system.factor((point.duals / point.gaps).sum(axis=0) + LEAST_REGULARISATION)
        errors = qp.stationarity(point.multipliers, point.step), qp.linearised(point.step)
        affine = _direction(system, point, errors, np.zeros_like(point.gaps), refinements=0)
        affine_length, mean = min(1.0, point.room(affine)), point.complementarity()

        # Tapia's indicator, which needs no scale: a free row's duals fall faster than its gaps.
        slower = affine.gaps / point.gaps > affine.duals / point.duals
        before, free = free, slower[0] & slower[1]
        repeated = affine_length > 0.5 and np.array_equal(free, before)
        if mean < guess_below and (repeated or mean < VERY_NEAR):
            yield _rounded(qp, point, free)
            guess_below = BETWEEN_GUESSES * mean

        centring = (point.moved(affine_length, affine).complementarity() / mean) ** 3
        # The second-order term overshoots when the affine step is blocked early.
        damping = 1.0 if affine_length > 0.1 else affine_length
        target = centring * mean - damping * affine.gaps * affine.duals
        direction = _direction(system, point, errors, target, refinements=1)
        if mean < FINISHED or not np.isfinite(direction.duals).all():
            break
        point = point.moved(min(1.0, TO_BOUNDARY * point.room(direction)), direction)
    yield _rounded(qp, point, free)


def _start(qp: UnitQp) -> _Point:
    """Every gap * dual is 1, and a far row's dual is about its distance."""
    inequality = np.minimum(1 / np.maximum(1, -qp.values), qp.upper / 2)
    multipliers = np.where(qp.lower < 0, 0, inequality)
    gaps = np.array([multipliers - qp.lower, qp.upper - multipliers])
    return _Point(multipliers, np.zeros_like(qp.grad), gaps, 1 / gaps)


def _direction(
    system: Saddle, point: _Point, errors: tuple[Floats, Floats], target: Floats, refinements: int
) -> _Point:
    """Newton's step towards gap * dual = target."""
    stationarity, linearised = errors
    lower_dual, upper_dual = wanted = target / point.gaps
    bottom = upper_dual - lower_dual - linearised
    multipliers, step = system.solve(-stationarity, bottom, refinements)
    gaps = SIDES * multipliers
    return _Point(multipliers, step, gaps, wanted - point.duals * (1 + gaps / point.gaps))


def _rounded(qp: UnitQp, point: _Point, free: Bools) -> tuple[Floats, Floats, Bools]:
    nearer_end = np.where(point.gaps[0] < point.gaps[1], qp.lower, qp.upper)
    inside = np.clip(point.multipliers, qp.lower, qp.upper)
    return np.where(free, inside, nearer_end), point.step, free
