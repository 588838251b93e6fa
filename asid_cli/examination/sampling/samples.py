"""The question that sampling answers, and the evaluations of a noisy model as arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from asid_cli.core.batch import Bools, Floats, Ints

OWN_SEED = -1  # in place of a seed: random numbers that no other evaluation shares
MOST_FITTED = 66  # variables of a dense regression, which then has 3,000 terms and points
# The step on shared numbers, as a share of a variable's size. Small jumps in a sample path are
# then met often enough to count, and its curvature adds little noise.
SHARED_STEP = 1e-2
INDEPENDENT_STEP = 0.1  # without shared numbers, the step must be wide


@dataclass(frozen=True)
class Question:
    """What is known before sampling, in the variables that are free.

    The F functions are the objective, the p equalities and the inequalities that are no bounds.
    The rows are those constraints, and then the bounds.
    """

    start: Floats
    scale: Floats  # the size of each variable
    bounds: tuple[Floats, Floats]
    bounded: Ints  # for each row that is a bound, its variable...
    sides: Floats  # ...and -1 for a lower one or 1 for an upper one
    p: int
    has_gradient: Bools  # by function
    fixed_error: float  # relative, if the same point gives the same error. Otherwise 0
    accuracy: Floats  # by function: a bound on the relative error that does not average out...
    least_error: Floats  # ...and one on the absolute error that comes on top
    limits: Floats  # by function: what its value plus this is, the user's output, up to the sign
    shared: bool = False  # a seed fixes the noise, so two points can have the same
    smooth_paths: bool = False  # and with that noise the outputs have no steps

    @property
    def fitted(self) -> bool:
        """Whether a regression gives the slopes. Otherwise they are given, or are differences."""
        exact = self.smooth_paths and not self.accuracy.any()
        return not (self.has_gradient.all() or exact or len(self.start) > MOST_FITTED)

    @property
    def slope_step(self) -> float:
        """Of differences, as a share of each variable's size."""
        step = SHARED_STEP if self.smooth_paths else INDEPENDENT_STEP
        return float(min(step, self.fixed_error ** (1 / 3) or step))

    def error_bounds(self, values: Floats, x: Floats, gradients: Floats) -> Floats:
        """A constraint with the limit 0 is a difference, and has the error of its terms."""
        terms = np.abs(gradients) @ np.abs(x) * np.append(False, self.limits[1:] == 0)
        return np.asarray(self.accuracy * (np.abs(values + self.limits) + terms) + self.least_error)


@dataclass(frozen=True)
class Samples:
    """N evaluations: `points` is (N, n), `values` (N, F) and `gradients` (N, F, n).

    `has_gradient`, of shape (F,), marks the functions that come with one. The others' are zeros.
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

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        columns = zip(*((each.points, each.values, each.gradients) for each in parts), strict=True)
        points, values, gradients = map(np.concatenate, columns)
        return cls(points, values, gradients, parts[0].has_gradient)

    def defined(self) -> Bools:
        """Which points lie inside every function's domain."""
        finite_values = np.isfinite(self.values).all(axis=1)
        return np.asarray(finite_values & np.isfinite(self.gradients).all(axis=(1, 2)))


# Evaluates at points, each with the random numbers of its seed. Those beyond the budget give NaN.
Draw = Callable[[Floats, Ints], Samples]
