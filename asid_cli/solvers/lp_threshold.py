"""The test of section 4.1, compiled: in NumPy it takes as long as half the LP."""

import math

from asid_cli.solvers.batch import Bools, Floats
from asid_cli.solvers.jit import kernel


@kernel
def within_threshold(
    values: Floats,
    multipliers: Floats,
    residual: Floats,
    p: int,
    beta: float,
    sigma: float,
    active: Bools,
) -> None:
    """Fill `active` with c_i >= -(beta rho_bar)^sigma, where

    rho_bar = |g + E'y + J'z|_1 + |e|_1 + sum over c < 0 of sqrt(-c z) + sum over c >= 0 of c.
    """
    count, m = values.shape
    for b in range(count):
        rho_bar = residual[b]
        for j in range(p):
            rho_bar += abs(values[b, j])
        for j in range(p, m):
            c = values[b, j]
            rho_bar += math.sqrt(max(-c, 0.0) * multipliers[b, j]) + max(c, 0.0)
        base = beta * rho_bar
        # For 0 < sigma < 1, the power lies above min(base, 1) and below its tangent at 1. It is
        # slow, so it is computed only for a value between the two.
        low, high = min(base, 1.0), 1 + sigma * (base - 1)
        for j in range(p, m):
            if low < -values[b, j] <= high:
                low = high = base**sigma
            active[b, j - p] = -values[b, j] <= low
