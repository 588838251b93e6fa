"""Degenerate rows, at their limit without a multiplier: does another solution leave them?"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.tolerances import (
    FEASIBLE,
    MARGIN,
    PROBE_DISTANCE,
    RANK,
    RESIDUE,
    RESOLUTION,
    ROUNDING,
)
from asid_cli.examination.kkt.algebra import rank, unit_rows
from asid_cli.examination.kkt.newton import Solution, polish
from asid_cli.examination.kkt.point import KktPoint
from asid_cli.examination.kkt.system import KktSystem

# A vector that was flat already keeps more than this share when it is made flat again.
MOSTLY = 0.5
# x is pushed by the PROBE_DISTANCE. A row that gains this much and comes back was drawn back by
# the objective, and not by the curvature of the other rows.
TELLING_PUSH = PROBE_DISTANCE / MARGIN
# Where only values can show that a direction is flat, it is followed for these distances, away from
# each of MOST_RAYS rows among the MOST_NEAR nearest.
RAY, MOST_RAYS, MOST_NEAR = (1e-2, 1e-1, 1, 1e1, 1e2), 10, 100
MOST_PUSHES, MOST_CHANGES = 4, 10
# The test is dense in the rows that can move.
MOST_LOOSE = 500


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
        kept = point.is_eq | solution.strongly_active
        system = KktSystem(point, kept)
        leaving, direction = _way_off(system, degenerate, came_back)
        precise = MARGIN * system.rounding_errors[0] <= RESOLUTION
        too_near = solution.too_near | (degenerate & ~precise)
        solution = replace(solution, never_left=degenerate & ~leaving & precise, too_near=too_near)
        if direction is None and (too_near & ~degenerate).any():  # another solution may settle them
            leaving, direction = _way_off(system, degenerate | too_near, came_back | degenerate)
        if direction is None or not pushes_left:
            break
        step = _longest_push(solution, direction)
        pushed = point.stepped(step, point.multipliers * kept)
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
    return _without_false_flats(solution)


def _is_worse(pushed: KktPoint, point: KktPoint) -> bool:
    """The objective's values show a slight slope or curvature that its gradient may hide.

    A variable's terms count as far as its value, or the least of its parabola. A whole unit would
    be far too much for one that is tiny.
    """
    slopes = np.abs(point.grad) + np.abs(point.multipliers) @ abs(point.rows)
    reach = np.abs(pushed.x / point.scale) + slopes / point.terms
    curvatures = point.terms - slopes
    rounding = ROUNDING * (abs(point.objective) + reach @ (slopes + curvatures * reach))
    misses = np.abs(point.weights) @ (np.abs(point.values) + np.abs(pushed.values))
    return bool(pushed.objective - point.objective > MARGIN * (rounding + misses))


def _without_false_flats(solution: Solution) -> Solution:
    """Values farther out show a flat bottom or a slight slope that the derivatives miss.

    Along such a direction x is not known, so a row that it reaches without a rise is undecided.
    """
    point = solution.point
    reach = np.inf if point.problem.differenced else PROBE_DISTANCE
    near = np.flatnonzero(solution.inactive & (-point.distance < reach))
    if not len(near):
        return solution
    nearest = near[np.argsort(-point.distance[near])][:MOST_NEAR]
    hidden = 0.0 if point.evaluator.exact_hessian else point.secant_curvature
    system = KktSystem(point, solution.at_limit, more_terms=hidden)
    steps, shares = system.flat_steps(point.rows[nearest].T.toarray())
    doubtful = np.zeros_like(solution.inactive)
    for step in steps.T[shares > RANK][:MOST_RAYS]:
        step = step / np.abs(step).max()
        (reached, toward), (_, away) = (_ray(solution, way) for way in (step, -step))
        if toward.max() <= 0 and (toward.any() or away.any()):
            doubtful |= reached
    too_near = solution.too_near | doubtful
    return replace(solution, inactive=solution.inactive & ~doubtful, too_near=too_near)


def _ray(solution: Solution, step: Floats) -> tuple[Bools, Floats]:
    """The rows that end the ray, and on the way the sign of each clear change of the objective."""
    point, slopes = solution.point, solution.point.rows @ step
    with np.errstate(divide="ignore", invalid="ignore"):
        ends = np.where(solution.inactive & (slopes > 0), -point.distance / slopes, np.inf)
    signs = []
    for length in np.unique(np.minimum(RAY, ends.min())):
        x = point.x + length * step * point.scale
        values = point.evaluator.values(x)
        # The step is not quite along the active rows, nor quite flat.
        rows = point.problem.layout.values(values[1:], x)
        explained = np.abs(point.weights) @ np.abs(rows - point.values)
        explained += RESIDUE * length**2 * np.abs(step) @ abs(point.hessian) @ np.abs(step)
        explained += point.value_error + point.evaluator.profile.errors[0] * max(1, length)
        change = values[0] - point.objective
        signs.append(np.sign(change) if abs(change) > MARGIN * explained else 0)
    return ends <= min(ends.min(), RAY[-1]), np.array(signs)


def _way_off(system: KktSystem, degenerate: Bools, fixed: Bools) -> tuple[Bools, Floats | None]:
    """The degenerate rows that a flat direction leaves without crossing another, and one such."""
    # In the system's own units the flat steps are projections, and no variable dwarfs the others.
    roots, nothing = np.sqrt(system.point.terms), np.zeros_like(degenerate)
    rows = unit_rows(system.point.rows, 1 / roots)[0]

    def flat_parts(vectors: Floats, least: float = RANK) -> Floats:
        """As unit columns, for the vectors of which more than the `least` share is flat."""
        steps, shares = system.flat_steps(roots[:, None] * vectors)
        steps = roots[:, None] * steps[:, shares > least]
        return np.asarray(steps / np.linalg.norm(steps, axis=0))

    forces = np.random.default_rng(0).standard_normal((degenerate.sum(), 2))
    movement = np.abs(rows @ flat_parts(rows[degenerate].T @ forces)).max(axis=1, initial=0)
    loose = np.flatnonzero(degenerate & (movement > RANK))
    leaving = nothing.copy()
    leaving[loose] = ~fixed[loose]
    if not leaving.any() or len(loose) > MOST_LOOSE:
        return leaving, None
    # With an orthonormal basis, the thin wedge between two nearly opposite rows is not lost.
    steps, sizes, _ = np.linalg.svd(flat_parts(rows[loose].T.toarray()), full_matrices=False)
    steps = flat_parts(steps[:, : rank(sizes)], MOSTLY)
    basis, sizes, mixes = np.linalg.svd(rows[loose] @ steps, full_matrices=False)
    count = rank(sizes)
    found = most_positive(-basis[:, :count], fixed[loose])
    if found is None:
        return leaving, None
    leaving[loose], mix = found
    direction = steps @ mixes[:count].T @ (mix / sizes[:count]) / roots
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
        A_ub=sparse.hstack([-matrix, sparse.eye_array(count)]),
        b_ub=np.zeros(count),
        bounds=[(-longest, longest)] * width + [(0, 0 if each else 1) for each in zero],
    )
    if found.status != 0:
        return None
    return found.x[width:] > 0.01, found.x[:width]


def _longest_push(solution: Solution, direction: Floats) -> Floats:
    """Along the direction, but at most half way to any inactive row."""
    step = PROBE_DISTANCE * direction / np.abs(direction).max()
    point, inactive = solution.point, solution.inactive
    used = (point.rows @ step)[inactive] / -point.distance[inactive]
    return np.asarray(step / max(1, 2 * used.max(initial=0)))
