"""An exact problem, seen through a suite's noise."""

import zlib
from dataclasses import replace

import numpy as np

from asid_cli.core.batch import Batch, Floats
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.functions import Functions
from asid_cli.studies.confidence.spec import Suite

COMMON_SHARE = 0.8  # of the variance of correlated noise, which all entries have in common


class NoisyProblem(Functions):
    """Each value and derivative has an error with mean zero. Bounds on variables have none."""

    def __init__(self, exact: Evaluator, solution: Floats, suite: Suite, salt: int) -> None:
        self._exact, self._suite, self._salt = exact, suite, salt
        self.names, self.start, self.layout = exact.names, exact.start, exact.problem.layout
        self.scale, self.bounds, self.magnitude = exact.scale, exact.bounds, exact.magnitude
        self.random = suite.noise != "fixed"
        self.has_gradient = np.bool_(suite.gradients)
        self.problem = replace(exact.problem, functions=self)
        data = self.exact(solution)
        sizes: Floats = np.ones_like(data)
        if suite.relative:
            unit = self.magnitude(solution)
            lengths = np.linalg.norm(data[:, 1:] * unit, axis=1)
            sizes = np.outer(np.maximum(lengths, 1), 1 / np.append(1, unit))
        # The standard deviation of each function's value and gradient: (F, 1 + n).
        self.deviations = suite.level * sizes * np.append(True, ~self.layout.is_bound)[:, None]

    def exact(self, x: Floats) -> Floats:
        """Each function's value and gradient: (F, 1 + n)."""
        f, batch = self._exact.first_order(x)
        gradients = np.vstack([batch.grad, batch.dense().jac[0]])
        return np.column_stack([np.append(f, batch.values[0]), gradients])

    def errors(self, x: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Of so many evaluations at x: (count, F, 1 + n)."""
        shape, kind = (count, *self.deviations.shape), self._suite.noise
        if kind == "fixed":
            hashed = np.random.default_rng([self._salt, zlib.crc32(x.tobytes())])
            errors = np.broadcast_to(hashed.uniform(-1, 1, shape[1:]) * np.sqrt(3), shape)
        elif kind == "skewed":
            errors = rng.exponential(size=shape) - 1
        elif kind == "correlated":
            common = np.sqrt(COMMON_SHARE) * rng.standard_normal((count, 1, 1))
            errors = common + np.sqrt(1 - COMMON_SHARE) * rng.standard_normal(shape)
        else:
            errors = rng.standard_normal(shape)
        return np.asarray(self.deviations * errors)

    def observe(self, x: Floats, rng: np.random.Generator) -> tuple[float, Batch]:
        values, gradients = self._exact.observe(x)
        errors = self.errors(x, 1, rng)[0]
        errors = errors[np.append(0, 1 + np.unique(self.layout.index, return_index=True)[1])]
        data = np.column_stack([values, gradients]) + errors[: len(values)]
        data[:, 1:] *= self.has_gradient
        return data[0, 0], Batch(data[:1, 1:], data[None, 1:, 0], data[None, 1:, 1:], 0, x[None])

    def evaluate(self, points: Floats) -> Batch:
        """Without noise, as for a problem whose `sample` draws mini-batches."""
        return self._exact.evaluate(points)

    def objective(self, x: Floats) -> float:
        return self._exact.objective(x)
