"""An exact problem, seen through a suite's noise."""

import copy
import zlib

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.problems.problem import Problem
from asid_cli.studies.confidence.spec import Suite

COMMON_SHARE = 0.8  # of the variance of correlated noise, which all entries have in common


class NoisyProblem(Problem):
    """Each value and derivative has an error with mean zero. Bounds on variables have none."""

    def __init__(self, exact: Problem, solution: Floats, suite: Suite, salt: int) -> None:
        self._exact, self._suite, self._salt = copy.copy(exact), suite, salt
        self.names, self.start, self.layout = exact.names, exact.start, exact.layout
        self.scale, self.sense = exact.scale, exact.sense
        self.random = suite.noise != "fixed"
        data = self.exact(solution)
        self._noisy = np.ones(len(data), bool)
        if self.layout is not None:
            self._noisy[1:] = self.layout.index < len(self.layout.constraints.names)

        sizes: Floats = np.ones_like(data)
        if suite.relative:
            unit = self.magnitude(solution)
            lengths = np.linalg.norm(data[:, 1:] * unit, axis=1)
            sizes = np.outer(np.maximum(lengths, 1), 1 / np.append(1, unit))
        # The standard deviation of each function's value and gradient: (F, 1 + n).
        self.deviations = suite.level * sizes * self._noisy[:, None]

    @property
    def has_gradient(self) -> Bools:
        return np.asarray(self._suite.gradients | ~self._noisy)

    def exact(self, x: Floats) -> Floats:
        """Each function's value and gradient: (F, 1 + n)."""
        return np.column_stack(self._exact.observe(x, _UNUSED))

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

    def observe(self, x: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        data = self.exact(x) + self.errors(x, 1, rng)[0]
        return data[:, 0], np.where(self.has_gradient[:, None], data[:, 1:], 0)

    def evaluate(self, points: Floats) -> Batch:
        """Without noise, as for a problem whose `sample` draws mini-batches."""
        return self._exact.evaluate(points)

    def objective(self, x: Floats) -> float:
        return self._exact.objective(x)


_UNUSED = np.random.default_rng(0)  # an exact problem draws nothing
