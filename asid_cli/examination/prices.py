"""The multipliers of a solution where they are not unique: a modest choice, and their ranges."""

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.tolerances import MARGIN, RESIDUE
from asid_cli.examination.dependence import Block
from asid_cli.examination.kkt.newton import Solution
from asid_cli.examination.kkt.point import KktPoint
from asid_cli.examination.kkt.solution_set import most_positive

# Each end of a range in a block of several circuits takes an LP of some milliseconds.
MOST_LPS = 300
# A block with more entries than this gets no LP for its ranges.
MOST_ENTRIES = 20_000
# A relative residual above this is more than the rounding of huge multipliers leaves.
UNBALANCED = 1e-3
SOLVED, UNBOUNDED = 0, 3  # as `linprog` numbers them


def weakly_active(solution: Solution, blocks: list[Block]) -> tuple[Bools, Bools]:
    """The rows at their limit whose multiplier must be zero, and those where it may be."""
    small = solution.point.multipliers <= MARGIN * solution.multiplier_errors
    weak, unknown = solution.degenerate & small, np.zeros_like(small)
    for block in blocks:
        asked = solution.degenerate[block.rows]
        if not asked.any():
            continue
        # Positive multipliers have room to give way, so only the others restrict a small change.
        rows = block.rows[asked]
        found = None if block.circuits is None else most_positive(block.circuits[asked])
        if found is None:
            unknown[rows] = weak[rows]
        else:
            weak[rows] &= ~found[0]
    return weak & ~unknown, unknown


def with_least_multipliers(point: KktPoint, blocks: list[Block]) -> KktPoint | None:
    """The shortest multipliers that hold. An interior-point solver's may be huge.

    None if there are none. Rows that touch, as two circles do, balance the objective only beside
    the solution, with multipliers that grow without end as it is approached.
    """
    multipliers = point.multipliers
    for block in blocks:
        if block.circuits is not None:
            signed = ~point.is_eq[block.rows]
            multipliers[block.rows] = _shortest(multipliers[block.rows], block.circuits, signed)
    if not blocks:
        return point
    other = point.with_multipliers(multipliers)
    if other.is_kkt:
        return other
    return None if other.stationarity > UNBALANCED else point


def _shortest(multipliers: Floats, circuits: Floats, signed: Bools) -> Floats:
    """By Lawson and Hanson's reduction of a least-distance problem to a nonnegative fit."""
    from scipy.optimize import nnls  # slow to import, and not needed under LICQ

    basis, given = np.linalg.qr(circuits)[0], np.abs(multipliers).max()
    shortest = multipliers - basis @ (basis.T @ multipliers)
    size = np.abs(shortest).max()
    if (shortest[signed] < -RESIDUE * given).any():
        # The slight room keeps rounding from making the conditions contradict each other.
        needed = -(shortest[signed] + RESIDUE * given) / size
        matrix = np.vstack([basis[signed].T, needed])
        target = np.eye(len(matrix))[-1]
        try:
            misfit = matrix @ nnls(matrix, target)[0] - target
        except RuntimeError:
            return multipliers
        if not misfit[-1]:
            return multipliers
        shortest -= size * basis @ misfit[:-1] / misfit[-1]
    shortest[np.abs(shortest) <= MARGIN * RESIDUE * given] = 0
    return np.asarray(np.where(signed, np.maximum(shortest, 0), shortest))


def multiplier_ranges(point: KktPoint, blocks: list[Block]) -> tuple[Floats, Floats]:
    """The least and greatest multiplier of each unit row. NaN where they would take too long."""
    lows, highs, lps_left = point.multipliers, point.multipliers, MOST_LPS
    for block in sorted(blocks, key=lambda each: len(each.rows)):
        multipliers, signed = point.multipliers[block.rows], ~point.is_eq[block.rows]
        lows[block.rows] = highs[block.rows] = np.nan
        if block.circuits is None:
            continue
        # Rows that are multiples of each other change in step, and share their LPs.
        leading = block.circuits[np.arange(len(block.rows)), (block.circuits != 0).argmax(axis=1)]
        directions, kinds = np.unique(
            (block.circuits / leading[:, None]).round(12), axis=0, return_inverse=True
        )
        for kind, direction in enumerate(directions):
            if len(direction) > 1:
                if lps_left <= 0 or block.circuits.size > MOST_ENTRIES:
                    break
                lps_left -= 2
            ends = _extent(direction, block.circuits[signed], multipliers[signed])
            same = kinds.ravel() == kind
            reached = multipliers[same] + np.outer(ends, leading[same])
            reached[np.abs(reached) <= MARGIN * RESIDUE * np.abs(multipliers).max()] = 0
            lows[block.rows[same]], highs[block.rows[same]] = reached.min(0), reached.max(0)
    return np.where(point.is_eq, lows, np.maximum(lows, 0)), highs


def _extent(direction: Floats, circuits: Floats, multipliers: Floats) -> list[float]:
    """The least and the greatest direction @ t with multipliers + circuits @ t >= 0."""
    if len(direction) == 1:
        slopes = circuits[:, 0]
        limits = -multipliers / slopes
        return [limits[slopes > 0].max(initial=-np.inf), limits[slopes < 0].min(initial=np.inf)]
    from scipy.optimize import linprog

    positive = multipliers[multipliers > 0]
    size, ends = float(np.median(positive)) if len(positive) else 1.0, []
    for sign in (1, -1):
        lp = {"A_ub": -circuits, "b_ub": multipliers / size, "bounds": (None, None)}
        lp["options"] = {"presolve": False}  # which cannot tell unbounded from infeasible
        found = linprog(sign * direction, **lp)
        if found.status not in (SOLVED, UNBOUNDED):
            found = linprog(sign * direction, **lp, method="highs-ipm")
        if found.status == SOLVED:
            ends.append(sign * found.fun * size)
        else:
            ends.append(-sign * np.inf if found.status == UNBOUNDED else np.nan)
    return ends
