"""Logistic regression on mini-batches, with a limit on the loss of each of four groups.

    asid examine experiments/noisy/classifier.py:model

The data are synthetic. The small groups follow rules of their own, so the best fit to all the
rows serves them badly. `large` has 10,000 weights, and `exact` uses all rows in every call.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit

GROUPS = {"north": 4000, "south": 3000, "east": 600, "west": 400}  # rows
ODDNESS = [0.2, 0.2, 0.6, 1.1]  # how far each group's rule is from the common one
SHARES = np.array(list(GROUPS.values())) / sum(GROUPS.values())
LIMIT = 0.62  # on each group's mean loss
BATCH, RIDGE = 32, 0.02  # rows from each group in a mini-batch; the weight decay
COMMON, RARE = 10, 5  # features that every row has; further ones in a row, as a text has words


def made_up_rows(features: int) -> list[Any]:
    """For each group, its rows times their labels of 1 or -1."""
    rng = np.random.default_rng(0)
    rule, tables = rng.normal(size=features), []
    for count, oddness in zip(GROUPS.values(), ODDNESS, strict=True):
        rare = features - COMMON
        words = sparse.random_array((count, rare), density=RARE / max(rare, RARE), rng=rng)
        rows = sparse.hstack([sparse.csr_array(rng.normal(size=(count, COMMON))), words], "csr")
        chances = expit(rows @ (rule + oddness * rng.normal(size=features)))
        labels = np.where(rng.random(count) < chances, 1.0, -1.0)
        signed = sparse.diags_array(labels) @ rows
        tables.append(signed if rare else signed.toarray())
    return tables


def losses(weights: Any, tables: list[Any]) -> dict[str, Any]:
    """Each output is a pair of a value and its gradient."""
    found = {}
    for name, rows in zip(GROUPS, tables, strict=True):
        margins = rows @ weights
        found[name] = np.logaddexp(0, -margins).mean(), -expit(-margins) @ rows / len(margins)
    mean, slope = (SHARES @ np.array(part) for part in zip(*found.values(), strict=True))
    return found | {"loss": (mean + RIDGE * weights @ weights / 2, slope + RIDGE * weights)}


def classifier(features: int, *, batches: bool = True) -> dict[str, Any]:
    tables = made_up_rows(features)

    def on_a_batch(weights: Any, rng: np.random.Generator) -> dict[str, Any]:
        return losses(weights, [rows[rng.integers(rows.shape[0], size=BATCH)] for rows in tables])

    return {
        "simulate": on_a_batch if batches else lambda weights: losses(weights, tables),
        "minimize": "loss",
        "constraints": dict.fromkeys(GROUPS, (None, LIMIT)),
        "x0": np.zeros(features),
    }


def model() -> dict[str, Any]:
    return classifier(COMMON)


def exact() -> dict[str, Any]:
    return classifier(COMMON, batches=False)


def large() -> dict[str, Any]:
    return classifier(10_000)
