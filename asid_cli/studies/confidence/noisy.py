"""An exact problem, seen through a suite's noise."""

import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from asid_cli.core.batch import Batch, Floats
from asid_cli.core.tolerances import HALF_DIGITS
from asid_cli.files.user_code import global_generators_kept
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.functions import Functions
from asid_cli.problems.problem import Problem
from asid_cli.problems.sources.python.callables import split_off_objective
from asid_cli.studies.confidence.spec import Suite

COMMON_SHARE = 0.8  # of the variance of correlated noise, which all entries have in common
PILOT = 50  # evaluations at the solution, from which the baselines are told a simulation's noise


class NoisyProblem(Functions):
    """Each value and derivative has an error with mean zero. Bounds on variables have none.

    Every evaluation has errors of its own, whatever generator it is given. Arrays of shape
    (F, 1 + n) hold the value and gradient of the objective and of each row.
    """

    def __init__(self, exact: Evaluator, solution: Floats, suite: Suite, salt: int) -> None:
        self._exact, self._suite, self._salt = exact, suite, salt
        self._rng, self.layout = np.random.default_rng(salt), exact.problem.layout
        self.names, self.start = exact.names, exact.start
        self.scale, self.bounds, self.magnitude = exact.scale, exact.bounds, exact.magnitude
        self.random, self.has_gradient = suite.noise != "fixed", np.bool_(suite.gradients)
        self.problem = replace(exact.problem, functions=self)
        data = self.exact(solution)
        sizes: Floats = np.ones_like(data)
        if suite.relative:
            unit = self.magnitude(solution)
            lengths = np.linalg.norm(data[:, 1:] * unit, axis=1)
            sizes = np.outer(np.maximum(lengths, 1), 1 / np.append(1, unit))
        self.deviations = suite.level * sizes * np.append(True, ~self.layout.is_bound)[:, None]

    def exact(self, x: Floats) -> Floats:
        return self._in_rows(x, *self._exact.observe(x))

    def draws(self, x: Floats, count: int, rng: np.random.Generator) -> Floats:
        """So many evaluations at x: (count, F, 1 + n)."""
        return self.exact(x) + self.errors(x, count, rng)

    def sample_mean(self, x: Floats, count: int, seed: int) -> Floats:
        """Of the same draws at every x. Their errors are those of an added affine function."""
        errors = self.errors(self.start, count, np.random.default_rng(seed)).mean(axis=0)
        errors[:, 0] += errors[:, 1:] @ (x - self.start)
        return np.asarray(self.exact(x) + errors)

    def errors(self, x: Floats, count: int, rng: np.random.Generator) -> Floats:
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
        data, errors = np.column_stack([values, gradients]), self.errors(x, 1, self._rng)[0]
        rows = np.flatnonzero(~self.layout.is_bound)
        data[np.append(0, 1 + self.layout.index[rows])] += errors[np.append(0, 1 + rows)]
        return split_off_objective(x, data[:, 0], data[:, 1:] * self.has_gradient)

    def evaluate(self, points: Floats) -> Batch:
        raise NotImplementedError("only noisy evaluations are offered")

    def objective(self, x: Floats) -> float:
        raise NotImplementedError("only noisy evaluations are offered")

    def _in_rows(self, x: Floats, values: Floats, gradients: Any) -> Floats:
        objective, bodies = split_off_objective(x, values, gradients)
        batch = self.layout.rows(bodies).dense()
        slopes = np.vstack([batch.grad, batch.jac[0]])
        return np.column_stack([np.append(objective, batch.values[0]), slopes])


class Simulated(NoisyProblem):
    """The noise is that of the user's `simulation`, whose mean is the exact problem."""

    def __init__(
        self, exact: Evaluator, solution: Floats, suite: Suite, salt: int, simulation: Problem
    ) -> None:
        super().__init__(exact, solution, suite, salt)
        self.problem, self._simulation = simulation, Evaluator(simulation)
        self.has_gradient = simulation.functions.has_gradient.all()
        pilot = self.draws(solution, PILOT, self._rng)
        noisy = np.append(True, ~self.layout.is_bound)[:, None]
        self.deviations = np.maximum(pilot.std(axis=0), HALF_DIGITS) * noisy

    def draws(self, x: Floats, count: int, rng: np.random.Generator) -> Floats:
        with global_generators_kept():
            found = [self._simulation.observe(x, each) for each in rng.spawn(count)]
        return np.array([self._in_rows(x, *each) for each in found])

    def sample_mean(self, x: Floats, count: int, seed: int) -> Floats:
        return np.asarray(self.draws(x, count, np.random.default_rng(seed)).mean(axis=0))
