"""Finite differences that stay within the bounds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from asid_cli.core.batch import Floats, Ints

# The cube root of rounding error, at which it balances the error of a second-order formula.
LEAST_STEP = 6e-6
# Its fourth root, which does the same for second derivatives.
CURVATURE_STEP = 1e-4


@dataclass(frozen=True)
class Stencil:
    """Two more places along each axis: one on either side of x, or both on the side with room.

    A variable whose bounds leave no room has no places, and its derivatives are given as 0.
    """

    x: Floats
    axes: Ints
    places: Floats  # (2, len(axes))

    @classmethod
    def around(
        cls, x: Floats, step: float | Floats, unit: Floats, bounds: tuple[Floats, Floats]
    ) -> Self:
        """With steps of about step * unit."""
        lower, upper = bounds
        # Between narrow bounds a function may change on the scale of their distance w, while x is
        # still rounded on the scale of its unit u. The errors balance at the cube root of u w^2.
        narrowness = np.minimum((upper - lower) / unit, 1) ** (2 / 3)
        length = step * unit * narrowness
        above, below = upper - x, x - lower
        central = (above >= length) & (below >= length)
        inward = np.where(above >= below, 1, -1) * np.minimum(length, np.maximum(above, below) / 2)
        places = x + np.where(central, [length, -length], [inward, 2 * inward])
        # Against rounding. From outside the bounds, the places lead back toward them.
        places = np.clip(places, np.minimum(lower, x), np.maximum(upper, x))
        axes = np.flatnonzero((places != x).all(axis=0) & (places[0] != places[1]))
        return cls(x, axes, places[:, axes])

    def along(self, axes: Ints) -> Self:
        kept = np.isin(self.axes, axes)
        return type(self)(self.x, self.axes[kept], self.places[:, kept])

    def points(self) -> Iterator[Floats]:
        for places in self.places:
            for axis, place in zip(self.axes, places, strict=True):
                point = self.x.copy()
                point[axis] = place
                yield point

    @property
    def offsets(self) -> Floats:
        return np.asarray(self.places - self.x[self.axes])

    @property
    def amplification(self) -> Floats:
        """For each variable, the most that errors of 1 in the values can change its slope by."""
        a, b = self.offsets
        first, second = b / (a * (b - a)), -a / (b * (b - a))
        weights = np.abs(first) + np.abs(second) + np.abs(first + second)
        return np.asarray(self._spread(weights[None])[0])

    def slopes(self, centre: Floats, around: Floats) -> Floats:
        """The Jacobian, from the values at x and at the `points`.

        It is that of the parabola through the three values, or at the edge of a function's domain
        that of the line through the two that exist.
        """
        (a, b), (first, second) = self.offsets, self._secants(centre, around)
        with np.errstate(invalid="ignore", over="ignore"):
            slopes = (first * b - second * a) / (b - a)
        slopes = np.where(np.isfinite(second), slopes, first)
        return self._spread(np.where(np.isfinite(first), slopes, second))

    def bends(self, centre: Floats, around: Floats) -> Floats:
        """How far the two secants' slopes differ. If smooth, in proportion to the step."""
        first, second = self._secants(centre, around)
        with np.errstate(invalid="ignore"):
            return self._spread(np.nan_to_num(np.abs(first - second), posinf=0))

    def hessian(self, function: Callable[[Floats], float], error: float = 0.0) -> Floats:
        """Second derivatives from values alone, at n^2 + n + 1 points.

        An entry that errors of this size in the values could explain is given as 0. Over short
        steps it would otherwise pass for an enormous curvature.
        """
        centre, count = function(self.x), len(self.axes)
        around = np.reshape([function(point) for point in self.points()], (2, count))
        rises, (a, b) = around - centre, self.offsets
        found = np.diag(2 * (rises[0] / a - rises[1] / b) / (a - b))
        for i, j in zip(*np.triu_indices(count, 1), strict=True):
            mixed = []
            for places, offsets, rise in zip(self.places, self.offsets, rises, strict=True):
                corner = self.x.copy()
                corner[self.axes[[i, j]]] = places[[i, j]]
                twist = function(corner) - centre - rise[i] - rise[j]
                mixed.append(twist / (offsets[i] * offsets[j]))
            found[i, j] = found[j, i] = np.mean(mixed)
        lengths = np.abs(self.offsets).min(axis=0)
        explained = 4 * (error + np.spacing(abs(centre))) / np.outer(lengths, lengths)
        found[np.abs(found) <= explained] = 0
        return self._spread(self._spread(found).T)

    def _secants(self, centre: Floats, around: Floats) -> Floats:
        """Shape (2, functions, axes)."""
        values = around.reshape(2, len(self.axes), len(centre)).transpose(0, 2, 1)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.asarray((values - centre[:, None]) / self.offsets[:, None])

    def _spread(self, columns: Floats) -> Floats:
        matrix = np.zeros((len(columns), len(self.x)))
        matrix[:, self.axes] = columns
        return matrix
