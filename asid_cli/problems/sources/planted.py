"""Random convex problems built around a chosen solution and active set."""

import numpy as np

from asid_cli.core.batch import Batch, Floats
from asid_cli.problems.layout import Names, numbered
from asid_cli.problems.problem import RowFunctions
from asid_cli.problems.spec import GivenSolution, PlantedSpec


class PlantedProblem(RowFunctions):
    """With u = x - x*:  f = g'u + u'Hu / 2,  and each row is  a'u + (b'u)^2 / 2 - slack.

    g is minus a nonnegative combination of the active rows, so x* is the one minimiser. Rows and
    f are scaled by factors of 0.1 to 10, multipliers by 0.1 to 3, and an inactive constraint's
    linearisation lies 0.05 to 2 from x*. Entries of x* are standard normal.
    """

    has_hessian = np.True_

    def __init__(self, spec: PlantedSpec, index: int) -> None:
        n, p, q, active = spec.variables, spec.equalities, spec.inequalities, spec.active
        rng = np.random.default_rng([spec.seed, index, n, p, q, active])
        self.names = Names(numbered("x", n), numbered("e", p), numbered("c", q))
        self.solution = rng.standard_normal(n)
        self.start = self.solution + 0.1 * rng.standard_normal(n)

        rows = rng.standard_normal((p + q, n))
        chosen = p + rng.permutation(q)[:active]
        dependent, independent = np.split(chosen, [spec.dependent_rows])
        weak = np.zeros(p + q, bool)
        weak[rng.permutation(chosen)[: round(spec.weak * active)]] = True
        for row in dependent:
            # A positive combination keeps MFCQ. Parents of its own kind keep a weak row weak.
            alike = independent[weak[independent] == weak[row]]
            parents = rng.permutation(alike if len(alike) else independent)[:2]
            rows[row] = rng.uniform(0.5, 1, len(parents)) @ rows[parents]
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)

        multipliers = np.zeros(p + q)
        multipliers[:p] = rng.standard_normal(p)
        multipliers[chosen] = _log_uniform(rng, 0.1, 3, active) * ~weak[chosen]
        slack = _log_uniform(rng, 0.05, 2, p + q)
        slack[:p] = slack[chosen] = 0
        bend = rng.standard_normal((p + q, n)) / np.sqrt(n)
        bend[:p] = 0
        scale = _log_uniform(rng, 0.1, 10, p + q)
        rotation = np.linalg.qr(rng.standard_normal((n, n)))[0]
        weight = _log_uniform(rng, 0.1, 10, 1)

        names = [self.names.inequalities[row - p] for row in sorted(chosen)]
        self.known_solution = GivenSolution(x=self.solution.tolist(), active=names)
        self._grad = -weight * (multipliers @ rows)
        self._curvature = weight * (rotation * _log_uniform(rng, 0.3, 3, n)) @ rotation.T
        self._rows, self._slack = scale[:, None] * rows, scale * slack
        self._bend = np.sqrt(scale)[:, None] * bend

    def evaluate(self, points: Floats) -> Batch:
        u = points - self.solution
        along = u @ self._bend.T
        return Batch(
            self._grad + u @ self._curvature,
            u @ self._rows.T + along**2 / 2 - self._slack,
            self._rows + along[..., None] * self._bend,
            len(self.names.equalities),
            points,
        )

    def objective(self, x: Floats) -> float:
        u = x - self.solution
        return float(self._grad @ u + u @ self._curvature @ u / 2)

    def hessian(self, x: Floats, weights: Floats) -> Floats:
        return np.asarray(weights[0] * self._curvature + (self._bend.T * weights[1:]) @ self._bend)


def _log_uniform(rng: np.random.Generator, low: float, high: float, size: int) -> Floats:
    return np.asarray(np.exp(rng.uniform(np.log(low), np.log(high), size)))
