"""Examines the inventory model again and again, and compares each answer with the closed form.

python experiments/noisy/score_inventory.py [RUNS [BUDGET]]
"""

import sys

import inventory
import numpy as np

from asid_cli import examine

SERVICE_ROWS = ["c0[0]", "c0[1]", "c0[2]"]


def score(runs: int, budget: int | None) -> dict[str, float]:
    prices = dict(zip(SERVICE_ROWS, inventory.exact_answer()[1], strict=True))
    active = {name for name, price in prices.items() if price > 1e-9}
    wrong, complete, covered, evaluations = [], [], [], []
    for seed in range(runs):
        inventory.rng = np.random.default_rng(seed)
        found = examine(inventory.model, budget=budget, seed=seed)
        decided = {name for name, verdict in found.verdicts.items() if verdict != "undecided"}
        wrong.append(set(found.active) != active & decided)
        complete.append(len(decided) == len(found.verdicts))
        evaluations.append(found.evaluations)
        for name in active:
            low, high = found.price_ranges.get(name, (-np.inf, np.inf))
            if np.isfinite(high - low):
                covered.append(low <= prices[name] <= high)
    return {
        "runs": runs,
        "runs with a wrong verdict": sum(wrong),
        "runs with every row decided": sum(complete),
        "median evaluations": float(np.median(evaluations)),
        "finite intervals of prices above zero": len(covered),
        "those that hold the true price": sum(covered),
    }


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    budget = int(sys.argv[2]) if len(sys.argv) > 2 else None
    for name, count in score(runs, budget).items():
        print(f"{count:6g}  {name}")
