"""A stochastic SQP loop of one's own, in which a Tracker pools the noisy evaluations."""

from typing import Any

import numpy as np

from asid_cli import Evaluation, Tracker

rng = np.random.default_rng(0)


def measure(x: Any) -> Evaluation:
    """The problem of the paper's Figure 1, with an error of up to 0.5 in every entry."""
    exact = {
        "grad": [2 * x[0] + 1, 8 * x[1] - 4],
        "ineq": [x[0] ** 2 - x[1], x[0] ** 2 + x[1] - 0.5],
        "ineq_jac": [[2 * x[0], -1], [2 * x[0], 1]],
    }
    noisy = {key: each + rng.uniform(-0.5, 0.5, np.shape(each)) for key, each in exact.items()}
    return Evaluation(**noisy, x=x)


tracker, x = Tracker("qp"), np.array([0.0, 0.25])
for k in range(1, 2001):
    estimate = tracker.update(measure(x))
    assert estimate.step is not None
    x = x + k**-0.8 * estimate.step

print("x:", x.round(3))
print("active:", estimate.active)
print("multipliers:", estimate.ineq_multipliers.round(2))
print("unchanged for:", estimate.unchanged_for)
