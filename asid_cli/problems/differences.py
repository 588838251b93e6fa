"""Finite differences that stay within the bounds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from asid_cli.core.batch import Floats, Ints

Bounds = tuple[Floats, Floats]


@dataclass(frozen=True)
class Stencil:
    """Two more places along each axis: one on either side of x, or both on the side with room.

    A variable whose bounds leave no room has no places, and its derivatives are given as 0.
    """

    x: Floats
    axes: Ints
    places: Floats  # (2, len(axes))

    @classmethod
    def around(cls, x: Floats, step: float | Floats, unit: Floats, bounds: Bounds) -> Self:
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
        """The Jacobian, from the values at x and at the `points`."""
        return self._spread(parabola_slope(*self._secants(centre, around), *self.offsets))

    def bends(self, centre: Floats, around: Floats) -> Floats:
        """How far the two secants' slopes differ. If smooth, in proportion to the step."""
        first, second = self._secants(centre, around)
        with np.errstate(invalid="ignore"):
            return self._spread(np.nan_to_num(np.abs(first - second), posinf=0))

    def hessian(self, function: Callable[[Floats], Floats], around: Floats, error: float) -> Floats:
        """Second derivatives of one function from its values at n^2 + n + 1 points.

        Those at the `points` are given. An entry that errors of this size in the values could
        explain is given as 0. Over short steps it would otherwise pass for an enormous curvature.
        """
        centre, count = function(self.x)[0], len(self.axes)
        around = around.reshape(2, count)
        rises, (a, b) = around - centre, self.offsets
        found = np.diag(2 * (rises[0] / a - rises[1] / b) / (a - b))
        for i, j in zip(*np.triu_indices(count, 1), strict=True):
            mixed = []
            for places, offsets, rise in zip(self.places, self.offsets, rises, strict=True):
                corner = self.x.copy()
                corner[self.axes[[i, j]]] = places[[i, j]]
                twist = function(corner)[0] - centre - rise[i] - rise[j]
                mixed.append(twist / (offsets[i] * offsets[j]))
            found[i, j] = found[j, i] = (np.fmin(*mixed) + np.fmax(*mixed)) / 2  # one may be NaN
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


def parabola_slope(first: Floats, second: Floats, a: Floats, b: Floats) -> Floats:
    """The slope at 0, from those of the secants to a and to b. If one is undefined, the other."""
    with np.errstate(invalid="ignore", over="ignore"):
        slopes = (first * b - second * a) / (b - a)
    return np.where(np.isfinite(first), np.where(np.isfinite(second), slopes, first), second)


def within_domain(
    function: Callable[[Floats], Floats],
    stencil_within: Callable[[Bounds], Stencil],
    bounds: Bounds,
) -> tuple[Stencil, Floats]:
    """A stencil and the values at its points. Where the domain ends at x, it is a bound."""
    stencil = stencil_within(bounds)
    x, known = stencil.x, [function(point) for point in stencil.points()]
    defined = np.reshape([np.isfinite(each).all() for each in known], stencil.places.shape)
    central = np.sign(stencil.offsets).sum(axis=0) == 0
    lower, upper = (end.copy() for end in bounds)
    for end, side in ((upper, 0), (lower, 1)):
        axes = stencil.axes[central & ~defined[side] & defined[1 - side]]
        end[axes] = x[axes]
    inside = stencil_within((lower, upper))
    if np.array_equal(inside.places, stencil.places):
        return stencil, np.array(known)
    return inside, np.array([function(point) for point in inside.points()])
