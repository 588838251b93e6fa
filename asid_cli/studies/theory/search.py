"""The largest error level that a method tolerates at each of some points."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.problems.corners import ErrorBox
from asid_cli.problems.noise import flattened

FEW_CORNERS = 8  # at every level: over the whole ladder, about the cost of a small box
# The points of a noisy batch at which the method is wrong, given the level.
Wrong = Callable[[float, Batch], Bools]


@dataclass(frozen=True)
class Search:
    """The boxes are nested, so one error that misleads bounds the tolerated level from above."""

    box: ErrorBox
    at_solution: Batch
    active: Bools
    chunk: int
    wrong: Wrong

    def levels(self, exact: Batch, ladder: Floats) -> tuple[Floats, Floats]:
        """The largest level of the ladder that is passed, and the next one up, which is not.

        The first is 0 where none is passed. The second is 0 where the method is wrong with no
        error at all, and NaN where it passes the whole ladder.
        """
        hopeless = self.wrong(0.0, exact)
        failed = np.where(hopeless, 0, len(ladder))  # places on the ladder
        # Upwards with a few errors a level, to the first that misleads.
        for place, level in enumerate(ladder):
            if len(rest := np.flatnonzero(failed > place)):
                failed[rest[self._fooled(exact.take(rest), level, place)]] = place
        # Then downwards with every corner. A wrong answer shows soon, so that only the level
        # that is passed costs them all.
        for place in reversed(range(len(ladder))):
            if len(points := np.flatnonzero(failed == place + 1)):
                failed[points[self._wrong_at_a_corner(exact.take(points), ladder[place])]] = place
        failed_at = np.where(hopeless, 0, np.r_[ladder, np.nan][failed])
        return np.r_[0, ladder][failed], failed_at

    def _wrong_at_a_corner(self, exact: Batch, level: float) -> Bools:
        judge = partial(self.wrong, level)
        return np.asarray(self.box.worst(exact, level, judge, self.chunk, stop_early=True)[0] > 0)

    def _fooled(self, exact: Batch, level: float, turn: int) -> Bools:
        """By one of the disguises, or by one of a few corners, which are others at each turn."""
        few = np.roll(self.box.signs, -turn * FEW_CORNERS, axis=0)[:FEW_CORNERS]
        judge = partial(self.wrong, level)
        wrong: Bools = replace(self.box, signs=few).worst(exact, level, judge, self.chunk)[0] > 0
        for noisy in self._disguises(exact, level):
            wrong |= self.wrong(level, noisy)
        return wrong

    def _disguises(self, exact: Batch, level: float) -> Iterator[Batch]:
        """The errors that make the point look most like x*, with one active row off its limit.

        They lie inside the box. A method that widens its threshold with the KKT error is safe at
        the corners, where that error is large, and these take it away.
        """
        noise, entries = self.box.noise, flattened(exact)
        room = level * noise.factors(exact) * (np.abs(entries) if noise.relative else 1)
        gap = flattened(self.at_solution) - entries
        towards = np.divide(np.clip(gap, -room, room), room, out=0 * gap, where=room > 0)
        first_inequality = exact.grad.shape[1] + exact.p
        for row in np.flatnonzero(self.active):
            errors = towards.copy()
            errors[:, first_inequality + row] = -1
            yield noise.displace(exact, level, errors)
