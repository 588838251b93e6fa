"""How noisy functions are near a point, from a table of differences along a line.

The idea is that of ECnoise (Moré and Wild, 2011): high differences cancel a smooth function, and
leave its noise.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.scale import SMALL
from asid_cli.core.tolerances import NEARBY, NOISE, ROUNDING, SLOPE_STEP
from asid_cli.problems.evaluator import Evaluator

# Differences of this order, over this many values, cancel any smooth function on a short line.
POINTS, ORDER = 16, 4
# Each value is shifted along the line by up to MOST_SHIFT / FINENESS of their distance.
MOST_SHIFT, FINENESS = 613, 1024
# The distances between the values, in units of the direction. The shortest that works is taken.
SPACINGS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
# The median of the differences times this is the bound of the uniform noise that causes it.
MEDIAN_TO_BOUND = 2.6
# Steps shorter than 2^this times the least gain too little to be worth their own points.
FEWEST_DOUBLINGS = 3


@dataclass(frozen=True)
class NoiseLevels:
    """Each has an entry for f and for each entry of g."""

    errors: Floats  # a bound on the error of the value, be it noise or rounding
    noise: Floats  # the same, or 0 if it is rounding
    slopes: Floats  # a bound on the noise in an entry of a given gradient
    change: Floats  # over one unit of the variables
    steps: Floats  # of differences: (error / change)^(1/3), which balances it against truncation
    flat: Bools  # it changed at few steps or none, however long they were


def measure_noise(evaluator: Evaluator, x: Floats) -> NoiseLevels:
    """Noise is judged against each function's own change, so its units do not matter."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(x))

    def summary(point: Floats) -> Floats:
        """The values, then a number for each gradient, as noisy as one of its entries."""
        values, gradients = evaluator.observe(point)
        widths = (gradients != 0).sum(axis=1)
        return np.concatenate([values, gradients @ signs / np.sqrt(np.maximum(widths, 1))])

    unit, count = evaluator.unit(x), len(evaluator.has_gradient)
    direction, here = probing_direction(x, unit, evaluator.bounds), summary(x)
    errors = _noise_along(summary, x, direction, count)
    flat, errors = np.isnan(errors[:count]), np.nan_to_num(errors)
    change = _change_along(summary, x, direction, here)
    # A constraint's noise is nothing beside a far greater slack. But a large constant in the
    # objective adds to its rounding, and not to its derivatives.
    layout = evaluator.problem.layout
    slacks = np.full(count + len(x), np.inf)
    np.fmin.at(slacks, 1 + layout.index, np.abs(layout.values(here[1:count], x)))
    size = np.fmax(change, np.r_[0, slacks[1:count], np.abs(here[count:])])
    least_noise = np.maximum(NOISE * size, ROUNDING)  # a function may be zero but for rounding
    tiny = (x != 0) & (np.abs(x) < SMALL * unit)
    if tiny.any() and (errors >= least_noise).any():
        # What looks like noise may be a function that is steep in a tiny variable, as 1/x is.
        timid = probing_direction(x, np.where(tiny, np.abs(x), unit), evaluator.bounds)
        errors = np.fmin(errors, _noise_along(summary, x, timid, 0))
    near_zero = (np.abs(x) < SMALL * unit).any()
    if near_zero and not evaluator.random and (errors >= least_noise).any():
        # Or one that is singular at 0, as a root is. Noise would also show a little way off.
        aside = x + SPACINGS[-1] * direction
        errors = np.where(_noise_along(summary, aside, direction, count) < least_noise, 0, errors)
    noise, slopes = np.split(np.where(errors < least_noise, 0, errors), 2)
    errors, change, size = errors[:count], change[:count], np.maximum(size, least_noise)[:count]
    # A power of two times the least step, so that functions of a kind share their points.
    doublings = np.round(np.log2(np.maximum((errors / size) ** (1 / 3) / SLOPE_STEP, 1)))
    steps = SLOPE_STEP * 2 ** np.where(doublings < FEWEST_DOUBLINGS, 0, doublings)
    # A value near 0 is often the difference of terms, and carries their rounding.
    errors = errors + np.spacing(np.fmax(change, np.abs(here[:count])))
    return NoiseLevels(errors, noise, slopes, change, np.minimum(steps, NEARBY), flat)


def probing_direction(x: Floats, unit: Floats, bounds: tuple[Floats, Floats]) -> Floats:
    """About one unit along every axis, such that the longest line stays within the bounds."""
    above, below = (room / (POINTS * SPACINGS[-1]) for room in (bounds[1] - x, x - bounds[0]))
    wanted = unit * np.random.default_rng(0).uniform(0.5, 1.5, len(x))
    upward = (above >= wanted) | (above >= below)
    return np.where(upward, np.minimum(wanted, above), -np.minimum(wanted, below))


def _change_along(
    function: Callable[[Floats], Floats], x: Floats, direction: Floats, here: Floats
) -> Floats:
    """How much each entry changes over the direction, going by the first part that is defined."""
    change = np.full(len(here), np.nan)
    for share in (NEARBY, -NEARBY, SPACINGS[1]):
        with np.errstate(invalid="ignore", over="ignore"):
            seen = np.abs((function(x + share * direction) - here) / share)
        change = np.where(np.isfinite(change), change, seen)
        if np.isfinite(change).all():
            break
    return np.where(np.isfinite(change), change, 0)


def _noise_along(
    function: Callable[[Floats], Floats], x: Floats, direction: Floats, awaited: int
) -> Floats:
    """A bound on the noise of each entry of the function, or NaN for one that never changes.

    Rounded output is flat along a very short line, so the line grows until the first `awaited`
    entries change at most steps.
    """
    # Unevenly spaced, as rounding errors at even steps may repeat and cancel.
    shifts = np.random.default_rng(1).integers(0, MOST_SHIFT, POINTS)
    places = np.arange(POINTS) + shifts / FINENESS
    # With moves that are multiples of this, the points are not rounded, which would pass for noise.
    grain = FINENESS * np.spacing(2 * np.abs(x) + np.abs(direction))
    differences = divided_differences(places, ORDER)
    noise = np.array(np.nan)
    for spacing in SPACINGS:
        move = np.trunc(spacing * direction / grain) * grain
        values = np.array([function(x + k * move) for k in places])
        with np.errstate(invalid="ignore", over="ignore"):
            changing = np.count_nonzero(np.diff(values, axis=0), axis=0) > POINTS / 2
            # By the median, a lone jump or kink is no noise.
            rough = np.median(np.abs(differences @ (values - values[0])), axis=0)
        bound = MEDIAN_TO_BOUND * np.nan_to_num(rough, posinf=0)
        noise = np.where(np.isnan(noise) & changing, bound, noise)
        if not np.isnan(noise[:awaited]).any():
            break
    return noise


def divided_differences(places: Floats, order: int) -> Floats:
    """Rows of unit length that take the divided differences of neighbouring values."""
    rows = np.eye(len(places))
    for reach in range(1, order + 1):
        rows = np.diff(rows, axis=0) / (places[reach:] - places[:-reach])[:, None]
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))
