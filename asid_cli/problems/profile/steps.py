"""The step of finite differences in each variable, chosen by comparing steps of several lengths.

Gill, Murray, Saunders and Wright (1983) choose theirs in a like way.
"""

from dataclasses import dataclass

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.scale import SMALL
from asid_cli.core.tolerances import ROUNDING, SLOPE_STEP, STATIONARY
from asid_cli.problems.differences import Stencil
from asid_cli.problems.evaluator import Evaluator

SHORTER = 0.1  # each step that is tried, against the last
MOST_SHORTENINGS = 12
MOST_STRETCH = 1e3
# Rounding at a single point may be this many times what was measured along a line.
ROUNDING_MARGIN = 4


@dataclass(frozen=True)
class Secants:
    """What one stencil shows of the functions. Each array is (functions, n)."""

    slopes: Floats
    bends: Floats  # the difference of the two secants' slopes, beyond what rounding explains
    rounding: Floats  # of the slopes


def secants(
    evaluator: Evaluator,
    stencil: Stencil,
    members: Bools,
    centre: Floats,
    errors: Floats | None = None,
) -> Secants:
    """`centre` holds the values at x, whose `errors` are by default the profile's.

    The functions that are no `members` get zeros.
    """
    around = [evaluator.values(point, members) for point in stencil.points()]
    values = np.where(members, np.reshape(around, (-1, len(members))), 0)
    centre = np.where(members, centre, 0)
    errors = evaluator.profile.errors if errors is None else errors
    errors = ROUNDING_MARGIN * (
        errors * members + np.spacing(np.fmax.reduce(abs(values), initial=0))
    )
    rounding = errors[:, None] * stencil.amplification
    # The secants' difference has at most four times the rounding of a central slope.
    bends = np.maximum(stencil.bends(centre, values) - 4 * rounding, 0)
    return Secants(stencil.slopes(centre, values), bends, rounding)


def natural_sizes(evaluator: Evaluator, x: Floats, members: Bools) -> Floats:
    """For the variables near 0: over what share of their unit each function changes by its size.

    That size is taken with those variables at 0, from the value, the other variables' terms, and
    the dip s^2 / h of each slope s with a curvature h. So an ordinary variable at a bound is not
    taken for a tiny one. The share is 1 unless all the functions agree on a far smaller one.
    """
    unit = evaluator.magnitude(x)
    tiny = np.abs(x) < SMALL * unit
    if not tiny.any():
        return np.ones(len(x))
    origin = np.clip(np.where(tiny, 0, x), *evaluator.bounds)
    values, stencil = evaluator.values(origin, members), evaluator.stencil(origin, SLOPE_STEP)
    seen = secants(evaluator, stencil, members, values, ROUNDING * np.abs(values))
    slopes = np.where(np.abs(seen.slopes) > seen.rounding, np.abs(seen.slopes), 0) * unit
    curvatures = seen.bends * unit / SLOPE_STEP
    layout = evaluator.problem.layout
    sizes = np.abs(np.append(values, x))
    np.fmax.at(sizes, 1 + layout.index, np.abs(layout.offset))
    with np.errstate(divide="ignore", invalid="ignore"):
        dips = np.where(curvatures > 0, slopes**2 / curvatures, 0)
        sizes = sizes[: len(values)] + np.where(tiny, dips, slopes + curvatures).sum(axis=1)
        shares = np.fmin(sizes[:, None] / slopes, np.sqrt(sizes[:, None] / curvatures))
    longest = np.where(np.isfinite(shares), shares, 0).max(axis=0)
    longest = np.where(longest > 0, np.maximum(longest, np.abs(x) / unit), 1)
    return np.where(tiny & (longest < SMALL), longest, 1)


def step_factors(evaluator: Evaluator, x: Floats, members: Bools) -> Floats:
    """A step is shortened until a still shorter one gives the same slopes, but for rounding.

    That must end where a function still bends, as log x does near 0. Otherwise the step has only
    been drawn back from a kink. A step grows where tiny bounds make it too short for any slope.
    """
    centre, unit = evaluator.values(x, members), evaluator.unit(x)

    def seen(factor: float, axes: Bools) -> Secants:
        stencil = Stencil.around(x, factor * SLOPE_STEP, unit, evaluator.bounds)
        return secants(evaluator, stencil.along(np.flatnonzero(axes)), members, centre)

    factors, unsettled = np.ones(len(x)), np.ones(len(x), bool)
    first = longer = seen(1, unsettled)
    for factor in SHORTER ** np.arange(MOST_SHORTENINGS):
        shorter = seen(SHORTER * factor, unsettled)
        allowed = STATIONARY * np.abs(shorter.slopes) + shorter.rounding
        settled = unsettled & ~(np.abs(longer.slopes - shorter.slopes) > allowed).any(axis=0)
        factors[settled & longer.bends.any(axis=0)] = factor
        longer, unsettled = shorter, unsettled & ~settled
        if not unsettled.any():
            break
    signal = STATIONARY * (np.abs(first.slopes) + first.bends / SLOPE_STEP)
    wanted = np.divide(first.rounding, signal, out=np.full(signal.shape, np.inf), where=signal > 0)
    tiny = (np.minimum(unit, evaluator.bounds[1] - evaluator.bounds[0]) < SMALL) & (factors == 1)
    return np.where(tiny, np.clip(wanted.min(axis=0), 1, MOST_STRETCH), factors)
