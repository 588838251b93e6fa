"""Whether the objective improves beside a KKT point where it has no curvature, as -x y z at 0."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.errors import UserCodeError
from asid_cli.examination.kkt.point import VISIBLE, KktPoint
from asid_cli.examination.kkt.polish import MARGIN, Solution
from asid_cli.examination.kkt.release import NEGLIGIBLE
from asid_cli.examination.kkt.system import KktSystem, damping_for

# Each is tried both ways, after the direction that leaves the weakly active rows.
RANDOM_DIRECTIONS = 3
# A step along curved rows leaves them. Each correction gains about two digits.
MOST_CORRECTIONS = 8
# It keeps the system for a correction regular where rows are dependent.
DAMPING = 1e-10


def falls_where_flat(solution: Solution) -> bool:
    """Whether one of a few flat directions leads to a better feasible point nearby."""
    point = solution.point
    kept = point.is_eq | solution.priced
    inward = -(solution.touching @ point.rows)
    drawn = np.random.default_rng(0).standard_normal((RANDOM_DIRECTIONS, len(point.x)))
    ways, roots = np.vstack([inward, drawn, -drawn]), np.sqrt(point.terms)
    system = KktSystem(point, kept, damping_for(point.problem))
    flat, shares = system.flat_steps((ways * roots).T)
    # Just beside such a point all terms are tiny, and against them no direction is flat.
    steps = np.vstack([flat.T[shares > NEGLIGIBLE], inward, ways[1:] / roots])
    return any(
        _leads_down(point, kept, VISIBLE * step / np.abs(step).max())
        for step in steps[steps.any(axis=1)]
    )


def _leads_down(point: KktPoint, kept: Bools, step: Floats) -> bool:
    """Whether the objective is lower after the step, once x is back on the rows that it left."""
    rounding = point.objective_error
    rounding += np.abs(point.multipliers) @ (np.abs(point.distance) + point.distance_error)
    for _ in range(MOST_CORRECTIONS):
        x = np.clip(point.x + step * point.scale, *point.problem.bounds)
        step = (x - point.x) / point.scale
        try:
            objective, values = point.problem.values(x)
        except UserCodeError:
            return False
        if not np.isfinite(np.append(values, objective)).all() or abs(step).max() > 2 * VISIBLE:
            return False
        # The Lagrangian must fall by more than its slope explains, which no convex one does.
        fall = point.objective - objective - point.weights @ values
        if fall <= MARGIN * (rounding + (abs(point.residual) + point.gradient_error) @ abs(step)):
            return False
        distance = values / point.length
        kept = kept | (distance > point.distance_error)
        if (np.abs(distance) <= MARGIN * point.distance_error)[kept].all():
            return True
        rows = point.rows[kept]
        blocks = [
            [sparse.eye_array(len(x)), rows.T],
            [rows, -DAMPING * sparse.eye_array(rows.shape[0])],
        ]
        factors = splu(sparse.block_array(blocks, format="csc"))
        step = step - factors.solve(np.r_[0 * x, distance[kept]])[: len(x)]
    return False
