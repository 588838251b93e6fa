"""Random convex problems that are not quadratic, with rows that are close to active."""

import numpy as np

from asid_cli.core.batch import Batch, Floats
from asid_cli.problems.layout import Names, numbered
from asid_cli.problems.problem import RowFunctions
from asid_cli.problems.spec import GivenSolution

SLACKS, MULTIPLIERS, CURVATURES = (0.01, 1.0), (0.2, 2.0), (0.5, 3.0)  # each log-uniform
RIDGES = 3  # exponential terms in the objective


class SmoothProblem(RowFunctions):
    """With u = x - x* and r(t) = exp(t) - 1 - t, a row is  a'u + r(b'u) - slack,  with |a| = 1.

    f = g'u + u'Hu / 2 + sum of r(d'u), where g is minus a positive combination of the strongly
    active rows, so x* is the one minimiser. There are n + 1 to 2n rows, of which 1 to 2n/3 are
    strongly active and `weak` are weakly active.
    """

    def __init__(self, n: int, weak: int, rng: np.random.Generator) -> None:
        strong = int(rng.integers(1, 2 * n // 3 + 1))
        q = max(int(rng.integers(n + 1, 2 * n + 1)), strong + weak)
        self.names = Names(numbered("x", n), [], numbered("c", q))
        self.start = self._solution = rng.standard_normal(n)
        active = self.names.inequalities[: strong + weak]
        self.known_solution = GivenSolution(x=self._solution.tolist(), active=list(active))

        def log_uniform(ends: tuple[float, float], size: int) -> Floats:
            low, high = np.log(ends)
            return np.asarray(np.exp(rng.uniform(low, high, size)))

        rows = rng.standard_normal((q, n))
        self._rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        self._slacks = np.where(np.arange(q) < len(active), 0, log_uniform(SLACKS, q))
        self._grad = -log_uniform(MULTIPLIERS, strong) @ self._rows[:strong]
        rotation = np.linalg.qr(rng.standard_normal((n, n)))[0]
        self._curvature = (rotation * log_uniform(CURVATURES, n)) @ rotation.T
        self._bends = rng.standard_normal((q, n)) / np.sqrt(n)
        self._ridges = rng.standard_normal((RIDGES, n)) / np.sqrt(n)

    def evaluate(self, points: Floats) -> Batch:
        u = points - self._solution
        along = u @ self._bends.T
        return Batch(
            self._grad + u @ self._curvature + np.expm1(u @ self._ridges.T) @ self._ridges,
            u @ self._rows.T + np.expm1(along) - along - self._slacks,
            self._rows + np.expm1(along)[..., None] * self._bends,
            0,
            points,
        )

    def objective(self, x: Floats) -> float:
        u = x - self._solution
        along = self._ridges @ u
        quadratic = self._grad @ u + u @ self._curvature @ u / 2
        return float(quadratic + np.sum(np.expm1(along) - along))
