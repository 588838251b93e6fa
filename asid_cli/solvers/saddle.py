"""The linear system of every step on a large QP, for a diagonal regularisation S > 0:

    d + A'w = top,    A d - S w = bottom.

S keeps the matrix regular, however dependent the rows of A are.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import qdldl
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.blas import dsyrk
from scipy.sparse.linalg import splu

from asid_cli.core.batch import Floats
from asid_cli.solvers.box import Answer

# Without pivoting, a solve is wrong by about 1e-16 / S, which refinement removes down to this S.
LEAST_REGULARISATION = 1e-13

Solve = Callable[[Floats, Floats], Answer]


class Saddle:
    """The system for one A, dense or CSR with rows of unit length, and a changing S."""

    def __init__(self, rows: Any) -> None:
        self._rows, self._transposed = rows, rows.T
        self._ldl: Any = None

    def factor(self, regularisation: Floats) -> None:
        """Factor the matrix whose S has this diagonal."""
        self._regularisation = regularisation
        if regularisation.min(initial=np.inf) >= LEAST_REGULARISATION:
            try:
                self._solve = self._by_ldl() if sparse.issparse(self._rows) else self._by_cholesky()
                return
            except (np.linalg.LinAlgError, RuntimeError):
                pass  # rounding gave a pivot the wrong sign, or made it zero
        self._solve = self._by_pivoting()

    def solve(self, top: Floats, bottom: Floats, refinements: int) -> Answer:
        """w and d."""
        w, d = self._solve(top, bottom)
        for _ in range(refinements):
            residual = bottom - self._rows @ d + self._regularisation * w
            more_w, more_d = self._solve(top - d - self._transposed @ w, residual)
            w, d = w + more_w, d + more_d
        return w, d

    def _by_ldl(self) -> Solve:
        """The matrix is quasi-definite, so one ordering serves for every S."""
        n = self._rows.shape[1]
        if self._ldl is None:
            self._triangle = _upper_triangle(self._rows)
        self._triangle.data[self._triangle.indptr[n + 1 :] - 1] = -self._regularisation
        if self._ldl is None:
            self._ldl = qdldl.Solver(self._triangle, upper=True)
        else:
            self._ldl.update(self._triangle, upper=True)

        def solve(top: Floats, bottom: Floats) -> Answer:
            both = self._ldl.solve(np.concatenate([top, bottom]))
            return both[n:], both[:n]

        return solve

    def _by_cholesky(self) -> Solve:
        """Eliminate the longer of d and w."""
        rows, regularisation = self._rows, self._regularisation
        m, n = rows.shape
        if m <= n:
            matrix = rows @ rows.T + np.diag(regularisation)
        else:
            matrix = dsyrk(1.0, (rows / np.sqrt(regularisation)[:, None]).T) + np.eye(n)
        factor = cho_factor(matrix, overwrite_a=True, check_finite=False)

        def solve(top: Floats, bottom: Floats) -> Answer:
            if m <= n:
                w = cho_solve(factor, rows @ top - bottom, check_finite=False)
                return w, top - w @ rows
            d = cho_solve(factor, top + (bottom / regularisation) @ rows, check_finite=False)
            return (rows @ d - bottom) / regularisation, d

        return solve

    def _by_pivoting(self) -> Solve:
        """Slower, but good for a far smaller S: with balanced diagonals the error is 1e-16 / √S."""
        rows = sparse.csr_array(self._rows)
        n, balance = rows.shape[1], np.sqrt(self._regularisation.min())
        blocks = [
            [balance * sparse.eye_array(n), rows.T],
            [rows, sparse.diags_array(-self._regularisation / balance)],
        ]
        factor = splu(sparse.block_array(blocks, format="csc"))

        def solve(top: Floats, bottom: Floats) -> Answer:
            both = factor.solve(np.concatenate([balance * top, bottom]))
            return both[n:] / balance, both[:n]

        return solve


def _upper_triangle(rows: Any) -> Any:
    """[[I, A'], [0, -I]] by columns. Column n + j is row j of A, and then its diagonal entry."""
    m, n = rows.shape
    ends = rows.indptr[1:]
    entries = np.concatenate([np.ones(n), np.insert(rows.data, ends, -1.0)])
    places = np.concatenate([np.arange(n), np.insert(rows.indices, ends, n + np.arange(m))])
    starts = np.concatenate([np.arange(n), n + rows.indptr + np.arange(m + 1)])
    return sparse.csc_matrix((entries, places, starts), shape=(n + m, n + m))
