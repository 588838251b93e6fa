"""The multipliers of a solution where they are not unique: a modest choice, and their ranges."""

import numpy as np
from scipy import sparse

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.tolerances import MARGIN, RESIDUE
from asid_cli.examination.dependence import Block
from asid_cli.examination.kkt.algebra import most_positive
from asid_cli.examination.kkt.newton import Solution
from asid_cli.examination.kkt.point import KktPoint
from asid_cli.examination.linear.program import LinearProgram
from asid_cli.examination.linear.simplex import Simplex

# Each end of a range in a block of several circuits takes an LP.
MOST_LPS = 300
# A block with more entries than this gets no LP for its ranges.
MOST_ENTRIES = 20_000
# A relative residual above this is more than the rounding of huge multipliers leaves.
UNBALANCED = 1e-3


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


def multiplier_ranges(
    multipliers: Floats, is_equality: Bools, blocks: list[Block], only: int | None = None
) -> Floats:
    """The least and greatest multiplier of each unit row. NaN where they would take too long.

    With `only`, that row gets its range in a block of any size, and other rows may get none.
    """
    ranges, lps_left = np.tile(multipliers, (2, 1)), MOST_LPS
    for block in sorted(blocks, key=lambda each: len(each.rows)):
        given, signed, circuits = multipliers[block.rows], ~is_equality[block.rows], block.circuits
        reached = np.full((2, len(given)), np.nan)
        if circuits is not None and circuits.shape[1] == 1:
            slopes = circuits[:, 0]
            least = (-given / slopes)[signed & (slopes > 0)].max(initial=-np.inf)
            most = (-given / slopes)[signed & (slopes < 0)].min(initial=np.inf)
            reached = given + np.outer([least, most], slopes)
        elif circuits is not None and only is not None and only in block.rows:
            reached = _extremes(given, signed, circuits, block.rows == only, lps_left)[0]
        elif circuits is not None and only is None and circuits.size <= MOST_ENTRIES and lps_left:
            reached, lps_left = _extremes(given, signed, circuits, block.rows >= 0, lps_left)
        reached[np.abs(reached) <= MARGIN * RESIDUE * np.abs(given).max()] = 0
        ranges[:, block.rows] = np.sort(reached, axis=0)
    ranges[:, np.isnan(ranges).any(axis=0)] = np.nan
    return np.where(is_equality, ranges, ranges.clip(0))


def _extremes(
    given: Floats, signed: Bools, circuits: Floats, wanted: Bools, lps_left: int
) -> tuple[Floats, int]:
    """Of entries of  given + circuits @ t  over all t that leave the `signed` ones >= 0."""
    size = float(np.median(given[given > 0])) if (given > 0).any() else 1.0
    free = np.full(circuits.shape[1], np.inf)
    lower = np.r_[np.where(signed, -given / size, -np.inf), -free]
    program = LinearProgram(
        circuits[0], sparse.csr_array(circuits), lower, np.full_like(lower, np.inf)
    )
    simplex, reached = Simplex(program), np.full((2, len(given)), np.nan)
    # Rows that are multiples of each other change in step, and share their LPs.
    leading = circuits[np.arange(len(given)), (circuits != 0).argmax(axis=1)]
    directions, kinds = np.unique(
        (circuits / leading[:, None]).round(12), axis=0, return_inverse=True
    )
    chosen = np.unique(kinds.ravel()[wanted])[: lps_left // 2]
    for kind in chosen:
        ends = [size * simplex.extreme(program, directions[kind], way) for way in (-1, 1)]
        same = kinds.ravel() == kind
        reached[:, same] = given[same] + np.outer(ends, leading[same])
    return reached, lps_left - 2 * len(chosen)
