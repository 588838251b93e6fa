"""Evaluations of a noisy model, as arrays."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from asid_cli.core.batch import Bools, Floats


@dataclass(frozen=True)
class Samples:
    """N evaluations of F functions: the objective, then the equalities, then the inequalities.

    `points` is (N, n), `values` (N, F) and `gradients` (N, F, n). `has_gradient`, of shape (F,),
    marks the functions that come with a gradient. The others' gradients are zeros.
    """

    points: Floats
    values: Floats
    gradients: Floats
    has_gradient: Bools

    def __len__(self) -> int:
        return len(self.points)

    def take(self, index: Any) -> Self:
        """The evaluations that a slice, a mask or an array of indices selects."""
        return replace(
            self,
            points=self.points[index],
            values=self.values[index],
            gradients=self.gradients[index],
        )

    def followed_by(self, *others: "Samples") -> Self:
        parts: list[Samples] = [self, *others]
        return replace(
            self,
            points=np.concatenate([part.points for part in parts]),
            values=np.concatenate([part.values for part in parts]),
            gradients=np.concatenate([part.gradients for part in parts]),
        )

    def defined(self) -> Bools:
        """Which points lie inside every function's domain."""
        finite_values = np.isfinite(self.values).all(axis=1)
        return np.asarray(finite_values & np.isfinite(self.gradients).all(axis=(1, 2)))


# Takes points, the number in the run of the first one's evaluation, and a function to call with
# the count of the run's evaluations as it rises.
Sampler = Callable[[Floats, int, Callable[[int], None]], Samples]
