"""The verdict at a solver's answer: the share of each slack that the next Newton step would close.

For an interior-point method that share is Tapia's indicator. It tends to 1 for an active row and to
0 for an inactive one. On the central path the step d minimises

    sum of ((c_j + a_j'd) / c_j)^2  +  |d / length|^2,    with the equalities held,

where length^2 is the barrier parameter over the curvature. One evaluation does not show the
curvature, so the length is the one at which the shares are most nearly all 0 or 1.
"""

from typing import Any

import numpy as np
from scipy.sparse import bsr_array

from asid_cli.core.batch import DENSE_SHARE, Batch, Bools
from asid_cli.solvers.saddle import Saddle

# A slack below this is a solver's zero.
ZERO = 1e-7
# How many lengths are tried, from the anchors' largest slack to the size of the variables.
LENGTHS = 13
# Even an equality gives way this much, which keeps the system regular.
GIVE = 1e-12


def closing_rows(rows: Batch, anchors: Bools) -> Bools:
    """The anchors, and the rows that lose over half their slack. `rows` is in scaled units."""
    values, jac = rows.values, _block_diagonal(rows)
    slack = np.abs(values)
    slack[:, : rows.p] = 0
    surely_active = anchors | (values >= -ZERO)
    shortest = np.where(anchors & (values < 0), slack, 0).max(axis=1, initial=ZERO)

    system, active = Saddle(jac), surely_active.copy()
    least_doubt = np.full(len(rows), np.inf)
    for length in np.geomspace(shortest, 1, LENGTHS):
        system.factor(((slack / length[:, None]) ** 2).ravel() + GIVE)
        _, step = system.solve(np.zeros(jac.shape[1]), -values.ravel(), refinements=1)
        share = (jac @ step).reshape(values.shape) / np.maximum(slack, ZERO)
        share = np.where(surely_active, 1, share.clip(0, 1))
        # Beyond all the rows no share is in doubt either, so each end of the range counts as a row.
        doubt = (share * (1 - share)).sum(axis=1) + shortest / length + length
        clearer = doubt < least_doubt
        active[clearer], least_doubt[clearer] = share[clearer] > 0.5, doubt[clearer]
    return active


def _block_diagonal(rows: Batch) -> Any:
    """The Jacobians of all points as one matrix, so that one factorisation serves them all."""
    if rows.sparse:
        return rows.jac
    count, m, n = rows.jac.shape
    if count == 1:
        return rows.jac[0] if np.count_nonzero(rows.jac) >= DENSE_SHARE * m * n else rows.matrix(0)
    blocks = np.arange(count + 1)
    return bsr_array((rows.jac, blocks[:-1], blocks)).tocsr()
