"""What inference needs from whatever supplied the slopes: a quadratic model, and its errors."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.examination.sampling.samples import Question

# A function that never changed may count an event that has not happened yet. This is the standard
# error of a count of zero: at the usual tails its interval reaches 4 to 7, as that of a Poisson
# count does. Each event is taken to add 1, as it does to a chance of failure.
UNSEEN_EVENTS = 2.0


@dataclass(frozen=True)
class Curvature:
    """H = U M U' + rest (I - U U'), for a `basis` U with orthonormal columns and a `matrix` M."""

    basis: Floats
    matrix: Floats
    rest: float

    def times(self, vectors: Floats) -> Floats:
        """H v for each row v."""
        inside = vectors @ self.basis
        return (inside @ self.matrix - self.rest * inside) @ self.basis.T + self.rest * vectors

    @property
    def size(self) -> float:
        return float(max(np.abs(self.matrix).max(initial=0), self.rest))


@dataclass(frozen=True)
class Errors:
    """Independent parts of the error, one a row: in the F values and the Lagrangian's gradient.

    A quantity's error is the sum of its responses to the parts, each times a factor.
    """

    sampled: Floats  # residuals of samples: the factors have mean 0 and variance 1
    assumed: Floats  # what the model may lack: the factors are taken for standard normal
    bounded: Floats  # from the stated accuracy: the factors are any numbers from -1 to 1
    freedom: float  # the most degrees of freedom that the sampled parts have


class LocalModel(Protocol):
    """The F functions about `anchor`, for steps in multiples of `unit`.

    `weights` are 1 for the objective, and then the constraints' multipliers.
    """

    anchor: Floats
    unit: Floats
    values: Floats  # (F,)
    gradients: Floats  # (F, n)

    def bend(self, step: Floats) -> Floats:
        """d'H d / 2 for each function's own Hessian H."""

    def curvature(self, weights: Floats) -> Curvature:
        """The Lagrangian's Hessian."""

    def errors(self, weights: Floats, step: Floats) -> Errors:
        """At the end of the step."""

    def curvature_errors(self, weights: Floats, directions: Floats) -> tuple[Floats, Floats]:
        """For each row d, the standard error of d'H d, and how far too high it may be besides."""


def bounded_parts(question: Question, model: LocalModel, weights: Floats, among: Bools) -> Floats:
    """The errors that the accuracy allows, in the marked functions, whose slopes are not fitted.

    A given gradient is as accurate as its value, entry by entry.
    """
    slopes = model.gradients / model.unit
    of_values = question.error_bounds(model.values, model.anchor, slopes) * among
    if not of_values.any():
        return np.zeros((0, len(weights) + len(model.unit)))
    given = (question.accuracy * among)[:, None] * np.abs(model.gradients)
    differenced = of_values[:, None] * 2 / question.slope_step
    of_slopes = np.where(question.has_gradient[:, None] | question.fitted, given, differenced)
    return apart(of_values, np.diag(np.abs(weights) @ of_slopes))


def apart(of_values: Floats, of_gradient: Floats) -> Floats:
    """One part for each value's error, and then the parts of the gradient's."""
    above = np.pad(np.diag(of_values), ((0, 0), (0, of_gradient.shape[1])))
    return np.vstack([above, np.pad(of_gradient, ((0, 0), (len(of_values), 0)))])
