"""A banded problem with 100,000 variables and constraints, whose even constraints are active."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import NonlinearConstraint


def problem(n: int = 100_000) -> dict[str, Any]:
    """min |x - target|^2 / 2  subject to  B x + x^2 / 10 <= slack, which x = 0 solves."""
    rng, even = np.random.default_rng(0), np.arange(n) % 2 == 0
    band = sparse.diags_array([0.3, 1.0, -0.4], offsets=[-1, 0, 1], shape=(n, n))
    target = band.T @ (even * rng.uniform(0.5, 2, n))
    rows = NonlinearConstraint(
        lambda x: band @ x + x**2 / 10,
        -np.inf,
        ~even * rng.uniform(0.5, 2, n),
        jac=lambda x: band + sparse.diags_array(x / 5),
    )
    return {
        "fun": lambda x: (x - target) @ (x - target) / 2,
        "jac": lambda x: x - target,
        "x0": rng.uniform(-1e-4, 1e-4, n),
        "constraints": {"c": rows},
    }
