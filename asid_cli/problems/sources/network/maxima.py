"""The largest number in each group, exactly or smoothed."""

import numpy as np

from asid_cli.core.batch import Floats, Ints


class GroupMaxima:
    """The groups lie one after another along the last axis, with these sizes.

    With a `smoothing` s > 0 the maximum becomes s log(sum of exp(number / s)). That is smooth, and
    at most s log(size) above the maximum, never below: where it is at most 0, so is every number.
    Where the numbers are a sample, each `stands_for` so many of its group in that sum.
    """

    def __init__(self, sizes: Ints, smoothing: float, stands_for: Floats | float = 1.0) -> None:
        self.sizes, self.smoothing, self._stands_for = sizes, smoothing, stands_for
        self.starts = np.cumsum(sizes) - sizes
        self.slices = [slice(a, a + size) for a, size in zip(self.starts, sizes, strict=True)]

    def values(self, numbers: Floats) -> Floats:
        top = self._top(numbers)
        if not self.smoothing:
            return top
        total = np.add.reduceat(self._exponentials(numbers, top), self.starts, axis=-1)
        return np.asarray(top + self.smoothing * np.log(self._stands_for * total))

    def places(self, numbers: Floats) -> Ints:
        """Where each group first has its largest number."""
        count = numbers.shape[-1]
        candidates = np.where(numbers < self.spread(self._top(numbers)), count, np.arange(count))
        return np.asarray(np.minimum.reduceat(candidates, self.starts, axis=-1))

    def shares(self, numbers: Floats) -> Floats:
        """The derivative of each group's value in each of its numbers. A group's add up to 1."""
        if not self.smoothing:
            return np.asarray(self.spread(self.places(numbers)) == np.arange(numbers.shape[-1]))
        terms = self._exponentials(numbers, self._top(numbers))
        return np.asarray(terms / self.spread(np.add.reduceat(terms, self.starts, axis=-1)))

    def spread(self, by_group: Floats | Ints) -> Floats:
        """Each group's entry, once for each of its members."""
        return np.asarray(np.repeat(by_group, self.sizes, axis=-1))

    def _top(self, numbers: Floats) -> Floats:
        return np.asarray(np.maximum.reduceat(numbers, self.starts, axis=-1))

    def _exponentials(self, numbers: Floats, top: Floats) -> Floats:
        return np.asarray(np.exp((numbers - self.spread(top)) / self.smoothing))
