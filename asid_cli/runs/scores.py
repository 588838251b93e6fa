"""Scoring estimates against a reference, and the confidence intervals of the scores."""

from typing import Any

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.estimate import Estimate
from asid_cli.examination.reference import Reference

OUTCOMES = ("success", "falsely_active", "missed", "failed")
Z = 1.959963984540054  # every interval has 95% confidence


def outcomes(estimate: Estimate, truth: Bools) -> Bools:
    """For each of `OUTCOMES`, the points that it applies to. A failed solve is nothing else."""
    answered = ~estimate.failed
    false, missed = estimate.active @ ~truth, ~estimate.active @ truth & answered
    return np.array([answered & ~false & ~missed, false, missed, estimate.failed])


def multiplier_error(estimate: Estimate, reference: Reference) -> Floats:
    """|w - w*|_inf / max(1, |w*|_inf). NaN where w* is not unique, or there is no w."""
    if reference.multipliers is None:
        return np.full(len(estimate.failed), np.nan)
    found = np.concatenate([estimate.eq_multipliers, estimate.ineq_multipliers], axis=1)
    size = max(1, np.abs(reference.multipliers).max())
    return np.asarray(np.abs(found - reference.multipliers).max(axis=1) / size)


def ratio(total: Any, count: Any) -> Floats:
    """NaN, and no warning, where there is nothing to average."""
    return np.asarray(total / np.where(count > 0, count, np.nan))


def moments(values: Any, axis: int = 0) -> Floats:
    """The count, sum and sum of squares of the numbers that are not NaN. They add across tasks."""
    known = ~np.isnan(values)
    values = np.where(known, values, 0)
    return np.array([known.sum(axis), values.sum(axis), (values**2).sum(axis)])


def mean_interval(name: str, sums: Floats, low: float = -np.inf, high: float = np.inf) -> Any:
    """Columns for a mean and its Student's t interval, from `moments`."""
    from scipy.special import stdtrit

    count, total, squares = sums
    mean = ratio(total, count)
    variance = ratio(np.maximum(squares - total * mean, 0), count - 1)
    half = stdtrit(np.maximum(count - 1, 1), 0.975) * np.sqrt(ratio(variance, count))
    ends = np.clip([mean - half, mean + half], low, high)
    return {name: mean, f"{name}_low": ends[0], f"{name}_high": ends[1]}


def share_interval(name: str, hits: Any, count: int) -> Any:
    """Columns for a share of independent trials and its Wilson interval."""
    centre = (hits + Z**2 / 2) / (count + Z**2)
    half = Z * np.sqrt(hits * (count - hits) / count + Z**2 / 4) / (count + Z**2)
    ends = np.clip([centre - half, centre + half], 0, 1)
    return {name: hits / count, f"{name}_low": ends[0], f"{name}_high": ends[1]}
