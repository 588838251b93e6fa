"""The one caller of a problem's functions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats, concatenate, stacked
from asid_cli.core.errors import UserCodeError, counted
from asid_cli.core.scale import magnitude
from asid_cli.core.tolerances import CURVATURE_STEP, SLOPE_STEP
from asid_cli.problems.differences import Stencil, within_domain
from asid_cli.problems.problem import Problem
from asid_cli.problems.profile.profile import Profile, assumed_profile


class BudgetSpent(Exception):
    """The next evaluation would exceed the budget, and was not made."""


@dataclass
class Budget:
    """One evaluation is a call of every function at one point, or of the Hessian."""

    spent: int = 0
    limit: int | None = None
    last_error: str = ""  # that the user's code raised in an observation

    def spend(self, count: int) -> None:
        """Count evaluations that are about to be made, or refuse them all."""
        if self.limit is not None and self.spent + count > self.limit:
            raise BudgetSpent(f"the budget of {counted(self.limit, 'evaluation')} is spent")
        self.spent += count


class Evaluator:
    """It counts evaluations, and takes finite differences with the steps of its `profile`.

    An error in the user's code is raised at the points given to `evaluate`, `first_order` and
    `objective`, which the user asked about. Every other point is our choice: it is kept within
    the bounds, and an error there only means that the functions are undefined.
    """

    def __init__(
        self, problem: Problem, profile: Profile | None = None, budget: Budget | None = None
    ) -> None:
        self.problem, self._functions = problem, problem.functions
        self.profile = profile or assumed_profile(problem, problem.start)
        self.budget = budget or Budget(problem.functions.loading_calls)
        self.names, self.start, self.bounds = problem.names, problem.start, problem.bounds
        self.chunk, self.large = problem.chunk, problem.large
        self.slow, self.batched = self._functions.slow, self._functions.batched
        self.scale, self.random = self.profile.scale, self.profile.random
        self.own_noise = self.profile.noise
        self.notes = [*problem.notes, *self.profile.notes]
        self.warnings = [*problem.warnings, *self.profile.warnings]
        size = 1 + len(problem.layout.constraints.names)
        self.has_gradient = np.broadcast_to(self._functions.has_gradient, size)

    def with_profile(self, profile: Profile) -> "Evaluator":
        """Another evaluator, which draws on the same budget."""
        return Evaluator(self.problem, profile, self.budget)

    def magnitude(self, x: Floats) -> Floats:
        """The size of each variable at x, for relative steps and distances."""
        return magnitude(x, self.scale)

    def unit(self, x: Floats) -> Floats:
        """The same, or less where the functions bend over a shorter distance."""
        return np.asarray(self.magnitude(x) * np.minimum(self.profile.step_factors, 1))

    def reseed(self, rng: np.random.Generator) -> None:
        self._functions.reseed(rng)

    # At the user's points

    def evaluate(self, points: Floats) -> Batch:
        """The rows at up to `chunk` points. Outside a function's domain some entry is NaN."""
        if self.problem.differenced:
            return concatenate([self.first_order(x)[1] for x in points])
        self.budget.spend(len(points))
        return self._rows(self._functions.evaluate(points))

    def first_order(self, x: Floats) -> tuple[float, Batch]:
        """f, and the rows and derivatives that belong to the same call."""
        self.budget.spend(1)
        objective, bodies = self._functions.first_order(x)
        if not np.isfinite(objective):
            bodies = replace(bodies, grad=np.full_like(bodies.grad, np.nan))
        elif self.problem.differenced:
            bodies = self._with_differences(x, objective, bodies)
        return objective, self._rows(bodies)

    def objective(self, x: Floats) -> float:
        self.budget.spend(1)
        return self._functions.objective(x)

    def sample(self, points: Floats, rng: np.random.Generator) -> Batch:
        """What a stochastic algorithm sees, before added noise: a mini-batch, if there are any."""
        if not self.batched:
            return self.evaluate(points)
        return self._rows(self._functions.sample(points, rng))

    # At our own points

    def probe(self, x: Floats) -> tuple[float, Batch] | None:
        """As `first_order`, or None where it is undefined."""
        try:
            objective, batch = self.first_order(self._inside(x))
        except UserCodeError:
            return None
        batch = without_idle_gradients(batch)
        return (objective, batch) if batch.finite()[0] else None

    def values(self, x: Floats, wanted: Bools | None = None) -> Floats:
        """f and g without their limits, and NaN where they are undefined."""
        self.budget.spend(1)
        try:
            return self._functions.values(self._inside(x), wanted)
        except UserCodeError:
            return np.full(len(self.has_gradient), np.nan)

    def observe(self, x: Floats, rng: np.random.Generator | None = None) -> tuple[Floats, Any]:
        """The `values`, and the given gradients as the rows of a matrix, dense or CSR."""
        self.budget.spend(1)
        call = partial(self._functions.observe, rng=rng) if rng else self._functions.first_order
        try:
            objective, bodies = call(self._inside(x))
        except UserCodeError as error:
            from scipy.sparse import csr_array

            self.budget.last_error = str(error)
            size = len(self.has_gradient)
            return np.full(size, np.nan), csr_array((size, len(x)))
        return np.append(objective, bodies.values[0]), stacked([bodies.grad, bodies.one_jac])

    def hessian(self, x: Floats, multipliers: Floats, of_objective: float = 1.0) -> Any:
        """Of the Lagrangian, as a CSR array. An entry that is not finite is unknown."""
        from scipy.sparse import csr_array

        weights = np.append(of_objective, self.problem.layout.weights(multipliers))
        weights = weights[: len(self.has_gradient)]
        given = np.broadcast_to(self.has_hessian, len(weights))
        hessian = csr_array((len(x), len(x)))
        if given.any():
            self.budget.spend(1)
            try:
                hessian = csr_array(self._functions.hessian(self._inside(x), weights * given))
            except UserCodeError:
                hessian = csr_array((np.full(len(x), np.nan), np.diag_indices(len(x))))
        if (weights * ~given).any():
            hessian = hessian + csr_array(self._hessian_by_differences(x, weights * ~given))
        return hessian

    def weighted_gradient(self, weights: Floats, x: Floats) -> Floats:
        """The gradient of weights'(f, g), from the given gradients."""
        values, gradients = self.observe(x)
        used = np.flatnonzero(weights)
        if not np.isfinite(values[used]).all():
            return np.full(len(x), np.nan)
        return np.asarray(weights[used] @ gradients[used])

    def stencil(self, x: Floats, step: float) -> Stencil:
        steps = step * self.profile.step_factors
        return Stencil.around(x, steps, self.magnitude(x), self.bounds)

    # What evaluations cost

    @property
    def has_hessian(self) -> Bools | np.bool_:
        return self._functions.has_hessian & (not self.profile.wrong_hessian)

    @property
    def exact_hessian(self) -> bool:
        return bool(self.has_hessian.all()) and not self.problem.differenced

    @property
    def gradient_cost(self) -> int:
        return 1 + 2 * len(self.start) * len(self._slope_steps())

    @property
    def hessian_cost(self) -> int:
        """About how many gradients a Hessian is worth, times their cost."""
        if self.has_hessian.all():
            return 1
        colouring = self.profile.colouring
        return colouring.count if colouring else len(self.start) * self.gradient_cost

    def _inside(self, x: Floats) -> Floats:
        """Formulas can be evaluated anywhere, but the user's code may rely on the bounds."""
        return np.clip(x, *self.bounds) if self._functions.opaque else x

    def _rows(self, bodies: Batch) -> Batch:
        return replace(self.problem.layout.rows(bodies), scale=self.scale)

    def _slope_steps(self) -> list[float]:
        """The noisier a function, the longer its step. Those with one step share their points."""
        return list(np.unique(self.profile.steps[~self.has_gradient]))

    def _with_differences(self, x: Floats, objective: float, bodies: Batch) -> Batch:
        centre = np.append(objective, bodies.values[0])
        slopes = np.zeros((len(centre), len(x)))
        for step in self._slope_steps():
            members = ~self.has_gradient & (self.profile.steps == step)
            stencil, around = self._around(x, step, partial(self._some_values, members))
            slopes[members] = stencil.slopes(centre[members], around)
        jac = (
            type(bodies.jac)(bodies.jac + slopes[1:]) if bodies.sparse else bodies.jac + slopes[1:]
        )
        return replace(bodies, grad=bodies.grad + slopes[0], jac=jac)

    def _some_values(self, members: Bools, x: Floats) -> Floats:
        return np.asarray(self.values(x, members)[members])

    def _around(
        self, x: Floats, step: float, function: Callable[[Floats], Floats]
    ) -> tuple[Stencil, Floats]:
        steps = step * self.profile.step_factors
        stencil = partial(Stencil.around, x, steps, self.magnitude(x))
        return within_domain(function, stencil, self.bounds)

    def _hessian_by_differences(self, x: Floats, weights: Floats) -> Any:
        used = weights != 0
        if self.has_gradient[used].all():
            gradient = partial(self.weighted_gradient, weights)
            if colouring := self.profile.colouring:
                return colouring.hessian(gradient, self.stencil(x, SLOPE_STEP))
            stencil, around = self._around(x, SLOPE_STEP, gradient)
            hessian = stencil.slopes(gradient(x), around)
            return (hessian + hessian.T) / 2

        def weighted(point: Floats) -> Floats:
            return np.atleast_1d(weights[used] @ self.values(point)[used])

        # Steps for slopes are the cube root of the noise. Second derivatives need the fourth.
        step = max(CURVATURE_STEP, max(self._slope_steps()) ** (3 / 4))
        stencil, around = self._around(x, step, weighted)
        return stencil.hessian(weighted, around, float(np.abs(weights) @ self.profile.errors))


def without_idle_gradients(batch: Batch) -> Batch:
    """A row that has slack plays no part, so it may lack a gradient, as |x| <= 5 does at 0."""
    if np.isfinite(batch.entries).all():
        return batch
    idle = (np.arange(batch.values.shape[1]) >= batch.p) & (batch.values[0] < 0)
    widths = np.diff(batch.jac.indptr) if batch.sparse else batch.grad.shape[1]
    unknown = np.repeat(idle, widths) & ~np.isfinite(batch.entries)
    return batch.with_entries(batch.grad, batch.values, np.where(unknown, 0, batch.entries))
