"""The largest error level that a method tolerates at each of some points."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats, Ints
from asid_cli.problems.corners import ErrorBox
from asid_cli.problems.noise import flattened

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
        passed = np.full(len(exact), -1)  # places on the ladder
        failed = np.where(hopeless, 0, len(ladder))
        for place, level in enumerate(ladder):
            if len(rest := np.flatnonzero(failed > place)):
                failed[rest[self._fooled(exact.take(rest), level)]] = place
        while (unsettled := failed - passed > 1).any():
            middle: Ints = (passed + failed) // 2
            for place in np.unique(middle[unsettled]):
                points = np.flatnonzero(unsettled & (middle == place))
                wrong = self._wrong_at_a_corner(exact.take(points), ladder[place])
                passed[points[~wrong]], failed[points[wrong]] = place, place
        failed_at = np.where(hopeless, 0, np.r_[ladder, np.nan][failed])
        return np.r_[0, ladder][passed + 1], failed_at

    def _wrong_at_a_corner(self, exact: Batch, level: float) -> Bools:
        judge = partial(self.wrong, level)
        return np.asarray(self.box.worst(exact, level, judge, self.chunk, stop_early=True)[0] > 0)

    def _fooled(self, exact: Batch, level: float) -> Bools:
        wrong = np.zeros(len(exact), bool)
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
