"""How far a limit of a smooth model can move before the active set changes, to first order."""

from functools import cached_property

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.tolerances import RANK, RESIDUE
from asid_cli.examination.kkt.point import KktPoint
from asid_cli.examination.kkt.system import KktSystem


class RatioTest:
    """A limit moves until a slack or a multiplier, continued linearly, reaches 0.

    The end is unknown if that slack or multiplier is not unique, since another choice may last.
    """

    def __init__(self, point: KktPoint, held: Bools, dependent: Bools, flat: bool) -> None:
        self._point, self._held, self._dependent, self._flat = point, held, dependent, flat

    @cached_property
    def _system(self) -> KktSystem:
        return KktSystem(self._point, self._held)

    def ranges_of(self, row: int) -> Floats:
        point, layout = self._point, self._point.problem.layout
        if not self._held[row]:
            moves = [point.distance[row] if self._is_unique(row) else np.nan, np.inf]
        elif self._dependent[row]:  # no point then keeps all the active rows at their limits
            moves = [0, 0]
        else:
            slopes = self._system.response(row)
            moves = [-self._reach(-slopes), self._reach(slopes)]
        ends = layout.offset[row] + layout.sign[row] * point.length[row] * np.array(moves)
        ends[np.abs(ends) <= RESIDUE * abs(layout.offset[row])] = 0
        return np.array([[np.nan, np.nan], ends])

    def _reach(self, slopes: Floats) -> float:
        point = self._point
        falling = np.flatnonzero(~point.is_eq & (slopes < 0))
        if not len(falling):
            return np.inf
        margins = np.where(self._held, point.multipliers, -point.distance)[falling]
        reach = margins.clip(0) / -slopes[falling]
        return float(reach.min()) if self._is_unique(falling[reach.argmin()]) else np.nan

    def _is_unique(self, row: int) -> bool:
        if self._held[row] or not self._flat:
            return not self._dependent[row]
        return bool(self._system.flat_steps(self._point.rows[[row]].T.toarray())[1][0] <= RANK)
