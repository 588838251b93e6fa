"""How fast three counters should serve, judged by simulating their queues.

    asid examine experiments/noisy/queues.py:model

Speed has a cost, and so has waiting. Each counter's mean wait has a limit. The counters are M/M/1
queues, so the means are known too: see `exact`.
"""

from typing import Any

import numpy as np

ARRIVALS = np.array([1.0, 0.8, 1.2])  # customers a minute
SPEED_COSTS, WAITING_COSTS = np.array([1.0, 1.5, 1.0]), np.array([1.0, 3.0, 1.0])
CUSTOMERS, WARM_UP = 600, 50  # at each counter in one run, and the first ones, who do not count


def outputs(rates: Any, waits: Any) -> dict[str, Any]:
    return {"cost": SPEED_COSTS @ rates + WAITING_COSTS @ waits, "wait": waits}


def simulate(rates: Any, rng: np.random.Generator) -> dict[str, Any]:
    services = rng.exponential(size=(CUSTOMERS, 3)) / rates
    gaps = rng.exponential(size=(CUSTOMERS, 3)) / ARRIVALS
    # Lindley's recursion: a wait is the work that has piled up since the counter was last idle.
    work = np.cumsum(services - gaps, axis=0)
    waits = work - np.minimum(np.minimum.accumulate(work), 0)
    return outputs(rates, waits[WARM_UP:].mean(axis=0))


model = {
    "simulate": simulate,
    "minimize": "cost",
    "constraints": {"wait": (None, [0.3, 0.6, 0.4])},
    "x0": [2.5, 2.0, 2.5],
    "bounds": [(1.5, 5)] * 3,
}
exact = model | {"simulate": lambda rates: outputs(rates, ARRIVALS / rates / (rates - ARRIVALS))}
