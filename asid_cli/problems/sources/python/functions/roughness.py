"""How noisy a function is near a point, measured from its values alone."""

from collections.abc import Callable

import numpy as np

from asid_cli.core.batch import Floats

# Differences of this order, over this many values, cancel any smooth function on a short line.
PROBES, ORDER = 16, 4
# Each value is shifted along the line by up to MOST_SHIFT / FINENESS of their distance.
MOST_SHIFT, FINENESS = 613, 1024
# The distances between the values, in units of the direction. The shortest that works is taken.
SPACINGS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
# The median of the differences times this is the bound of the uniform noise that causes it.
MEDIAN_TO_BOUND = 2.6


def probing_direction(x: Floats, unit: Floats, bounds: tuple[Floats, Floats]) -> Floats:
    """About one unit along every axis, such that the longest line stays within the bounds."""
    above, below = (room / (PROBES * SPACINGS[-1]) for room in (bounds[1] - x, x - bounds[0]))
    wanted = unit * np.random.default_rng(0).uniform(0.5, 1.5, len(x))
    upward = (above >= wanted) | (above >= below)
    return np.where(upward, np.minimum(wanted, above), -np.minimum(wanted, below))


def roughness(
    function: Callable[[Floats], Floats], x: Floats, direction: Floats, awaited: int
) -> Floats:
    """A bound on the noise of each entry of the function, or NaN for one that never changes.

    High differences along a very short line cancel a smooth function and leave its noise. Rounded
    output is flat along such a line, so the line grows until the first `awaited` entries change at
    most steps.
    """
    # Unevenly spaced, as rounding errors at even steps may repeat and cancel.
    shifts = np.random.default_rng(1).integers(0, MOST_SHIFT, PROBES)
    places = np.arange(PROBES) + shifts / FINENESS
    # With moves that are multiples of this, the points are not rounded, which would pass for noise.
    grain = FINENESS * np.spacing(2 * np.abs(x) + np.abs(direction))
    differences = _differences(places)
    noise = np.array(np.nan)
    for spacing in SPACINGS:
        move = np.trunc(spacing * direction / grain) * grain
        values = np.array([function(x + k * move) for k in places])
        with np.errstate(invalid="ignore", over="ignore"):
            changing = np.count_nonzero(np.diff(values, axis=0), axis=0) > PROBES / 2
            # By the median, a lone jump or kink is no noise.
            rough = np.median(np.abs(differences @ (values - values[0])), axis=0)
        bound = MEDIAN_TO_BOUND * np.nan_to_num(rough, posinf=0)
        noise = np.where(np.isnan(noise) & changing, bound, noise)
        if not np.isnan(noise[:awaited]).any():
            break
    return noise


def _differences(places: Floats) -> Floats:
    """Rows of unit length that take the divided differences of neighbouring values."""
    rows = np.eye(len(places))
    for order in range(1, ORDER + 1):
        rows = np.diff(rows, axis=0) / (places[order:] - places[:-order])[:, None]
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))
