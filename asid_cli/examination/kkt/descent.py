"""Whether the objective improves beside a KKT point where it has no curvature, as -x y z at 0."""

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.tolerances import HALF_DIGITS, MARGIN, PROBE_DISTANCE, RANK, RESIDUE
from asid_cli.examination.kkt.algebra import kkt_solver
from asid_cli.examination.kkt.newton import Solution
from asid_cli.examination.kkt.point import KktPoint
from asid_cli.examination.kkt.system import KktSystem

# Each is tried both ways, after the direction that leaves the weakly active rows.
RANDOM_DIRECTIONS = 3
# A step along curved rows leaves them. Each correction gains about two digits.
MOST_CORRECTIONS = 8


def falls_where_flat(solution: Solution) -> bool:
    """Whether one of a few flat directions leads to a better feasible point nearby."""
    point = solution.point
    inward = -(solution.degenerate @ point.rows)
    drawn = np.random.default_rng(0).standard_normal((RANDOM_DIRECTIONS, len(point.x)))
    ways, roots = np.vstack([inward, drawn, -drawn]), np.sqrt(point.terms)
    flat, shares = KktSystem(point, solution.binding).flat_steps((ways * roots).T)
    # Just beside such a point all terms are tiny, and against them no direction is flat.
    steps = np.vstack([flat.T[shares > RANK], inward, ways[1:] / roots])
    return any(
        _leads_down(point, solution.binding, PROBE_DISTANCE * step / np.abs(step).max())
        for step in steps[steps.any(axis=1)]
    )


def _leads_down(point: KktPoint, working: Bools, step: Floats) -> bool:
    """Whether the objective is lower after the step, once x is back on the rows that it left."""
    rounding = point.objective_error
    rounding += np.abs(point.multipliers) @ (np.abs(point.distance) + point.distance_error)
    for _ in range(MOST_CORRECTIONS):
        x = np.clip(point.x + step * point.scale, *point.problem.bounds)
        step = (x - point.x) / point.scale
        bodies = point.evaluator.values(x)
        objective, values = bodies[0], point.problem.layout.values(bodies[1:], x)
        if not np.isfinite(bodies).all() or abs(step).max() > 2 * PROBE_DISTANCE:
            return False
        # The Lagrangian must fall by more than its slope explains, which no convex one does.
        fall = point.objective - objective - point.weights @ values
        if fall <= MARGIN * (rounding + (abs(point.residual) + point.gradient_error) @ abs(step)):
            return False
        distance = values / point.length
        working = working | (distance > point.distance_error)
        if (np.abs(distance) <= MARGIN * point.distance_error)[working].all():
            return True
        rounding += HALF_DIGITS * fall  # what is gained by the violation that will remain
        solve = kkt_solver(None, point.rows[working], 1, RESIDUE)  # the shortest way back
        step = step - solve(np.r_[0 * x, distance[working]])[: len(x)]
    return False
