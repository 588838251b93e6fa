"""Whether the derivatives that the user gives are those of their functions."""

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.tolerances import ROUNDING, SLOPE_STEP, WRONG_SLOPE
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.profile.noise_level import probing_direction
from asid_cli.problems.profile.steps import ROUNDING_MARGIN

# Shares of a unit. A jump, or a wiggle in a tiny variable, does not mislead at both.
STEPS = (SLOPE_STEP, SLOPE_STEP / 100)


def wrong_jacobians(evaluator: Evaluator, x: Floats, among: Bools, changes: Floats) -> Bools:
    """The marked functions whose change along a line is not what their gradients say.

    By the mean value theorem it lies between the slopes at the two ends, even across a kink.
    `changes` is how far each function moves over a unit.
    """
    if not among.any():
        return among
    values, gradients = evaluator.observe(x)
    direction = probing_direction(x, evaluator.unit(x), evaluator.bounds)
    rounding, wrong = 2 * ROUNDING_MARGIN * evaluator.profile.errors, among.copy()
    for step in STEPS:
        there = x + step * direction
        (later_values, later_gradients), move = evaluator.observe(there), there - x
        with np.errstate(invalid="ignore", over="ignore"):
            first, last = gradients @ move, later_gradients @ move
            terms = abs(gradients) @ np.abs(move) + step * changes
            allowed = np.abs(last - first) + WRONG_SLOPE * terms + rounding
            wrong &= np.abs(later_values - values - (first + last) / 2) > allowed
        if not wrong.any():
            break
    return wrong


def wrong_hessian(evaluator: Evaluator, x: Floats, among: Bools) -> bool:
    """The same test on a random sum of the marked functions' gradients, and its given Hessian."""
    weights = np.random.default_rng(0).uniform(0.5, 1, len(among))
    weights *= among & evaluator.has_gradient & evaluator.has_hessian
    if not weights.any():
        return False
    layout, unit = evaluator.problem.layout, evaluator.unit(x)
    there = x + SLOPE_STEP * probing_direction(x, unit, evaluator.bounds)
    multipliers = layout.multipliers(np.append(weights[1:], 0 * x))
    weights[1:] = layout.weights(multipliers)[: len(weights) - 1]
    hessians = [evaluator.hessian(point, multipliers, weights[0]) for point in (x, there)]
    here, ahead = (evaluator.weighted_gradient(weights, point) for point in (x, there))
    first, last = (hessian @ (there - x) for hessian in hessians)
    terms = abs(hessians[0]) @ np.abs(there - x)
    rounding = ROUNDING * np.abs(here * unit).max() / unit
    with np.errstate(invalid="ignore", over="ignore"):
        allowed = np.abs(last - first) + WRONG_SLOPE * terms + rounding
        return bool((np.abs(ahead - here - (first + last) / 2) > allowed).any())
