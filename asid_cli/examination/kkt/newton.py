"""Newton's method on the rows that seem active, down to rounding, and what its answer proves."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.tolerances import (
    FEASIBLE,
    LEAST_MARGIN,
    MARGIN,
    NEARBY,
    RESOLUTION,
    ROUNDING,
    SLOPE_STEP,
)
from asid_cli.examination.kkt.algebra import kkt_solver, unit_rows
from asid_cli.examination.kkt.point import HESSIAN_REACH, KktPoint
from asid_cli.examination.kkt.system import KktSystem, flat_curvature, typical_multipliers

# Enough for a degenerate solution, where each step gains only a constant factor.
MOST_STEPS = 80
# A step is slow if it leaves over this share of the misfit. Then the damping is lowered, and a
# Hessian from differences of gradients is taken anew at every step.
SLOW, DAMPING_CUT, LEAST_DAMPING = 0.1, 1e-2, MARGIN * ROUNDING
# It is idle if it leaves this share. After a few such steps only rounding is left.
IDLE, MOST_IDLE = 0.95, 3
# A weakly active row overshoots zero a little. Up to this share of its way, that is let pass.
OVERSHOOT = 0.1
# The shares of a step that are tried where the domain of a function ends at the solution.
SHARES_IN_DOMAIN = (1, 0.999, 0.5)


@dataclass(frozen=True)
class Solution:
    """A point that has passed the KKT test. The masks cover all rows, but mark no equality.

    An inequality that is in none of them is undecided.
    """

    point: KktPoint
    strongly_active: Bools  # its multiplier is clearly positive
    inactive: Bools  # its slack is clearly positive, and above the RESOLUTION
    degenerate: Bools  # at its limit, with a multiplier that may be zero
    never_left: Bools  # the degenerate rows that no solution nearby leaves
    too_near: Bools  # its slack is below the RESOLUTION, or hidden by rounding
    multiplier_errors: Floats

    @property
    def active(self) -> Bools:
        return self.strongly_active | self.never_left

    @property
    def binding(self) -> Bools:
        """The equalities and the strongly active rows, which no solution nearby can leave."""
        return np.asarray(self.point.is_eq | self.strongly_active)

    @property
    def at_limit(self) -> Bools:
        """The rows that hold with equality at this point, the equalities among them."""
        return self.binding | self.degenerate

    @property
    def undecided(self) -> Bools:
        return np.asarray(~(self.point.is_eq | self.active | self.inactive))

    @property
    def worth_another_attempt(self) -> bool:
        return bool((self.undecided & ~self.too_near).any())


def with_fitted_multipliers(point: KktPoint) -> KktPoint:
    """The multipliers that minimise |gradient of the Lagrangian|^2 + |slack * multiplier|^2."""
    near = point.is_eq | (point.distance >= -NEARBY)
    slack = np.where(point.is_eq, 0, np.maximum(-point.distance, 0))[near]
    # The blocks are balanced, so that the solve loses half the digits at most.
    balance = FEASIBLE**0.5
    solve = kkt_solver(None, point.rows[near], balance, (slack**2 + FEASIBLE**2) / balance)
    multipliers = np.zeros(len(near))
    multipliers[near] = solve(np.r_[-point.grad, 0 * slack])[len(point.x) :]
    return point.with_multipliers(np.where(point.is_eq, multipliers, np.maximum(multipliers, 0)))


def seeming_active(point: KktPoint) -> Bools:
    """The equalities, and the rows whose multiplier outweighs their slack."""
    return np.asarray(
        point.is_eq | (point.multipliers >= -point.distance * typical_multipliers(point))
    )


def polish(start: KktPoint, working: Bools, most_changes: int) -> Solution | None:
    """The KKT point near `start`, if Newton's method finds one.

    It holds the `working` rows at their limits. Where a step would cross another row, or take a
    multiplier below zero, it stops there and mends the set, at most `most_changes` times.
    """
    point = start.with_multipliers(start.multipliers * working)
    if solution := _newton(point, working, most_changes):
        return solution
    if point.is_kkt and (point.vanishing & working).any():
        # Such a row has no finite multiplier to converge to, so the point is judged as it is.
        with suppress(RuntimeError):
            return _judge(KktSystem(point, working))
    return None


def _newton(start: KktPoint, working: Bools, most_changes: int) -> Solution | None:
    point, reach = start, HESSIAN_REACH
    damping, least_excess, idle = flat_curvature(start), np.inf, 0
    for steps_left in reversed(range(MOST_STEPS)):
        try:
            system = KktSystem(point, working, damping)
        except RuntimeError:  # singular in spite of the damping
            return None
        idle += system.excess > IDLE * least_excess
        if system.excess <= 1 or idle >= MOST_IDLE or not steps_left:
            misplaced = _misplaced(system)
            if not misplaced.any():
                return _judge(system)
            step, change, share = 0 * point.x, 0 * point.weights, 0.0
        else:
            if system.excess > SLOW * least_excess:
                damping = max(damping * DAMPING_CUT, LEAST_DAMPING)
                reach = reach if point.problem.differenced else SLOPE_STEP  # dear from values
            least_excess = min(least_excess, system.excess)
            step, change = system.step()
            share, misplaced = _first_crossing(system, step, change)
        if misplaced.any():
            working, most_changes = working ^ misplaced, most_changes - 1
            least_excess, idle = np.inf, 0
        too_far = np.abs((point.x - start.x) / point.scale + share * step).max() > NEARBY
        if most_changes < 0 or too_far or not np.isfinite(step).all():
            return None
        multipliers = (point.multipliers + share * change) * working
        tries = (point.stepped(s * share * step, multipliers, reach) for s in SHARES_IN_DOMAIN)
        if (moved := next(filter(None, tries), None)) is None:
            return None
        point = moved
    return None


def _margins(system: KktSystem) -> tuple[Floats, Floats]:
    """What must stay positive in each row, its multiplier or else its slack, and its error."""
    point, (distance_errors, multiplier_errors) = system.point, system.rounding_errors
    margins = np.where(system.working, point.multipliers, -point.distance)
    errors = np.where(system.working, multiplier_errors, distance_errors)
    return np.where(point.is_eq, np.inf, margins), errors


def _misplaced(system: KktSystem) -> Bools:
    margins, errors = _margins(system)
    return np.asarray(margins < -errors)


def _first_crossing(system: KktSystem, step: Floats, change: Floats) -> tuple[float, Bools]:
    """The share of the step that can be taken, and the rows that stop it."""
    margins, errors = _margins(system)
    slopes = np.where(system.working, change, -(system.point.rows @ step))
    crossing = margins + slopes < -errors - OVERSHOOT * np.maximum(margins, 0)
    if not crossing.any():
        return 1.0, crossing
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.where(margins > errors, margins / -slopes, 0)
    first = shares[crossing].min()
    return float(first), crossing & (shares <= 2 * first)  # rows come in near ties


def _judge(system: KktSystem) -> Solution | None:
    """A multiplier or a slack is positive if it exceeds MARGIN times its error."""
    point, is_eq = system.point, system.point.is_eq
    if (point.weights[~is_eq] < 0).any():  # by no more than their errors
        point = point.with_multipliers(
            np.where(is_eq, point.multipliers, point.multipliers.clip(0))
        )
    if not point.is_kkt:
        return None
    distance_errors, multiplier_errors = system.errors()
    least = np.maximum(MARGIN * multiplier_errors, LEAST_MARGIN * typical_multipliers(point))
    strong = ~is_eq & (point.multipliers > least)
    free, slack = ~is_eq & ~system.working, -point.distance
    off_limit = free & (slack > np.maximum(MARGIN * distance_errors, LEAST_MARGIN))
    # Whether a slack is above the RESOLUTION is judged by the sizes that the user sees.
    lengths = unit_rows(point.batch.matrix(0), point.evaluator.magnitude(point.x))[1]
    too_near = off_limit & (-point.values <= RESOLUTION * np.minimum(lengths, 1))
    at_limit = slack <= np.minimum(MARGIN * distance_errors, RESOLUTION)
    # Where a slope is singular, as that of a root is, a tiny distance may be a wide slack.
    wide = slack > point.row_terms + RESOLUTION / point.length
    degenerate = ~is_eq & ~strong & ~wide & (system.working | at_limit)
    never_left = np.zeros_like(strong)  # until other solutions have been looked for
    inactive = off_limit & ~too_near
    return Solution(point, strong, inactive, degenerate, never_left, too_near, multiplier_errors)
