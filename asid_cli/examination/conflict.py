"""Constraints that cannot all hold near a point, and of which none can be left out."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.core.tolerances import PROBE_DISTANCE, RESOLUTION
from asid_cli.examination.findings import Findings, infeasible
from asid_cli.examination.ipopt import Ipopt, Units
from asid_cli.examination.kkt.algebra import scaled
from asid_cli.examination.kkt.point import KktPoint
from asid_cli.examination.kkt.search import MOST_ITERATIONS, Progress
from asid_cli.examination.linear.conflict import deletion_filter
from asid_cli.examination.linear.route import conflict_in, linear_model
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.layout import Names, numbered
from asid_cli.problems.problem import RowFunctions

OPTIONS = {"tol": 1e-10, "mu_init": 1e-3, "max_iter": MOST_ITERATIONS}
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
        return WorstViolation(point, rows).causes()

    if (members := conflict_among(np.ones_like(point.is_eq))) is None:
        return None
    conflict = deletion_filter(members, ~point.problem.own_rows, conflict_among)
    return replace(infeasible(point.evaluator, given, *conflict), notes=[LOCAL])


class WorstViolation(RowFunctions):
    """min t  subject to  t >= 0  and  violation <= t  for each of the marked rows, over (x, t)."""

    def __init__(self, point: KktPoint, rows: Bools) -> None:
        self._point, self._evaluator = point, point.evaluator
        self._rows = np.r_[np.flatnonzero(rows), np.flatnonzero(rows & point.is_eq)]
        signs = np.where(np.arange(len(self._rows)) < rows.sum(), 1, -1)
        self._factors = signs / np.maximum(point.length, np.abs(point.values))[self._rows]
        nudge = np.random.default_rng(0).uniform(-1, 1, len(point.x))  # off any saddle
        x = point.x + PROBE_DISTANCE * point.scale * nudge
        self.start = np.append(x if point.evaluator.probe(x) else point.x, 1)
        self.names = Names(numbered("x", len(x) + 1), [], numbered("c", len(signs) + 1))
        self.has_hessian = np.bool_(point.evaluator.exact_hessian)

    def causes(self) -> Bools | None:
        """The rows with a multiplier at a local minimum. None if that is 0, or was not reached."""
        units = Units(np.append(self._point.scale, 1), np.ones(len(self._rows) + 1), 1)
        found = Ipopt(Evaluator(self.problem), self.start, units).solve(self.start, OPTIONS)
        if not found.converged or found.x[-1] <= RESOLUTION:
            return None
        causes = self._rows[found.multipliers[:-1] > RESOLUTION * found.multipliers.max()]
        return np.isin(np.arange(len(self._point.values)), causes)

    def objective(self, x: Floats) -> float:
        return float(x[-1])

    def evaluate(self, points: Floats) -> Batch:
        x, t, count = points[0, :-1], points[0, -1], len(self._rows)
        values, jac = np.full(count, np.nan), sparse.csr_array((count, len(x)))
        if found := self._evaluator.probe(x):
            # Python functions are called only within the bounds, and continued linearly outside.
            jac = scaled(sparse.csr_array(found[1].matrix(0))[self._rows], self._factors)
            outside = x - np.ravel(np.asarray(found[1].x))
            values = self._factors * found[1].values[0, self._rows] + jac @ outside
        jac = sparse.block_array([[jac, -np.ones((count, 1))], [None, -np.ones((1, 1))]])
        grad = np.append(0 * x, 1)
        return Batch(grad[None], np.append(values, 0)[None] - t, jac.tocsr(), 0, points)

    def hessian(self, x: Floats, weights: Floats) -> Any:
        of_rows = np.bincount(self._rows, self._factors * weights[1:-1], len(self._point.values))
        hessian = self._evaluator.hessian(x[:-1], of_rows.astype(float), 0)
        return sparse.block_diag([hessian, np.zeros((1, 1))], format="csr")
