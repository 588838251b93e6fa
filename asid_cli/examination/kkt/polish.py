"""Newton's method on the rows that seem active, down to rounding, and what its answer proves."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from asid_cli.core.batch import Bools, Floats
from asid_cli.examination.kkt.point import FEASIBLE, KktPoint
from asid_cli.examination.kkt.system import KktSystem, damping_for, typical_multipliers

# A slack or a multiplier differs from zero if it is this many times its estimated error...
MARGIN = 10
# ...and above this, in scaled units, which leaves room for rounding that the estimate cannot see.
CLEAR = 1e-9
# A slack below this, both in its own units and in scaled ones, is within the tolerance to which
# solvers work and data is printed. It is too near to call, even where the arithmetic could.
RESOLUTION = 1e-6
# A row is weakly active only if its slack is known to be below this, in scaled units.
AT_LIMIT = 1e-6
# Newton's method is trusted only this far from its start, in scaled units.
REACH = 0.1
# Enough for a degenerate solution, where each step gains only a constant factor.
MOST_STEPS = 80
# A step is slow if it leaves over this share of the misfit, and then the damping is lowered.
SLOW, DAMPING_CUT, LEAST_DAMPING = 0.1, 1e-2, 1e-13
# It is idle if it leaves this share. After a few such steps only rounding is left.
IDLE, MOST_IDLE = 0.95, 3
# A weakly active row overshoots zero a little. Up to this share of its way, that is let pass.
OVERSHOOT = 0.1


@dataclass(frozen=True)
class Solution:
    """A point that has passed the KKT test. The masks cover all rows, but mark no equality.

    An inequality that is in none of them is undecided.
    """

    point: KktPoint
    priced: Bools  # its multiplier is clearly positive, so it is active at every solution nearby
    inactive: Bools  # its slack is clearly positive, and above the RESOLUTION
    touching: Bools  # at its limit, with a multiplier that may be zero
    pinned: Bools  # those of `touching` that no solution nearby leaves
    close: Bools  # too near to call: its slack is below the RESOLUTION, or hidden by rounding
    multiplier_errors: Floats

    @property
    def active(self) -> Bools:
        return self.priced | self.pinned

    @property
    def held(self) -> Bools:
        """The rows that hold with equality at this point, the equalities among them."""
        return np.asarray(self.point.is_eq | self.priced | self.touching)

    @property
    def undecided(self) -> Bools:
        return np.asarray(~(self.point.is_eq | self.active | self.inactive))

    @property
    def worth_another_attempt(self) -> bool:
        return bool((self.undecided & ~self.close).any())


def with_fitted_multipliers(point: KktPoint) -> KktPoint:
    """The multipliers that minimise |gradient of the Lagrangian|^2 + |slack * multiplier|^2."""
    near = point.is_eq | (point.distance >= -REACH)
    slack = np.where(point.is_eq, 0, np.maximum(-point.distance, 0))[near]
    rows, n = point.rows[near], len(point.x)
    # The blocks are balanced, so that the solve loses half the digits at most.
    balance = FEASIBLE**0.5
    weights = sparse.diags_array(-(slack**2 + FEASIBLE**2) / balance)
    matrix = sparse.block_array([[balance * sparse.eye_array(n), rows.T], [rows, weights]])
    multipliers = np.zeros(len(near))
    multipliers[near] = splu(matrix.tocsc()).solve(np.r_[-point.grad, 0 * slack])[n:]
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
            return _judge(KktSystem(point, working, damping_for(start.problem)))
    return None


def _newton(start: KktPoint, working: Bools, most_changes: int) -> Solution | None:
    point = start
    damping, least_excess, idle = damping_for(start.problem), np.inf, 0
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
            least_excess = min(least_excess, system.excess)
            step, change = system.step()
            share, misplaced = _first_crossing(system, step, change)
        if misplaced.any():
            working, most_changes = working ^ misplaced, most_changes - 1
            least_excess, idle = np.inf, 0
        too_far = np.abs((point.x - start.x) / point.scale + share * step).max() > REACH
        if most_changes < 0 or too_far or not np.isfinite(step).all():
            return None
        moved = point.stepped(share * step, (point.multipliers + share * change) * working)
        if moved is None:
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
    point, is_eq = system.point, system.point.is_eq
    if (point.weights[~is_eq] < 0).any():  # by no more than their errors
        point = point.with_multipliers(
            np.where(is_eq, point.multipliers, point.multipliers.clip(0))
        )
    if not point.is_kkt:
        return None
    distance_errors, multiplier_errors = system.errors()
    least_price = np.maximum(MARGIN * multiplier_errors, CLEAR * typical_multipliers(point))
    priced = ~is_eq & (point.multipliers > least_price)
    free, slack = ~is_eq & ~system.working, -point.distance
    off_limit = free & (slack > np.maximum(MARGIN * distance_errors, CLEAR))
    close = off_limit & (np.maximum(slack, -point.values) <= RESOLUTION)
    at_limit = slack <= np.minimum(MARGIN * distance_errors, AT_LIMIT)
    touching = ~is_eq & ~priced & (system.working | at_limit)
    pinned = np.zeros_like(priced)  # until `release` has looked for other solutions
    return Solution(point, priced, off_limit & ~close, touching, pinned, close, multiplier_errors)
