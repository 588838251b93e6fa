"""Hock and Schittkowski's problem 71, as the arguments of scipy.optimize.minimize."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint


def cost(x: Any) -> float:
    return float(x[0] * x[3] * x[:3].sum() + x[2])


problem = {
    "fun": cost,
    "x0": [1, 5, 5, 1],
    "constraints": {
        "product": {"type": "ineq", "fun": lambda x: np.prod(x) - 25},  # "ineq" means >= 0
        "sphere": NonlinearConstraint(lambda x: x @ x, 40, 40, jac=lambda x: 2 * x),
    },
    "bounds": Bounds(1, 5),
}
