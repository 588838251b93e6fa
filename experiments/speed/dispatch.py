"""Hourly dispatch of a small power system, as a linear program in a `Highs` object."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

# Each hour has these variables, with a cost and a capacity. That of the wind changes by the hour.
PLANTS = {"coal": (20, 60), "gas": (55, 50), "peaker": (120, 100), "wind": (0, 60)}
BATTERY = {"discharge": (0, 20), "stored": (0, 80)}
EMISSIONS = [1.0, 0.4, 0.6, 0, 0, 0]
RAMP, KEPT_AN_HOUR, EMISSIONS_AN_HOUR = 15, 0.995, 48


def dispatch(hours: int) -> Any:
    """Demand is met each hour, coal changes slowly, and one cap limits all emissions."""
    rng, time = np.random.default_rng(0), np.arange(hours)
    demand = 95 + 30 * np.sin(2 * np.pi * time / 24) + rng.normal(0, 8, hours)
    kinds = PLANTS | BATTERY
    cost, upper = np.repeat(np.array(list(kinds.values()), float).T, hours, axis=1)
    lower = np.zeros_like(upper)
    upper.reshape(-1, hours)[3] *= rng.beta(2, 3, hours)
    lower.reshape(-1, hours)[4] = -BATTERY["discharge"][1]  # which is charging
    now, before = sparse.eye_array(hours), sparse.eye_array(hours, k=-1)
    blocks = [
        [now, now, now, now, now, None],
        [None, None, None, None, now, now - KEPT_AN_HOUR * before],
        [(now - before).tocsr()[1:], None, None, None, None, None],
    ]
    matrix = sparse.vstack([sparse.block_array(blocks), np.repeat([EMISSIONS], hours, 1)]).tocsr()
    ramps = np.full(hours - 1, RAMP)
    least = np.r_[demand, np.zeros(hours), -ramps, -np.inf]
    most = np.r_[demand, np.zeros(hours), ramps, EMISSIONS_AN_HOUR * hours]

    highs = highspy.Highs()
    highs.silent()
    highs.addCols(len(cost), cost, lower, upper, 0, [], [], [])
    highs.addRows(len(most), least, most, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    for place, name in enumerate(f"{kind}[{hour}]" for kind in kinds for hour in time):
        highs.passColName(place, name)
    families = {"balance": time, "storage": time, "ramp": time[1:]}
    rows = [f"{family}[{hour}]" for family, span in families.items() for hour in span]
    for place, name in enumerate([*rows, "co2"]):
        highs.passRowName(place, name)
    return highs
