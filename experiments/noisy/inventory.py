"""How much of three perishable goods to stock each day, judged by simulating days of demand.

    asid examine experiments/noisy/inventory.py:model

Each unit left over and each unit short has a cost. Each good must last the day with a stated
probability, its service level, and all share one shelf. This is the newsvendor problem, so the
answer is known: see `exact_answer`.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.stats import lognorm

Vector = NDArray[np.float64]

MEDIAN, SPREAD = np.array([100, 60, 30]), np.array([0.3, 0.4, 0.5])  # of the lognormal demands
LEFT_OVER, SHORT = np.array([1.0, 0.5, 2.0]), np.array([2.0, 4.5, 6.0])  # costs a unit
SERVICE = np.array([0.9, 0.85, 0.85])
SHELF = 320
DAYS = 1_000  # in one simulation

rng = np.random.default_rng()  # asid seeds a generator that is a global variable


def demands() -> Vector:
    return rng.lognormal(np.log(MEDIAN), SPREAD, (DAYS, 3))


def daily_cost(stock: Vector) -> float:
    surplus = stock - demands()
    return float(np.mean(np.maximum(surplus, 0) @ LEFT_OVER + np.maximum(-surplus, 0) @ SHORT))


def service_levels(stock: Vector) -> Vector:
    """A share of days is a step function of the stock, so no simulation gives its gradient."""
    return np.asarray(np.mean(demands() <= stock, axis=0))


model = {
    "fun": daily_cost,
    "x0": [140, 105, 45],
    "bounds": [(0, None)] * 3,
    "constraints": [
        NonlinearConstraint(service_levels, SERVICE, np.inf),
        LinearConstraint(np.ones(3), -np.inf, SHELF),
    ],
}


def exact_answer() -> tuple[Vector, Vector]:
    """The best stock, and the price of each service level: d(cost) / d(level).

    With F the distribution of a good's demand, its mean cost has the slope
    (LEFT_OVER + SHORT) F(stock) - SHORT. It is stocked until that is zero, or on to its service
    level. The shelf then has room to spare.
    """
    demand = lognorm(SPREAD, scale=MEDIAN)
    level = np.maximum(SHORT / (LEFT_OVER + SHORT), SERVICE)
    stock = demand.ppf(level)
    assert stock.sum() < SHELF
    return stock, ((LEFT_OVER + SHORT) * level - SHORT) / demand.pdf(stock)
