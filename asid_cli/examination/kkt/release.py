"""Rows at their limit without a price: does some other solution nearby leave them?"""

from dataclasses import replace

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.examination.kkt.point import FEASIBLE, KktPoint, row_lengths, scaled
from asid_cli.examination.kkt.polish import AT_LIMIT, MARGIN, Solution, polish
from asid_cli.examination.kkt.system import KktSystem, damping_for

# A share of a unit vector below this is rounding.
NEGLIGIBLE = 1e-7
# A vector that was flat already keeps more than this share when it is made flat again.
MOSTLY = 0.5
# How far x is pushed along a flat direction. A row that gains a tenth of that and comes back was
# drawn back by the objective, and not by the curvature of the other rows.
PUSH, TELLING_PUSH = 1e-2, 1e-3
MOST_PUSHES, MOST_CHANGES = 4, 10
# The test is dense in the rows that can move.
MOST_LOOSE = 500


def release(solution: Solution) -> Solution:
    """A solution that leaves as many rows as any nearby, with the rest marked as pinned.

    The solutions nearby lie along the directions that keep the priced rows and have no curvature.
    A row that none of them leaves is pinned. Off any other, x is pushed and polished again, so
    that a row is called inactive only at a checked point that has slack in it.
    """
    came_back = np.zeros_like(solution.touching)
    for pushes_left in reversed(range(MOST_PUSHES + 1)):
        point, touching = solution.point, solution.touching
        if not (touching | solution.close).any():
            break
        kept = point.is_eq | solution.priced
        system = KktSystem(point, kept, damping_for(point.problem))
        leaving, direction = _way_off(system, touching, came_back)
        precise = MARGIN * system.rounding_errors[0] <= AT_LIMIT
        close = solution.close | (touching & ~precise)
        solution = replace(solution, pinned=touching & ~leaving & precise, close=close)
        if direction is None and (close & ~touching).any():  # another solution may settle them
            leaving, direction = _way_off(system, touching | close, came_back | touching)
        if direction is None or not pushes_left:
            break
        step = _longest_push(solution, direction)
        pushed = point.stepped(step, point.multipliers * kept)
        again = pushed and polish(pushed, solution.held & ~leaving, MOST_CHANGES)
        if not again or (again.undecided & ~again.touching & ~solution.undecided).any():
            break
        if _is_worse(again.point, point):
            break
        # A row that was crossed throws x back too, and that says nothing of the objective.
        gains, unheld = -(point.rows @ step), ~solution.held
        if (point.distance - gains <= FEASIBLE)[unheld].all():
            came_back |= leaving & ~again.inactive & (gains >= TELLING_PUSH)
        solution = again
    return solution


def _is_worse(pushed: KktPoint, point: KktPoint) -> bool:
    """The objective's values show a slight curvature that its gradient may be too rough for."""
    return bool(pushed.objective - point.objective > MARGIN * point.objective_error)


def _way_off(system: KktSystem, touching: Bools, fixed: Bools) -> tuple[Bools, Floats | None]:
    """The touching rows that a flat direction leaves without crossing another, and one such."""
    # In the system's own units the flat steps are projections, and no variable dwarfs the others.
    roots, nothing = np.sqrt(system.point.terms), np.zeros_like(touching)
    rows = scaled(system.point.rows, np.ones(len(touching)), 1 / roots)
    rows = scaled(rows, 1 / row_lengths(rows), np.ones(len(roots)))

    def flat_parts(vectors: Floats, least: float = NEGLIGIBLE) -> Floats:
        """As unit columns, for the vectors of which more than the `least` share is flat."""
        steps, shares = system.flat_steps(roots[:, None] * vectors)
        steps = roots[:, None] * steps[:, shares > least]
        return np.asarray(steps / np.linalg.norm(steps, axis=0))

    forces = np.random.default_rng(0).standard_normal((touching.sum(), 2))
    movement = np.abs(rows @ flat_parts(rows[touching].T @ forces)).max(axis=1, initial=0)
    loose = np.flatnonzero(touching & (movement > NEGLIGIBLE))
    leaving = nothing.copy()
    leaving[loose] = ~fixed[loose]
    if not leaving.any() or len(loose) > MOST_LOOSE:
        return leaving, None
    # With an orthonormal basis, the thin wedge between two nearly opposite rows is not lost.
    steps, sizes, _ = np.linalg.svd(flat_parts(rows[loose].T.toarray()), full_matrices=False)
    steps = flat_parts(steps[:, sizes > NEGLIGIBLE], MOSTLY)
    basis, sizes, mixes = np.linalg.svd(rows[loose] @ steps, full_matrices=False)
    rank = int((sizes > NEGLIGIBLE).sum())
    found = most_positive(-basis[:, :rank], fixed[loose])
    if found is None:
        return leaving, None
    leaving[loose], mix = found
    direction = steps @ mixes[:rank].T @ (mix / sizes[:rank]) / roots
    return leaving, direction if leaving.any() else None


def most_positive(matrix: Floats, zero: Bools | None = None) -> tuple[Bools, Floats] | None:
    """Over all t with matrix @ t >= 0: which entries can be positive, and a t that makes them so.

    The entries marked `zero` are not asked about. None if the LP fails.
    """
    from scipy.optimize import linprog  # slow to import, and seldom needed

    count, width = matrix.shape
    zero = np.zeros(count, bool) if zero is None else zero
    longest = 1e5  # a longer t would turn rounding in the matrix into a positive entry
    evenness = matrix.sum(axis=0) / (10 * longest)  # too slight to leave any entry at 0
    found = linprog(
        np.r_[evenness, -np.ones(count)],
        A_ub=np.c_[-matrix, np.eye(count)],
        b_ub=np.zeros(count),
        bounds=[(-longest, longest)] * width + [(0, 0 if each else 1) for each in zero],
    )
    if found.status != 0:
        return None
    return found.x[width:] > 0.01, found.x[:width]


def _longest_push(solution: Solution, direction: Floats) -> Floats:
    """Along the direction, but at most half way to any inactive row."""
    step = PUSH * direction / np.abs(direction).max()
    used = (solution.point.rows @ step)[solution.inactive] / -solution.point.distance[
        solution.inactive
    ]
    return np.asarray(step / max(1, 2 * used.max(initial=0)))
