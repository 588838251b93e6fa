"""Counts the wrong verdicts of `examine` on models that strain or break its assumptions.

    python experiments/noisy/hard_noise.py [RUNS]

Each model has two variables, no gradients, and one limit. That is inactive by a small slack,
except in `flat`, where it is active.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from asid_cli import examine

Model = dict[str, Any]
SLACK, LEVEL, BUDGET = 0.03, 0.01, 400


def model(cost: Callable[[float], float], noise: Callable[[], float]) -> Model:
    return {
        "fun": lambda x: cost(x[0]) + (x[1] - 1) ** 2 + noise(),
        "x0": [0.97, 0.95],
        "constraints": {"type": "ineq", "fun": lambda x: 1 + SLACK - x[0]},
    }


def bowl(x: float) -> float:
    return (x - 1) ** 2


def gaussian(rng: Generator) -> Model:
    return model(bowl, lambda: LEVEL * rng.normal())


def heavy_tails(rng: Generator) -> Model:
    """Student's t with 3 degrees of freedom."""
    return model(bowl, lambda: LEVEL * rng.standard_t(3))


def drift(rng: Generator) -> Model:
    """The limit's error has a correlation of 0.99 with that of the evaluation before."""
    spread, kept = 3 * LEVEL, 0.99
    error = spread * rng.normal()

    def room(x: list[float]) -> float:
        nonlocal error
        error = kept * error + np.sqrt(1 - kept**2) * spread * rng.normal()
        return float(1 + SLACK - x[0] + error)

    return gaussian(rng) | {"constraints": {"type": "ineq", "fun": room}}


def rare_event(rng: Generator) -> Model:
    """One evaluation in 200 adds 10 to the limit's room. Without those it would be active."""
    chance, jump = 1 / 200, 10

    def room(x: list[float]) -> float:
        return 1 + SLACK - x[0] + jump * ((rng.random() < chance) - chance) + LEVEL * rng.normal()

    return gaussian(rng) | {"constraints": {"type": "ineq", "fun": room}}


def flat(rng: Generator) -> Model:
    """The cost falls toward the limit, far too slowly for the samples to show."""
    found = model(lambda x: -1e-5 * x, lambda: LEVEL * rng.normal())
    return found | {"bounds": [(-1, None), (None, None)]}


def kink(rng: Generator) -> Model:
    """The mean cost falls steeply to its least value, and then rises slowly."""
    return model(lambda x: max(3 * (1 - x), 0.3 * (x - 1)), lambda: LEVEL * rng.normal())


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    for make in (gaussian, heavy_tails, drift, flat, kink, rare_event):
        verdicts = [
            examine(make(np.random.default_rng(seed)), budget=BUDGET, seed=seed).verdicts["c0"]
            for seed in range(runs)
        ]
        wrong = verdicts.count("inactive" if make is flat else "active")
        undecided = verdicts.count("undecided")
        print(f"{make.__name__}: {wrong} wrong and {undecided} undecided, of {runs}")
