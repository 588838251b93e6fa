"""Condition u ~ N(0, I) on noisy linear measurements A u."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.solvers.box import is_dense, packed
from asid_cli.solvers.jit import kernel

# A sparse problem's variances are estimated from this many draws of the conditioned u. That gives
# each standard deviation to about an eighth.
PROBES = 32
# With more variables than this, and fewer rows, it pays to take A u itself as the state.
WIDE = 64


class Posterior(NamedTuple):
    """Of each entry of A u, shape (B, m)."""

    mean: Floats
    variance: Floats


def condition(batch: Batch, measured: Bools, errors: Floats) -> Posterior:
    """The `measured` entries of A u are the batch's values, with the variances `errors`."""
    if batch.sparse:
        return _by_sampling(batch.jac, batch.values[0], measured[0], errors[0])
    count, m, n = batch.jac.shape
    if n > max(m, WIDE):
        jac, prior = np.tile(np.eye(m), (count, 1, 1)), batch.jac @ batch.jac.mT
    else:
        jac, prior = batch.jac, np.eye(n)[None]
    posterior = Posterior(np.empty(errors.shape), np.empty(errors.shape))
    _by_kalman_filter(packed(jac), prior, batch.values, measured, errors, posterior)
    return posterior


def mean_given_all(batch: Batch) -> Callable[[Floats], Floats]:
    """The mean of A u as a function of the errors' variances, when every entry is measured."""
    n = batch.grad.shape[1]
    if not batch.sparse and (len(batch) > 1 or n <= WIDE):
        return lambda errors: condition(batch, np.ones(errors.shape, bool), errors).mean
    from asid_cli.solvers.saddle import Saddle

    jac = batch.dense().jac[0] if is_dense(batch) else batch.matrix(0)
    system = Saddle(jac)

    def mean(errors: Floats) -> Floats:
        system.factor(errors[0])
        return np.asarray(jac @ system.solve(np.zeros(n), batch.values[0], refinements=1)[1])[None]

    return mean


@kernel
def _by_kalman_filter(
    jac: Floats, prior: Floats, values: Floats, measured: Bools, errors: Floats, found: Posterior
) -> None:
    """The first pass takes in the measurements one by one. The second reads off every row."""
    (count, m, n), (mean, variance) = jac.shape, found
    u, covariance, gain = np.empty(n), np.empty((n, n)), np.empty(n)
    for b in range(count):
        for i in range(n):
            u[i] = 0.0
            for k in range(n):
                covariance[i, k] = prior[min(b, len(prior) - 1), i, k]
        for measuring in (True, False):
            for j in range(m):
                if measuring and not measured[b, j]:
                    continue
                for i in range(n):
                    gain[i] = 0.0
                for i in range(n):
                    entry = jac[b, j, i]
                    if entry != 0:
                        for k in range(n):
                            gain[k] += entry * covariance[i, k]
                expected, spread = 0.0, 0.0
                for i in range(n):
                    expected += jac[b, j, i] * u[i]
                    spread += jac[b, j, i] * gain[i]
                mean[b, j], variance[b, j] = expected, max(spread, 0.0)
                if measuring:
                    weight = 1 / (variance[b, j] + errors[b, j])
                    for i in range(n):
                        share = weight * gain[i]
                        u[i] += share * (values[b, j] - expected)
                        if share != 0:
                            for k in range(n):
                                covariance[i, k] -= share * gain[k]


def _by_sampling(jac: Any, values: Floats, measured: Bools, errors: Floats) -> Posterior:
    """With S = diag(errors), d of  d + A'w = a, A d - S w = b  is u's mean for a = 0, b = values.

    For a ~ N(0, I) and b ~ N(0, S) it is a draw of u's deviation from that mean.
    """
    from asid_cli.solvers.saddle import Saddle

    n, errors = jac.shape[1], errors[measured]
    system = Saddle(jac[measured])
    system.factor(errors)
    _, u = system.solve(np.zeros(n), values[measured], refinements=1)
    rng, variance = np.random.default_rng(0), np.zeros(len(values))
    for _ in range(PROBES):
        drawn = np.sqrt(errors) * rng.standard_normal(len(errors))
        _, deviation = system.solve(rng.standard_normal(n), drawn, refinements=0)
        variance += (jac @ deviation) ** 2 / PROBES
    return Posterior((jac @ u)[None], variance[None])
