"""Kinks: a gradient changes across x, and as much over a tenth of the distance."""

from collections.abc import Callable
from typing import Any

import numpy as np

from asid_cli.core.batch import Floats, Ints
from asid_cli.core.tolerances import KINK_DISTANCE, MARGIN, RESOLUTION, ROUNDING, WRONG_SLOPE
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.profile.steps import SHORTER, secants

# A smooth gradient's change shrinks with the distance, and a jump stays. The line is between them.
STILL_THERE = 0.5
# Of the way to a bound, where a smooth function such as log x may well be singular.
SHARE_OF_ROOM = 0.1
# From a limit x moves inward by this share of itself, or of its unit at 0. That leaves a kink, and
# is too little for the slope of x log x or x^1.5 to change.
HAIR, HAIR_AT_ZERO = MARGIN * ROUNDING, 1e-100

# For a share of some move: how much each entry of each gradient changes, dense or sparse.
Change = Callable[[float], Any]


def find_kinks(evaluator: Evaluator, x: Floats, limits: tuple[Floats, Floats]) -> Ints:
    """Pairs of a function and a variable. `limits` are the bounds, with those that rows imply."""
    from scipy import sparse

    unit = evaluator.unit(x)
    values, centre = evaluator.observe(x)
    differenced = ~evaluator.has_gradient
    # A smaller jump may be the error of an inner solve, or the rounding of a constant function.
    least = np.maximum(RESOLUTION * np.abs(values) * (np.arange(len(values)) > 0), ROUNDING)

    def jumps(change: Change, slopes: Any) -> Ints:
        largest = abs(sparse.csr_array(slopes) * unit).max(axis=1).toarray().ravel()
        wide = sparse.coo_array(change(1))
        visible = wide.data * unit[wide.col] > np.fmax(WRONG_SLOPE * largest, least)[wide.row]
        places: Ints = np.column_stack([wide.row, wide.col])[visible].astype(np.int64)
        if not visible.any():
            return places
        near = sparse.csr_array(change(SHORTER))[places[:, 0], places[:, 1]]
        return np.asarray(places[near > STILL_THERE * wide.data[visible]])

    def between(first: Floats, second: Floats | None) -> Any:
        here, ahead = evaluator.observe(x + first)
        there, behind = (values, centre) if second is None else evaluator.observe(x + second)
        with np.errstate(invalid="ignore"):
            defined = sparse.diags_array(1.0 * np.isfinite(here + there))
            return defined @ abs(sparse.csr_array(ahead) - sparse.csr_array(behind))

    found = [np.zeros((0, 2), np.int64)]
    if differenced.any():
        wide = secants(evaluator, evaluator.stencil(x, KINK_DISTANCE), differenced, values)

        def bends(share: float) -> Floats:
            stencil = evaluator.stencil(x, share * KINK_DISTANCE)
            return (wide if share == 1 else secants(evaluator, stencil, differenced, values)).bends

        found.append(jumps(bends, np.nan_to_num(wide.slopes)))
    if not differenced.all():
        below, above = x - limits[0], limits[1] - x
        room = np.minimum(below, above)
        # Uneven, so that the line also crosses the kink of |x - y|.
        uneven = np.random.default_rng(0).uniform(0.3, 1, len(x)) * (-1) ** np.arange(len(x))
        across = uneven * np.clip(SHARE_OF_ROOM * room, 0, KINK_DISTANCE * unit)
        found.append(jumps(lambda share: between(share * across, -share * across), centre))
        # A kink on a limit, as that of |x| with x >= 0, has a slope that does not hold just inside.
        hair = HAIR * np.abs(x) + HAIR_AT_ZERO * unit
        move = (hair - 2 * np.minimum(room, 0)) / SHORTER
        on_limit = (room <= hair) & (move <= KINK_DISTANCE * unit) & (move < np.fmax(below, above))
        if on_limit.any():
            inward = np.where(on_limit, np.where(below < above, move, -move), 0)
            found.append(jumps(lambda share: between(share * inward, None), centre))
    return np.concatenate(found)
