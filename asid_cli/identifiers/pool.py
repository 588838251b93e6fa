"""A running average of evaluations that forgets old iterates, in constant memory."""

from copy import deepcopy
from operator import sub
from typing import Any

import numpy as np

from asid_cli.core.batch import Batch, Floats
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.core.settings import Fraction, Settings

# Change detection watches the innovations (sample less pool) of about the last ten updates.
# Pure noise leaves their mean square at 5% of their variance; JUMP times the variance is a change.
RECENT = 0.1
JUMP = 1.5
# After a change the pool counts as this many samples, and it is not restarted below twice that.
RESTART_COUNT = 4


class Forgetting(Settings):
    """The k-th sample since the last change has the weight max(k^-decay, min_weight)."""

    decay: Fraction = 0.6
    min_weight: Fraction = 1e-3


class Pool:
    """Pools a batch of independent runs, each with its own weights."""

    def __init__(self, first: Batch, forgetting: Forgetting) -> None:
        self.forgetting = forgetting
        self.mean = deepcopy(first)
        self._count = np.ones(len(first))
        self._squared_weights = np.ones((len(first), 1))
        zeros = (0 * first.grad, 0 * first.values, 0 * first.jac)
        self._last_innovation: tuple[Any, ...] = zeros
        self._drift: tuple[Any, ...] = zeros
        self._recent_variance = np.zeros(len(first))
        self._variances = _mean_squares(zeros)

    def add(self, sample: Batch) -> None:
        mean = self.mean
        values = mean.values
        if sample.x is not None and mean.x is not None:
            # Carry the old values to the new point, so that they lag only to second order.
            values = values + mean.times(sample.x - mean.x)
        innovation = (sample.grad - mean.grad, sample.values - values, sample.jac - mean.jac)
        # Differences of successive innovations measure the noise and are blind to a steady drift.
        differences = _mean_squares(map(sub, innovation, self._last_innovation))
        self._last_innovation = innovation
        self._watch_for_change(innovation, differences)

        self._count += 1
        rule = self.forgetting
        weight = np.maximum(self._count**-rule.decay, rule.min_weight)[:, None]
        self._squared_weights = (1 - weight) ** 2 * self._squared_weights + weight**2
        # A difference of two independent innovations has twice the variance of one.
        for variance, difference in zip(self._variances, differences, strict=True):
            variance += weight * (difference / 2 - variance)
        of_grad, of_values, of_jac = innovation
        jac_weight = float(weight[0, 0]) if mean.sparse else weight[..., None]
        self.mean = Batch(
            mean.grad + weight * of_grad,
            values + weight * of_values,
            mean.jac + jac_weight * of_jac,
            mean.p,
            None if sample.x is None else sample.x.copy(),
            sample.scale,
        )

    def error_bound(self, sample_noise: NoiseBound | None) -> NoiseBound:
        """The noise left in the mean: three standard deviations, for uniform sample noise."""
        if sample_noise is None:  # a uniform error within b has the variance b^2 / 3
            sample_noise = NoiseBound(*(np.sqrt(3 * variance) for variance in self._variances))
        return sample_noise.scaled(np.minimum(np.sqrt(3 * self._squared_weights), 1))

    def _watch_for_change(self, innovation: tuple[Any, ...], differences: list[Floats]) -> None:
        self._drift = tuple(
            a + RECENT * (b - a) for a, b in zip(self._drift, innovation, strict=True)
        )
        self._recent_variance += RECENT * (_total(differences) / 2 - self._recent_variance)
        changed = _total(_mean_squares(self._drift)) > JUMP * self._recent_variance
        self._count[changed & (self._count > 2 * RESTART_COUNT)] = RESTART_COUNT


def _mean_squares(parts: Any) -> list[Floats]:
    """The mean squared entry of the gradient, of each value and of each Jacobian row."""
    grad, values, jac = parts
    n = grad.shape[1]
    if isinstance(jac, np.ndarray):
        rows = np.einsum("bmn,bmn->bm", jac, jac) / n
    else:
        rows = (jac.multiply(jac).sum(axis=1) / np.maximum(np.diff(jac.indptr), 1))[None]
    return [np.einsum("bn,bn->b", grad, grad)[:, None] / n, values**2, rows]


def _total(parts: list[Floats]) -> Floats:
    return np.asarray(np.concatenate(parts, axis=1).sum(axis=1))
