"""The linear algebra that every KKT computation shares: scaling, rank, cones, the KKT matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from asid_cli.core.batch import Bools, Floats, Ints
from asid_cli.core.tolerances import RANK

# A row is dense if its square has this many times the entries of the whole matrix...
MOST_FILL = 10
# ...and is then factorised in pieces of this length.
PIECE = 32
# In `most_positive`, a longer t would turn rounding in the matrix into a positive entry.
LONGEST = 1e5


def scaled(matrix: Any, rows: Floats | None = None, columns: Floats | None = None) -> Any:
    """diag(rows) @ matrix @ diag(columns), for a CSR array."""
    data = matrix.data if rows is None else matrix.data * np.repeat(rows, np.diff(matrix.indptr))
    data = data if columns is None else data * columns[matrix.indices]
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def unit_rows(matrix: Any, columns: Floats | None = None) -> tuple[Any, Floats]:
    """matrix @ diag(columns) with rows of length 1, and their lengths before: 1 for zeros."""
    matrix = scaled(sparse.csr_array(matrix), columns=columns)
    lengths = np.sqrt(matrix.multiply(matrix).sum(axis=1))
    lengths = np.where(lengths > 0, lengths, 1.0)
    return scaled(matrix, 1 / lengths), lengths


def rank(singular_values: Floats) -> int:
    """Of a matrix whose rows or columns have unit length."""
    return int((np.abs(singular_values) > RANK).sum())


def null_space(rows: Floats) -> Floats:
    """An orthonormal basis, as columns, for dense unit rows."""
    if not len(rows):
        return np.eye(rows.shape[1])
    _, values, vectors = np.linalg.svd(rows, full_matrices=len(rows) < rows.shape[1])
    return np.asarray(vectors[rank(values) :].T)


def kkt_matrix(hessian: Any, rows: Any, shift: float, regularisation: float | Floats) -> Any:
    """[H + shift I, A'; A, -diag(regularisation)] as a CSC array. A Hessian of None is zero."""
    m, n = rows.shape
    corner = (
        shift * sparse.eye_array(n) if hessian is None else hessian + shift * sparse.eye_array(n)
    )
    diagonal = sparse.diags_array(-np.full(m, regularisation, float), shape=(m, m))
    return sparse.block_array([[corner, rows.T], [rows, diagonal]], format="csc")


def kkt_solver(
    hessian: Any, rows: Any, shift: float, regularisation: float | Floats
) -> Callable[[Floats], Floats]:
    """Solves with the `kkt_matrix`. It raises RuntimeError if that is singular."""
    matrix, first_pieces = _stretched(kkt_matrix(hessian, rows, shift, regularisation))
    factors = splu(matrix)

    def solve(given: Floats) -> Floats:
        spread = np.zeros((matrix.shape[0], *given.shape[1:]))
        spread[first_pieces] = given
        return np.asarray(factors.solve(spread)[: len(given)])

    return solve


def _stretched(matrix: Any) -> tuple[Any, Ints]:
    """A symmetric CSC array with its dense rows cut into pieces, and the first piece of each row.

    A pivot in a dense row would fill the factors. So a x + b y = c becomes a x + s = c and
    b y - s = 0, with a new unknown s for each cut (Grcar, "Matrix stretching", 1990).
    """
    starts, size = matrix.indptr, matrix.shape[0]
    dense = np.flatnonzero(np.diff(starts) > np.sqrt(MOST_FILL * matrix.nnz))
    if not len(dense):
        return matrix, np.arange(size)
    cuts = np.concatenate([np.arange(starts[row], starts[row + 1], PIECE)[1:] for row in dense])
    owners = np.searchsorted(starts, cuts) - 1
    cut_starts = np.sort(np.r_[starts, cuts])
    height, after = size + len(cuts), np.searchsorted(cut_starts, cuts)
    pieces = sparse.csr_array((matrix.data, matrix.indices, cut_starts), (height, size))
    identity = sparse.eye_array(height, format="csc")
    links = (identity[:, after - 1] - identity[:, after]) * abs(matrix).sum(axis=0)[owners]
    first_pieces = np.arange(size) + np.searchsorted(owners, np.arange(size))
    return sparse.hstack([pieces, links], format="csc"), first_pieces


def null_part(matrix: Any, vectors: Floats) -> Floats:
    """The columns of `vectors`, projected on the null space of a sparse matrix.

    Each pass multiplies the part along a singular value s by RANK^2 / (s^2 + RANK^2).
    """
    height, width = matrix.shape
    solve, padding = kkt_solver(None, matrix, RANK, RANK), np.zeros((height, vectors.shape[1]))
    for _ in range(4):
        vectors = RANK * solve(np.vstack([vectors, padding]))[:width]
    return vectors


def most_positive(matrix: Floats, zero: Bools | None = None) -> tuple[Bools, Floats] | None:
    """Over all t with matrix @ t >= 0: which entries can be positive, and a t that makes them so.

    The entries marked `zero` are not asked about. None if the LP fails.
    """
    from scipy.optimize import linprog  # slow to import, and seldom needed

    count, width = matrix.shape
    zero = np.zeros(count, bool) if zero is None else zero
    evenness = matrix.sum(axis=0) / (10 * LONGEST)  # too slight to leave any entry at 0
    found = linprog(
        np.r_[evenness, -np.ones(count)],
        A_ub=sparse.hstack([-matrix, sparse.eye_array(count)]),
        b_ub=np.zeros(count),
        bounds=[(-LONGEST, LONGEST)] * width + [(0, 0 if each else 1) for each in zero],
    )
    if found.status != 0:
        return None
    return found.x[width:] > LONGEST * RANK, found.x[:width]
