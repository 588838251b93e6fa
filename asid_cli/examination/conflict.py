"""Constraints that cannot all hold near a point, and of which none can be left out."""

from dataclasses import replace
from typing import Any

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.tolerances import HALF_DIGITS, PROBE_DISTANCE, RESOLUTION
from asid_cli.examination.findings import Findings, infeasible
from asid_cli.examination.kkt.algebra import kkt_solver, scaled
from asid_cli.examination.kkt.point import KktPoint
from asid_cli.examination.kkt.search import Progress
from asid_cli.examination.linear.conflict import deletion_filter
from asid_cli.examination.linear.route import conflict_in, linear_model

MOST_STEPS = 200
LOCAL = (
    "The conflict is local, since the constraints are not all linear: no point near the one that "
    "was reached meets them, but one further off may."
)


def conflict_near(point: KktPoint, given: Floats, progress: Progress) -> Findings | None:
    """From where a solver ended outside the feasible set. None if a feasible point is near."""
    if model := linear_model(point.evaluator):
        return conflict_in(model, point.evaluator, given)

    def conflict_among(rows: Bools) -> Bools | None:
        progress(f"Looking for a conflict among {rows.sum():,} constraints")
        return _least_violated(point, rows)

    if (members := conflict_among(np.ones_like(point.is_eq))) is None:
        return None
    conflict = deletion_filter(members, ~point.problem.own_rows, conflict_among)
    return replace(infeasible(point.evaluator, given, *conflict), notes=[LOCAL])


def _least_violated(point: KktPoint, rows: Bools) -> Bools | None:
    """Those of the rows that stay violated where the sum of their squared violations is least.

    None if that sum is 0, or its minimum was not reached. The method is Levenberg and Marquardt's.
    """
    units = np.maximum(point.length, np.abs(point.values))

    def violations(x: Floats) -> tuple[Floats, Any]:
        if (found := point.evaluator.probe(x)) is None:
            return np.full(len(rows), np.inf), None
        # Python functions are called only within the bounds, and are continued linearly outside.
        jac, reached = found[1].matrix(0), np.ravel(np.asarray(found[1].x))
        values = (found[1].values[0] + jac @ (x - reached)) / units
        return rows * np.where(point.is_eq, values, values.clip(0)), scaled(
            jac, 1 / units, point.scale
        )

    nudge = np.random.default_rng(0).uniform(-1, 1, len(point.x))  # off any saddle
    x, damping = point.x + PROBE_DISTANCE * point.scale * nudge, 1.0
    if not np.isfinite((at_x := violations(x))[0]).all():
        x, at_x = point.x, violations(point.x)
    for _ in range(MOST_STEPS):
        residuals, jac = at_x
        if (largest := np.abs(residuals).max()) <= HALF_DIGITS:
            return None
        used = (residuals != 0) | (rows & point.is_eq)
        step = kkt_solver(None, jac[used], damping, 1)(np.r_[0 * x, -residuals[used]])[: len(x)]
        trial = violations(x + step * point.scale)
        if trial[0] @ trial[0] < residuals @ residuals:
            x, at_x, damping = x + step * point.scale, trial, max(damping / 4, HALF_DIGITS)
        elif np.abs(step).max() <= HALF_DIGITS * largest:
            return np.asarray(np.abs(residuals) > RESOLUTION * largest)
        else:
            damping *= 8
    return None
