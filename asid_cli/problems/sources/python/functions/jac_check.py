"""Whether the Jacobians that the user gives are the derivatives of their functions."""

from collections.abc import Callable

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.problems.sources.python.functions.own_noise import Observed

# Shares of the direction. A jump, or a wiggle in a tiny variable, does not mislead at both.
STEPS = (1e-5, 1e-7)
# A slope may be off by this share of its terms, as one from an inner solve or differences may be.
TOLERATED = 1e-3


def wrong_jacobians(
    observe: Callable[[Floats], Observed],
    x: Floats,
    direction: Floats,
    sizes: list[int],
    errors: Floats,
    changes: Floats,
) -> Bools:
    """The values whose change along the direction is not what their Jacobian says.

    `sizes` counts each function's values, `errors` bounds their rounding, and `changes` is how far
    they move over the whole direction. It takes 2 evaluations, or 3 if something is amiss.
    """
    values, jacobians = observe(x)
    wrong = np.repeat([jac is not None for jac in jacobians], sizes)

    def times(given: list[Floats | None], move: Floats, absolute: bool = False) -> Floats:
        parts = [
            np.full(size, np.nan) if jac is None else (abs(jac) if absolute else jac) @ move
            for size, jac in zip(sizes, given, strict=True)
        ]
        return np.concatenate(parts)

    for step in STEPS:
        if not wrong.any():
            break
        there = x + step * direction
        (later_values, later_jacobians), move = observe(there), there - x
        with np.errstate(invalid="ignore", over="ignore"):
            first, last = times(jacobians, move), times(later_jacobians, move)
            terms = times(jacobians, np.abs(move), absolute=True) + step * changes
            # By the mean value theorem the change lies between the two, even across a kink.
            allowed = np.abs(last - first) + TOLERATED * terms + errors + np.spacing(np.abs(values))
            wrong &= np.abs(later_values - values - (first + last) / 2) > allowed
    return wrong
