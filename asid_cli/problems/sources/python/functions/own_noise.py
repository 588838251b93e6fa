"""How noisy the user's functions are by themselves, and the difference steps that suit that."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.scale import SMALL, magnitude
from asid_cli.problems.differences import LEAST_STEP
from asid_cli.problems.sources.python.functions.roughness import probing_direction, roughness

# Noise below this share of a function's size is rounding.
QUIET = 1e-9
# A function's size is judged over this share of a unit, and no difference step is longer.
FAR = 0.1
# Steps shorter than 2^this times the least gain too little to be worth their own points.
FEWEST_DOUBLINGS = 3
# One evaluation: all the functions' values, and the Jacobian of each function or None.
Observed = tuple[Floats, list[Any]]


@dataclass(frozen=True)
class Measured:
    """Each has one entry for each value that the functions return."""

    values: Floats  # a bound on the error, be it noise or rounding
    slopes: Floats  # a bound on the noise in a given Jacobian's row
    change: Floats  # over one unit
    size: Floats  # what to judge the error by

    @property
    def noise(self) -> Floats:
        return np.where(self.values < QUIET * self.size, 0, self.values)

    def step(self, part: slice) -> float:
        """The step that balances these values' error against truncation.

        It is a power of two times the least, so that functions of a kind share their points.
        """
        best = (self.values / self.size)[part].max(initial=0) ** (1 / 3)
        doublings = np.round(np.log2(max(best / LEAST_STEP, 1)))
        if doublings < FEWEST_DOUBLINGS:
            return LEAST_STEP
        return min(LEAST_STEP * 2.0 ** int(doublings), FAR)


def measure(
    observe: Callable[[Floats], Observed],
    sizes: list[int],
    x: Floats,
    unit: Floats,
    bounds: tuple[Floats, Floats],
) -> Measured:
    """`observe` gives NaN where a function is undefined. `sizes` says how many values each has."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(x))

    def summary(point: Floats) -> Floats:
        """The values, then a number for each row of a Jacobian, as noisy as one of its entries."""
        values, jacobians = observe(point)
        rows = [
            np.zeros(size) if jac is None else jac @ signs / np.sqrt(np.maximum(_widths(jac), 1))
            for size, jac in zip(sizes, jacobians, strict=True)
        ]
        return np.concatenate([values, *rows])

    count, direction = sum(sizes), probing_direction(x, unit, bounds)
    here = summary(x)
    with np.errstate(invalid="ignore", over="ignore"):
        change = np.abs(summary(x + FAR * direction) - here)[:count] / FAR
    # A large constant adds to the rounding, but not to the derivatives.
    change = np.fmin(magnitude(here[:count]), change)
    size = np.nan_to_num(magnitude(np.concatenate([change, here[count:]])), nan=1, posinf=1)
    errors = np.nan_to_num(roughness(summary, x, direction, count))
    tiny = (x != 0) & (np.abs(x) < SMALL * unit)
    if tiny.any() and (errors >= QUIET * size).any():
        # What looks like noise may be a function that is steep in a tiny variable, as 1/x is.
        timid = probing_direction(x, np.where(tiny, np.abs(x), unit), bounds)
        errors = np.fmin(errors, roughness(summary, x, timid, 0))
    slopes = np.where(errors < QUIET * size, 0, errors)[count:]
    return Measured(errors[:count], slopes, np.nan_to_num(change), size[:count])


def _widths(jac: Any) -> Any:
    return np.diff(jac.indptr) if hasattr(jac, "indptr") else np.count_nonzero(jac, axis=1)
