"""How noisy a function is near a point, measured from its values alone."""

from collections.abc import Callable

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.scale import magnitude

PROBES, ORDER = 16, 4
SPACINGS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2)


def roughness(
    function: Callable[[Floats], Floats], x: Floats, value: Floats
) -> tuple[Floats, Floats]:
    """For each entry of the function: a bound on its noise, and the size to judge that by.

    High differences along a very short line cancel a smooth function and leave its noise. Rounded
    output is flat along such a line, so the line grows until the values change at most steps.
    """
    rng = np.random.default_rng(0)
    direction = magnitude(x) * rng.uniform(0.5, 1.5, len(x))
    # Unevenly spaced, as rounding errors at even steps may repeat and cancel.
    places = np.arange(PROBES) + rng.uniform(0, 0.6, PROBES)
    differences = _differences(places)
    noise, flat = np.zeros(len(value)), np.ones(len(value), bool)
    with np.errstate(invalid="ignore"):
        for spacing in SPACINGS:
            values = np.array([function(x + k * spacing * direction) for k in places])
            seen = flat & (np.count_nonzero(np.diff(values, axis=0), axis=0) > PROBES / 2)
            # By the median, a lone jump or kink is no noise. 2.6 turns it into a uniform bound.
            rough = np.median(np.abs(differences @ (values - values[0])), axis=0)
            noise[seen] = 2.6 * rough[seen]
            if not (flat := flat & ~seen).any():
                break
        # A large constant adds to the rounding, but not to the derivatives.
        slope = np.abs(function(x + 0.1 * direction) - value) / 0.1
        size = np.minimum(magnitude(value), magnitude(slope))
    return np.nan_to_num(noise, posinf=0), np.nan_to_num(size, nan=1, posinf=1)


def _differences(places: Floats) -> Floats:
    """Rows of unit length that take the divided differences of neighbouring values."""
    rows = np.eye(len(places))
    for order in range(1, ORDER + 1):
        rows = np.diff(rows, axis=0) / (places[order:] - places[:-order])[:, None]
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))
