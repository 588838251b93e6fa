"""Make a near answer to a box QP exact, by the proximal method of multipliers.

A round adds  delta |w - centre|^2 / 2  to the dual, which makes its solution unique. Then
    w = clip(trial),    trial = centre + (v + A d) / delta,
and d minimises a convex, piecewise quadratic function, which Newton's method with an exact line
search does in finitely many steps. The next round is centred on that w. So dependent rows keep
the modest multipliers that they came with, and a wrong guess of the free rows is mended.
"""

from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.solvers.box import Answer
from asid_cli.solvers.saddle import Saddle
from asid_cli.solvers.unit_qp import UnitQp

# A round settles the directions whose squared singular value is above its delta. The last ones
# are for rows that barely contradict each other, whose multipliers must go a long way.
DELTAS = (1e-10, 1e-12, 1e-13, 1e-15, 1e-17, 1e-19, 1e-21)
# From a good guess a round takes a step or two. Past this many, a better guess is cheaper.
MOST_STEPS = 30
# Stationarity to this share of its largest term is rounding.
POLISHED = 1e-14
REFINEMENTS = 2


def polish(qp: UnitQp, w: Floats, d: Floats, free: Bools | None = None) -> Iterator[Answer]:
    """The answer after each round, in the original units. w and d are in those of `qp`."""
    if not (np.isfinite(w).all() and np.isfinite(d).all()):
        return
    if free is None:
        trial = w + qp.linearised(d)
        free = _inside(qp, trial)
        w = np.where(free, w, np.clip(trial, qp.lower, qp.upper))
    for delta in DELTAS:
        if (found := _round(qp, w, d, free, delta)) is None:
            return
        w, d = found
        free = _inside(qp, w)
        yield qp.original(w, d)


def _round(qp: UnitQp, centre: Floats, d: Floats, free: Bools, delta: float) -> Answer | None:
    system = _factor(qp, free, delta)
    change, move = system.solve(-qp.stationarity(centre, d), -qp.linearised(d)[free], REFINEMENTS)
    d = d + move
    # `trial` is updated and never recomputed: that would divide fresh rounding by delta.
    trial = centre + qp.linearised(d) / delta
    trial[free] = centre[free] + change

    for _ in range(MOST_STEPS):
        w = np.clip(trial, qp.lower, qp.upper)
        error = qp.stationarity(w, d)
        if np.abs(error).max() <= POLISHED * max(np.abs(qp.grad).max(), np.abs(w).max(initial=0)):
            return w, d
        if not np.array_equal(free, inside := _inside(qp, trial)):
            free, system = inside, _factor(qp, inside, delta)
        change, move = system.solve(-error, np.zeros(free.sum()), REFINEMENTS)
        rate = qp.jac @ move / delta
        rate[free] = change
        length = _line_search(qp, trial, rate, float(move @ move) / delta)
        d, trial = d + length * move, trial + length * rate
    return None


def _inside(qp: UnitQp, trial: Floats) -> Bools:
    return np.asarray((trial > qp.lower) & (trial < qp.upper))


def _factor(qp: UnitQp, free: Bools, delta: float) -> Saddle:
    system = Saddle(qp.jac[np.flatnonzero(free)])
    system.factor(np.full(free.sum(), delta))
    return system


def _line_search(qp: UnitQp, trial: Floats, rate: Floats, curvature: float) -> float:
    """The best length up to 1 of a Newton step. The slope along it is piecewise linear."""
    free, start = _inside(qp, trial), np.clip(trial, qp.lower, qp.upper)
    descent = curvature + rate[free] @ rate[free]

    def slope(length: float) -> float:
        change = np.clip(trial + length * rate, qp.lower, qp.upper) - start
        return float(length * curvature + rate @ change - descent)

    kinks = np.concatenate([(qp.lower - trial) / rate, (qp.upper - trial) / rate])
    kinks = np.sort(kinks[(kinks >= 0) & (kinks < 1)])
    if not len(kinks) or not slope(1.0) > 0:
        return 1.0
    lengths = [0.0, *kinks.tolist(), 1.0]
    above = bisect_right(lengths, 0.0, lo=1, hi=len(lengths) - 1, key=slope)
    low, high = lengths[above - 1], lengths[above]
    return low - slope(low) * (high - low) / (slope(high) - slope(low))
