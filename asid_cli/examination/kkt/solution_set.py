"""Degenerate rows, at their limit without a multiplier: does another solution leave them?"""

from dataclasses import replace

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.tolerances import FEASIBLE, MARGIN, PROBE_DISTANCE, RANK, RESOLUTION, ROUNDING
from asid_cli.examination.kkt.algebra import most_positive, rank, unit_rows
from asid_cli.examination.kkt.newton import Solution, polish
from asid_cli.examination.kkt.point import KktPoint
from asid_cli.examination.kkt.system import KktSystem

# A vector that was flat already keeps more than this share when it is made flat again.
MOSTLY = 0.5
# x is pushed by the PROBE_DISTANCE. A row that gains this much and comes back was drawn back by
# the objective, and not by the curvature of the other rows.
TELLING_PUSH = PROBE_DISTANCE / MARGIN
MOST_PUSHES, MOST_CHANGES = 4, 10
# The test is dense in the rows that can move.
MOST_MOVABLE = 500


def relative_interior(solution: Solution) -> Solution:
    """A solution that leaves as many rows as any nearby, with the rest marked `never_left`.

    The solutions nearby lie along the flat directions that keep the strongly active rows.
    Off any row that one of them leaves, x is pushed and polished again, so that a row is called
    inactive only at a checked point that has slack in it.
    """
    came_back = np.zeros_like(solution.degenerate)
    for pushes_left in reversed(range(MOST_PUSHES + 1)):
        point, degenerate = solution.point, solution.degenerate
        if not (degenerate | solution.too_near).any():
            break
        system = KktSystem(point, solution.binding)
        leaving, direction = _way_off(system, degenerate, came_back)
        precise = MARGIN * system.rounding_errors[0] <= RESOLUTION
        too_near = solution.too_near | (degenerate & ~precise)
        solution = replace(solution, never_left=degenerate & ~leaving & precise, too_near=too_near)
        if direction is None and (too_near & ~degenerate).any():  # another solution may settle them
            leaving, direction = _way_off(system, degenerate | too_near, came_back | degenerate)
        if direction is None or not pushes_left:
            break
        step = _longest_push(solution, direction)
        pushed = point.stepped(step, point.multipliers * solution.binding)
        again = pushed and polish(pushed, solution.at_limit & ~leaving, MOST_CHANGES)
        if not again or (again.undecided & ~again.degenerate & ~solution.undecided).any():
            break
        if _is_worse(again.point, point):
            break
        # A row that was crossed throws x back too, and that says nothing of the objective.
        gains, free = -(point.rows @ step), ~solution.at_limit
        if (point.distance - gains <= FEASIBLE)[free].all():
            came_back |= leaving & ~again.inactive & (gains >= TELLING_PUSH)
        solution = again
    return solution


def _is_worse(pushed: KktPoint, point: KktPoint) -> bool:
    """The objective's values show a slight slope or curvature that its gradient may hide.

    A variable's terms count as far as its value, or the least of its parabola. A whole unit would
    be far too much for one that is tiny.
    """
    slopes = point.slope_terms
    reach = np.abs(pushed.x / point.scale) + slopes / point.terms
    curvatures = point.terms - slopes
    rounding = ROUNDING * (abs(point.objective) + reach @ (slopes + curvatures * reach))
    misses = np.abs(point.weights) @ (np.abs(point.values) + np.abs(pushed.values))
    return bool(pushed.objective - point.objective > MARGIN * (rounding + misses))


def _way_off(system: KktSystem, degenerate: Bools, fixed: Bools) -> tuple[Bools, Floats | None]:
    """The degenerate rows that a flat direction leaves without crossing another, and one such."""
    # In the system's own units the flat steps are projections, and no variable dwarfs the others.
    roots = np.sqrt(system.point.terms)
    rows = unit_rows(system.point.rows, 1 / roots)[0]

    def flat_parts(vectors: Floats, least: float = RANK) -> Floats:
        """As unit columns, for the vectors of which more than the `least` share is flat."""
        steps, shares = system.flat_steps(roots[:, None] * vectors)
        steps = roots[:, None] * steps[:, shares > least]
        return np.asarray(steps / np.linalg.norm(steps, axis=0))

    forces = np.random.default_rng(0).standard_normal((degenerate.sum(), 2))
    movement = np.abs(rows @ flat_parts(rows[degenerate].T @ forces)).max(axis=1, initial=0)
    movable = np.flatnonzero(degenerate & (movement > RANK))
    leaving = np.zeros_like(degenerate)
    leaving[movable] = ~fixed[movable]
    if not leaving.any() or len(movable) > MOST_MOVABLE:
        return leaving, None
    # With an orthonormal basis, the thin wedge between two nearly opposite rows is not lost.
    steps, sizes, _ = np.linalg.svd(flat_parts(rows[movable].T.toarray()), full_matrices=False)
    steps = flat_parts(steps[:, : rank(sizes)], MOSTLY)
    basis, sizes, mixes = np.linalg.svd(rows[movable] @ steps, full_matrices=False)
    count = rank(sizes)
    found = most_positive(-basis[:, :count], fixed[movable])
    if found is None:
        return leaving, None
    leaving[movable], mix = found
    direction = steps @ mixes[:count].T @ (mix / sizes[:count]) / roots
    return leaving, direction if leaving.any() else None


def _longest_push(solution: Solution, direction: Floats) -> Floats:
    """Along the direction, but at most half way to any inactive row."""
    step = PROBE_DISTANCE * direction / np.abs(direction).max()
    point, inactive = solution.point, solution.inactive
    used = (point.rows @ step)[inactive] / -point.distance[inactive]
    return np.asarray(step / max(1, 2 * used.max(initial=0)))
