"""The arrays that problems produce and solvers consume."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
Backend = Literal["kernel", "cvxpy"]

# A sparse Jacobian with more entries than this, zeros included, is not made dense.
DENSE_ENTRIES = 250_000
# With a larger share of nonzeros, work on the full matrix beats a sparse factorisation.
DENSE_SHARE = 0.1


@dataclass(frozen=True)
class Batch:
    """First-order data at B points: n variables and m constraints, the p equalities first.

    `grad` is (B, n) and `values` (B, m). `jac` is (B, m, n), or for one large point a SciPy CSR
    array of shape (m, n). `x` is (B, n), if the points are known. `scale` is (n,): the least size
    of each variable, if that is known.
    """

    grad: Floats
    values: Floats
    jac: Any
    p: int
    x: Floats | None = None
    scale: Floats | None = None

    def __len__(self) -> int:
        return len(self.grad)

    @property
    def sparse(self) -> bool:
        return not isinstance(self.jac, np.ndarray)

    @property
    def eq(self) -> Floats:
        return self.values[:, : self.p]

    @property
    def ineq(self) -> Floats:
        return self.values[:, self.p :]

    @property
    def entries(self) -> Floats:
        """The Jacobians' stored entries, one row a point."""
        stored = self.jac.data if self.sparse else self.jac
        count = len(self.grad)
        entries: Floats = stored.reshape(count, stored.size // max(count, 1))
        return entries

    def with_entries(self, grad: Floats, values: Floats, entries: Floats) -> Self:
        """Other numbers in the same shape and sparsity pattern."""
        if self.sparse:
            jac = self.jac.copy()
            jac.data = entries[0]
        else:
            jac = entries.reshape(self.jac.shape)
        return type(self)(grad, values, jac, self.p, self.x, self.scale)

    @property
    def one_jac(self) -> Any:
        """The Jacobian of a batch of one point, dense or CSR."""
        return self.jac if self.sparse else self.jac[0]

    def matrix(self, index: int) -> Any:
        """The Jacobian at one point as a CSR array."""
        from scipy.sparse import csr_array

        if self.sparse:
            return self.jac
        jac = self.jac[index]
        m, n = jac.shape
        places = np.flatnonzero(jac != 0)  # several times quicker than SciPy's own conversion
        starts = np.searchsorted(places, n * np.arange(m + 1))
        pattern = (places % n).astype(np.int32), starts.astype(np.int32)
        return csr_array((jac.ravel()[places], *pattern), shape=(m, n))

    def dense(self) -> Self:
        return replace(self, jac=self.jac.toarray()[None]) if self.sparse else self

    def take(self, index: Any) -> Self:
        """The points that a slice, a mask or an array of indices selects."""
        grad = self.grad[index]
        if not self.sparse:
            jac = self.jac[index]
        else:
            jac = self.jac if len(grad) else np.empty((0, *self.jac.shape))
        x = None if self.x is None else self.x[index]
        return replace(self, grad=grad, values=self.values[index], jac=jac, x=x)

    def finite(self) -> Bools:
        """Which points lie inside every function's domain."""
        parts = (self.grad, self.values, self.entries)
        return np.asarray(np.logical_and.reduce([np.isfinite(a).all(axis=1) for a in parts]))

    def times(self, step: Floats) -> Floats:
        """A d for each point's Jacobian A, shape (B, m)."""
        if self.sparse:
            return np.asarray(self.jac @ step[0])[None]
        return np.asarray(np.einsum("bmn,bn->bm", self.jac, step))

    def lagrangian_gradient(self, multipliers: Floats) -> Floats:
        """g + A' multipliers, shape (B, n)."""
        if self.sparse:
            return np.asarray(self.grad + multipliers[0] @ self.jac)
        return np.asarray(self.grad + np.einsum("bmn,bm->bn", self.jac, multipliers))

    def row_norms(self) -> Floats:
        """The Euclidean length of each constraint's gradient, shape (B, m)."""
        if self.sparse:
            return np.asarray(np.sqrt(self.jac.multiply(self.jac).sum(axis=1)))[None]
        return np.asarray(np.sqrt(np.einsum("bmn,bmn->bm", self.jac, self.jac)))


def stacked(blocks: list[Any]) -> Any:
    """Blocks of rows as one new matrix, which is a CSR array if any of them is sparse."""
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.vstack(blocks)
    from scipy import sparse

    return sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")


def concatenate(batches: list[Batch]) -> Batch:
    """Batches of one problem as one batch. Several sparse ones become dense."""
    if len(batches) == 1:
        return batches[0]
    points = [batch.x for batch in batches if batch.x is not None]
    return Batch(
        np.concatenate([batch.grad for batch in batches]),
        np.concatenate([batch.values for batch in batches]),
        np.concatenate([batch.dense().jac for batch in batches]),
        batches[0].p,
        np.concatenate(points) if points else None,
        batches[0].scale,
    )
