"""Directions that seem flat to the derivatives, and not to the values farther out.

A flat bottom such as that of x^4 is one, and so is a slope below the error of differences. Along
them x is not known, so its slack in a row proves nothing.
"""

from dataclasses import replace

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.tolerances import MARGIN, PROBE_DISTANCE, RANK, RESIDUE
from asid_cli.examination.kkt.newton import Solution
from asid_cli.examination.kkt.system import KktSystem

# A ray is followed for these distances, towards MOST_RAYS of the MOST_NEAR nearest rows.
RAY, MOST_RAYS, MOST_NEAR = (1e-2, 1e-1, 1, 1e1, 1e2), 10, 100


def without_false_flats(solution: Solution) -> Solution:
    """A row is undecided if a direction that only seems flat reaches it without a rise."""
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
