"""Whether finite differences can be trusted at a point: kinks, and steps that do not fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.scale import SMALL
from asid_cli.problems.differences import Stencil

# A slope that is uncertain by this share of its function's largest is worth a second look.
VISIBLE = 1e-3
# The second look takes steps this much shorter. A smooth function's bend shrinks as much, and a
# kink's stays, so the line is drawn between the two.
SHORTER, STILL_BENT = 0.1, 0.3
# A step may grow this much where rounding would spoil a slope by more than the share ACCURATE.
MOST_STRETCH, ACCURATE = 1e3, 1e-6


@dataclass(frozen=True)
class Slopes:
    """What one stencil shows of several functions. Each array is (functions, n)."""

    slopes: Floats
    bends: Floats  # beyond what rounding explains
    rounding: Floats  # of the slopes


@dataclass(frozen=True)
class Neighbourhood:
    """Functions without noise, near x."""

    function: Callable[[Floats], Floats]
    x: Floats
    value: Floats
    rounding: Floats  # of each value
    size: Floats  # of each function: how much it changes over one unit
    unit: Floats
    bounds: tuple[Floats, Floats]

    def seen(self, stencil: Stencil, around: Floats | None = None) -> Slopes:
        if around is None:
            around = np.array([self.function(point) for point in stencil.points()])
        rounding = self.rounding[:, None] * stencil.amplification
        # The secants' difference has at most four times the rounding of a central slope.
        bends = np.maximum(stencil.bends(self.value, around) - 4 * rounding, 0)
        return Slopes(stencil.slopes(self.value, around), bends, rounding)

    def unreliable(self, step: float | Floats, first: Slopes) -> Bools:
        """The slopes that a second look with shorter steps does not bear out."""
        largest = np.nan_to_num(np.abs(first.slopes) * self.unit).max(axis=1)
        allowed = VISIBLE * np.maximum(largest, VISIBLE * self.size)[:, None] / self.unit
        suspect = first.bends > allowed
        axes = np.flatnonzero(suspect.any(axis=0))
        second = self.seen(self._stencil(SHORTER * step, self.unit).along(axes))
        changed = np.abs(second.slopes - first.slopes) > allowed + second.rounding
        return np.asarray(suspect & (changed | (second.bends > STILL_BENT * first.bends)))

    def curved_at_own_size(self, among: Bools) -> Bools:
        """The tiny variables on whose own scale some function bends, as log x does and |x| not."""
        tiny = among & (self.x != 0) & (np.abs(self.x) < SMALL * self.unit)
        stencil = self._stencil(SMALL, np.where(tiny, np.abs(self.x), self.unit))
        fine = self.seen(stencil.along(np.flatnonzero(tiny)))
        return np.asarray(tiny & (fine.bends > SMALL**2 * np.abs(fine.slopes)).any(axis=0))

    def stretch(self, step: float, first: Slopes) -> Floats:
        """A factor on each step, for a variable in tiny bounds whose functions hardly change."""
        signal = ACCURATE * (np.abs(first.slopes) + first.bends / step)
        wanted = np.divide(first.rounding, signal, out=np.zeros(signal.shape), where=signal > 0)
        tiny = np.minimum(self.unit, self.bounds[1] - self.bounds[0]) < SMALL
        return np.where(tiny, np.clip(wanted.max(axis=0), 1, MOST_STRETCH), 1)

    def _stencil(self, step: float | Floats, unit: Floats) -> Stencil:
        return Stencil.around(self.x, step, unit, self.bounds)
