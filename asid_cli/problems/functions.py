"""The objective f and the constraint functions g of a problem, as its source supplies them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats


class Functions(ABC):
    """They learn nothing from being called. An `Evaluator` calls them.

    A `Batch` from here holds g itself, without its limits. Masks and weights have an entry for f
    and then one for each entry of g, and a mask may be one value for all.
    """

    slow = False  # they are called point by point, so a study's tasks are kept small
    batched = False  # `sample` draws mini-batches, whose noise has no known bound
    opaque = False  # Python code, which may be random or noisy, or have wrong derivatives
    random = False  # they are known to draw random numbers
    ignores_generator = False  # they take one, and draw nothing from it
    stated_accuracy: Floats | None = None  # by function: a bound on its relative error
    linear_constraints = False  # g is affine, as far as its derivatives show
    linear = False  # and so is f
    loading_calls = 0  # made to learn the shapes of what they return
    has_gradient: Bools | np.bool_ = np.True_  # the other gradients are given as zeros
    has_hessian: Bools | np.bool_ = np.False_

    @abstractmethod
    def evaluate(self, points: Floats) -> Batch:
        """Outside a function's domain some entry is NaN."""

    @abstractmethod
    def objective(self, x: Floats) -> float: ...

    def first_order(self, x: Floats) -> tuple[float, Batch]:
        """f, and the values and derivatives that belong to the same call."""
        return self.objective(x), self.evaluate(x[None])

    def values(self, x: Floats, wanted: Bools | None = None) -> Floats:
        """f and g. Those that are not `wanted` may be left at zero."""
        objective, batch = self.first_order(x)
        return np.append(objective, batch.values[0])

    def hessian(self, x: Floats, weights: Floats) -> Any:
        """Of the weighted sum of the functions that have one, dense or sparse."""
        raise NotImplementedError

    def sample(self, points: Floats, rng: np.random.Generator) -> Batch:
        """What a stochastic algorithm sees, before added noise: a mini-batch, if there are any."""
        return self.evaluate(points)

    def observe(self, x: Floats, rng: np.random.Generator) -> tuple[float, Batch]:
        """As `first_order`, with whatever is random drawn from `rng`."""
        if self.batched:
            return self.objective(x), self.sample(x[None], rng)
        self.reseed(rng)
        return self.first_order(x)

    def reseed(self, rng: np.random.Generator) -> None:  # noqa: B027
        """Fix the random numbers of functions that draw their own."""

    @property
    def seedable(self) -> bool:
        """Whether `reseed` is meant to reach all their generators."""
        return False


@dataclass(frozen=True)
class SmoothForm:
    """A model with kinks or edges of domains, written with helper variables t and helper rows."""

    functions: Functions  # of (x, t). The helper rows come last in g, and are <= 0
    helper_rows: int
    completed: Callable[[Floats], Floats]  # x -> (x, t), with t at the maxima that it stands for
