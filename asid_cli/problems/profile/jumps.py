"""Errors that are smooth at short steps, as those of adaptive ODE solvers and of iterations are.

Such an error shows only where the solver changes its steps: the output has a small jump there. So
high differences are taken along long lines, and the roughest place is looked at closer. Across a
kink the slope changes for good. After a jump it is much as it was before.
"""

import sys

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.tolerances import NEARBY, NOISE
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.profile.noise_level import POINTS, divided_differences

ORDER = 8  # of the differences, which must cancel a smooth function along a line that is NEARBY
FEWEST_LINES, MOST_LINES = 3, 8  # the most if some are not smooth
CLOSER_LOOKS = 2  # each at a fifth of the spacing
SUDDEN = 4.0  # a jump's second difference is this many times the change in the first, end to end
LARGEST = 0.02  # of the function's size. A larger jump is taken to be part of the model
# A jump is the difference of two like errors, which may be this many times as large. But that is
# not assumed beyond the loosest relative tolerance that solvers have by default.
HIDDEN, LOOSEST = 30.0, 1e-3
DIFFERENCES = divided_differences(np.arange(POINTS, dtype=float), ORDER)
# Column i holds the differences of a unit jump between the values i and i + 1.
PATTERNS = DIFFERENCES @ np.tri(POINTS, POINTS - 1, -1)


def error_from_jumps(evaluator: Evaluator, x: Floats) -> Floats:
    """If any function has a small jump near x, a guess at the error of each. Otherwise zeros.

    It starts from the root mean square of the differences, as in ECnoise. At most half of what is
    left of the budget goes to the search.
    """
    rng, reach = np.random.default_rng(0), NEARBY * evaluator.unit(x)
    left = (evaluator.budget.limit or sys.maxsize) - evaluator.budget.spent
    sizes = np.zeros(len(evaluator.has_gradient))
    squares, smooth, jumping = [0 * sizes], True, False
    for line in range(min(MOST_LINES, left // (2 * POINTS * (1 + CLOSER_LOOKS)))):
        if smooth and line == FEWEST_LINES:
            break
        move = reach * rng.choice([-1, 1], len(x)) * rng.uniform(0.5, 1.5, len(x))
        first, last = np.clip([x - move, x + move], *evaluator.bounds)
        points = np.linspace(first, last, POINTS)
        values = _along(evaluator, points)
        squares.append(np.mean((DIFFERENCES @ (values - values[0])) ** 2, axis=0))
        sizes = np.maximum(np.abs(values).max(axis=0), np.ptp(values, axis=0))
        found = None if jumping else _has_small_jump(evaluator, points, values, sizes)
        if found is not None:
            jumping, smooth = found, False
    level = np.sqrt(np.sum(squares, axis=0) / max(len(squares) - 1, 1)) * jumping
    level *= level > NOISE * sizes
    return np.asarray(np.maximum(level, np.minimum(HIDDEN * level, LOOSEST * sizes)))


def _has_small_jump(
    evaluator: Evaluator, points: Floats, values: Floats, sizes: Floats
) -> bool | None:
    """At the roughest place. None if all the functions are smooth along the whole line."""
    lengths = np.linalg.norm(PATTERNS, axis=0)[:, None]
    for _ in range(CLOSER_LOOKS):
        matches = np.abs(PATTERNS.T @ DIFFERENCES @ (values - values[0])) / lengths
        shares = (matches / np.where(sizes > 0, sizes, np.inf)).max(axis=1)
        if shares.max() <= NOISE:
            return None
        start = np.clip(shares.argmax() - 1, 0, POINTS - 4)  # of three intervals about that place
        points = np.linspace(points[start], points[start + 3], POINTS)
        values = _along(evaluator, points)
    seconds = np.diff(values, 2, axis=0)
    heights = np.abs(seconds).max(axis=0)
    jumps = heights > SUDDEN * np.abs(seconds.sum(axis=0)) + NOISE * sizes
    return bool((jumps & (heights < LARGEST * sizes)).any())


def _along(evaluator: Evaluator, points: Floats) -> Floats:
    """A function that is undefined somewhere on the line counts as smooth."""
    values = np.array([evaluator.values(point) for point in points])
    return np.where(np.isfinite(values).all(axis=0), values, 0)
