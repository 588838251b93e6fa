"""Which active rows are linearly dependent, and the freedom that this leaves their multipliers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from asid_cli.core.batch import Bools, Floats, Ints
from asid_cli.core.tolerances import HALF_DIGITS
from asid_cli.examination.kkt.algebra import null_part, rank

# A connected set of dependent rows is taken apart by a dense factorisation, up to this many.
MOST_ROWS = 1_500


@dataclass(frozen=True)
class Block:
    """Rows whose multipliers can change together, whatever those of other blocks do.

    Each column of `circuits` weighs some of `rows` so that their gradients sum to zero, and none
    of those can be left out. It is None for a block that is too large to take apart.
    """

    rows: Ints
    circuits: Floats | None

    def groups(self) -> list[Ints]:
        if self.circuits is None:
            return [self.rows]
        return [self.rows[column != 0] for column in self.circuits.T]


def in_any(blocks: list[Block], count: int) -> Bools:
    """A mask of the `count` rows."""
    return np.isin(np.arange(count), [row for block in blocks for row in block.rows.tolist()])


def dependent_blocks(rows: Any, held: Bools) -> list[Block]:
    """Among the `held` rows of a CSR array of unit rows. There is none exactly under LICQ.

    A bound can cancel any entry of its variable. So the dependences are those of the other rows
    in the other variables, with the bounds that cancel what is left.
    """
    index = np.flatnonzero(held)
    matrix = rows[index]
    matrix.eliminate_zeros()
    single = np.flatnonzero(np.diff(matrix.indptr) == 1)
    fixed, first = np.unique(matrix.indices[matrix.indptr[single]], return_index=True)
    bounds, others = single[first], np.setdiff1d(np.arange(len(index)), single[first])
    circuits, whole = _null_vectors(
        matrix[others][:, np.setdiff1d(np.arange(rows.shape[1]), fixed)]
    )
    circuits = sparse.vstack(
        [circuits, -matrix[bounds] @ matrix[others].T @ circuits], format="csr"
    )
    circuits = circuits.multiply(abs(circuits) > HALF_DIGITS).tocsr()
    order = np.argsort(np.r_[others, bounds])
    circuits, blocks = circuits[order], []
    involved = np.flatnonzero(np.diff(circuits.indptr))
    for part in _connected(circuits[involved]):
        dense, columns = _compact(circuits[involved[part]], MOST_ROWS**2)
        blocks.append(Block(index[involved[part]], dense if whole[columns].all() else None))
    return blocks


def _null_vectors(rows: Any) -> tuple[Any, Bools]:
    """Columns c with c' rows = 0. Each is a circuit, or else covers a set that is too large."""
    # A random vector's part in the null space shows which rows are in any dependence.
    parts = np.random.default_rng(0).standard_normal((rows.shape[0], 2))
    parts = null_part(rows.T, parts) if rows.nnz else parts
    involved = np.flatnonzero(np.abs(parts).max(axis=1) > HALF_DIGITS)
    clusters = [involved[members] for members in _connected(rows[involved])]
    columns = [
        _circuits(rows[each]) if 1 < len(each) <= MOST_ROWS else parts[each, :1] / parts[each[0], 0]
        for each in clusters
    ]
    whole = np.repeat([len(each) <= MOST_ROWS for each in clusters], [c.shape[1] for c in columns])
    if not len(whole):
        return sparse.csr_array((rows.shape[0], 0)), whole
    placed = sparse.eye_array(rows.shape[0], format="csc")[:, np.concatenate(clusters)]
    return placed @ sparse.csr_array(sparse.block_diag(columns)), whole


def _compact(rows: Any, most_entries: float = np.inf) -> tuple[Any, Ints]:
    """The columns in use, as a dense matrix if that is small enough, and their places."""
    used, columns = np.unique(rows.indices, return_inverse=True)
    if rows.shape[0] * len(used) > most_entries:
        return None, used
    dense = np.zeros((rows.shape[0], len(used)))
    dense[np.repeat(np.arange(len(dense)), np.diff(rows.indptr)), columns] = rows.data
    return dense, used


def _connected(matrix: Any) -> list[Ints]:
    """The rows of a sparse matrix, in sets that share no column."""
    if not (height := matrix.shape[0]):
        return []
    graph = sparse.block_array([[None, matrix != 0], [matrix.T != 0, None]])
    labels = connected_components(graph, directed=False)[1][:height]
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _circuits(rows: Any) -> Floats:
    """One column for each row that the others span: itself, less its expansion in a basis."""
    dense, count = _compact(rows)[0], rows.shape[0]
    triangle, order = linalg.qr(dense.T, mode="r", pivoting=True)
    kept = rank(np.diag(triangle))
    circuits = np.zeros((count, count - kept))
    circuits[order[kept:]] = np.eye(count - kept)
    circuits[order[:kept]] = -linalg.solve_triangular(
        triangle[:kept, :kept], triangle[:kept, kept:]
    )
    return np.where(np.abs(circuits) > HALF_DIGITS, circuits, 0)
