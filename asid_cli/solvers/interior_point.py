"""Mehrotra's interior-point method for a large box QP. It finds the rows, and `polish` the digits.

The general solvers that we tried fail on these problems. Clarabel needs the penalty as a cost on
m more variables, and it and PIQP regularise by more than the squared singular values of a power
grid's Jacobian. Here the penalty is only a bound on w, which does no harm by being huge.

Each multiplier has a gap to either end of its box, and each gap has a price. The solution has
    g + d + A'w = 0,    v + A d = upper price - lower price,    gap * price = 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.solvers.box import Answer, BoxProblem
from asid_cli.solvers.polish import polish
from asid_cli.solvers.saddle import LEAST_SOFTNESS, Saddle
from asid_cli.solvers.unit_qp import UnitQp

MOST_ITERATIONS = 150
# A step goes this share of the way to the boundary.
TO_BOUNDARY = 0.995
# Below this mean of gap * price, a guess of the free rows that repeats is worth polishing.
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
    prices: Floats  # (2, m)

    def moved(self, length: float, direction: "_Point") -> "_Point":
        return _Point(
            self.multipliers + length * direction.multipliers,
            self.step + length * direction.step,
            self.gaps + length * direction.gaps,
            self.prices + length * direction.prices,
        )

    def room(self, direction: "_Point") -> float:
        """The length at which the first gap or price reaches zero."""
        fastest = -min((direction.gaps / self.gaps).min(), (direction.prices / self.prices).min())
        return float(1 / fastest) if fastest > 0 else np.inf

    def complementarity(self) -> float:
        return float(np.vdot(self.gaps, self.prices) / self.gaps.size)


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
        system.factor((point.prices / point.gaps).sum(axis=0) + LEAST_SOFTNESS)
        errors = qp.stationarity(point.multipliers, point.step), qp.linearised(point.step)
        affine = _direction(system, point, errors, np.zeros_like(point.gaps), refinements=0)
        reach, mean = min(1.0, point.room(affine)), point.complementarity()

        # Tapia's indicator, which needs no scale: a free row's prices fall faster than its gaps.
        slower = affine.gaps / point.gaps > affine.prices / point.prices
        before, free = free, slower[0] & slower[1]
        settled = reach > 0.5 and np.array_equal(free, before)
        if mean < guess_below and (settled or mean < VERY_NEAR):
            yield _rounded(qp, point, free)
            guess_below = BETWEEN_GUESSES * mean

        centring = (point.moved(reach, affine).complementarity() / mean) ** 3
        # The second-order term overshoots when the affine step is blocked early.
        trust = 1.0 if reach > 0.1 else reach
        target = centring * mean - trust * affine.gaps * affine.prices
        direction = _direction(system, point, errors, target, refinements=1)
        if mean < FINISHED or not np.isfinite(direction.prices).all():
            break
        point = point.moved(min(1.0, TO_BOUNDARY * point.room(direction)), direction)
    yield _rounded(qp, point, free)


def _start(qp: UnitQp) -> _Point:
    """Every gap * price is 1, and a far row's price is about its distance."""
    inequality = np.minimum(1 / np.maximum(1, -qp.values), qp.upper / 2)
    multipliers = np.where(qp.lower < 0, 0, inequality)
    gaps = np.array([multipliers - qp.lower, qp.upper - multipliers])
    return _Point(multipliers, np.zeros_like(qp.grad), gaps, 1 / gaps)


def _direction(
    system: Saddle, point: _Point, errors: tuple[Floats, Floats], target: Floats, refinements: int
) -> _Point:
    """Newton's step towards gap * price = target."""
    stationarity, linearised = errors
    lower_price, upper_price = wanted = target / point.gaps
    bottom = upper_price - lower_price - linearised
    multipliers, step = system.solve(-stationarity, bottom, refinements)
    gaps = SIDES * multipliers
    return _Point(multipliers, step, gaps, wanted - point.prices * (1 + gaps / point.gaps))


def _rounded(qp: UnitQp, point: _Point, free: Bools) -> tuple[Floats, Floats, Bools]:
    nearer_end = np.where(point.gaps[0] < point.gaps[1], qp.lower, qp.upper)
    inside = np.clip(point.multipliers, qp.lower, qp.upper)
    return np.where(free, inside, nearer_end), point.step, free
