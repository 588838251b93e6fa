"""Condition u ~ N(0, I) on noisy linear measurements A u."""

import numpy as np

from asid_cli.core.batch import Batch, Floats

# A sparse problem's variances are estimated from this many draws of the conditioned u.
PROBES = 48


def condition(batch: Batch, precision: Floats, measured: Floats) -> tuple[Floats, Floats]:
    """The mean and the variance of each entry of A u, shape (B, m).

    Row j is measured with the standard deviation 1 / precision[j]: not at all where that is 0.
    With W = diag(precision) A, the covariance of u is (I + W'W)^-1.
    """
    if batch.sparse:
        return _condition_sparse(batch.jac, precision[0], measured[0])
    jac = batch.jac
    m, n = jac.shape[1:]
    if m < n:  # only the span of the rows matters
        jac, n = np.asarray(np.linalg.qr(jac.mT, mode="r")).mT, m
    weighted = precision[..., None] * jac
    gain = np.linalg.solve(np.eye(n) + weighted.mT @ weighted, jac.mT)
    pull = np.einsum("bmn,bm->bn", weighted, precision * measured)
    return np.einsum("bnm,bn->bm", gain, pull), np.einsum("bnm,bmn->bm", gain, jac).clip(min=0)


def _condition_sparse(jac: Floats, precision: Floats, measured: Floats) -> tuple[Floats, Floats]:
    from scipy import sparse
    from scipy.sparse.linalg import splu

    used = np.flatnonzero(precision)
    n, rows, error = jac.shape[1], jac[used], 1 / precision[used]
    blocks = [[sparse.eye_array(n), rows.T], [rows, sparse.diags_array(-(error**2))]]
    factor = splu(sparse.block_array(blocks).tocsc())
    mean = jac @ factor.solve(np.r_[np.zeros(n), measured[used]])[:n]
    rng, variance = np.random.default_rng(0), np.zeros(len(measured))
    for _ in range(PROBES):
        draw = np.r_[np.ones(n), error] * rng.standard_normal(n + len(used))
        variance += (jac @ factor.solve(draw)[:n]) ** 2 / PROBES
    return mean[None], variance[None]
