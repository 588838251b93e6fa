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


def dependent_blocks(rows: Any, held: Bools) -> list[Block]:
    """Among the `held` rows of a CSR array of unit rows. There is none exactly under LICQ."""
    if not held.any():
        return []
    # A random vector's part in the null space shows which rows are in any dependence.
    probes = np.random.default_rng(0).standard_normal((held.sum(), 2))
    parts = np.abs(null_part(rows[held].T, probes)).max(axis=1)
    involved = np.flatnonzero(held)[parts > HALF_DIGITS]
    blocks = []
    for members in _connected(rows[involved]):
        cluster = involved[members]
        if len(cluster) > MOST_ROWS:
            blocks.append(Block(cluster, None))
            continue
        circuits = _circuits(rows[cluster])
        for part in _connected(sparse.csr_array(circuits)):
            if (columns := circuits[part].any(axis=0)).any():
                blocks.append(Block(cluster[part], circuits[part][:, columns]))
    return blocks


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
    dense = rows[:, np.unique(rows.indices)].toarray()
    count = len(dense)
    if not dense.size:
        return np.eye(count)
    triangle, order = linalg.qr(dense.T, mode="r", pivoting=True)
    kept = rank(np.diag(triangle))
    circuits = np.zeros((count, count - kept))
    circuits[order[kept:]] = np.eye(count - kept)
    circuits[order[:kept]] = -linalg.solve_triangular(
        triangle[:kept, :kept], triangle[:kept, kept:]
    )
    return np.where(np.abs(circuits) > HALF_DIGITS, circuits, 0)
