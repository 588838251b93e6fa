"""The verdict at a solver's answer: the share of each slack that the next Newton step would close.

That share is Tapia's indicator, which tends to 1 for an active row and to 0 for an inactive one.
From a point on the central path, an interior-point method's step d minimises

    sum of ((c_j + a_j'd) / c_j)^2  +  |d / length|^2,    with the equalities held,

where length^2 is the barrier parameter over the curvature. One evaluation does not show the
curvature, so we take the length at which the shares are most nearly all 0 or 1.
"""

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.core.scale import SMALL
from asid_cli.identifiers.auto.gaussian import mean_given_all

# A slack below this is a solver's zero.
ZERO = 1e-9
# So many lengths are tried, from the working set's largest slack (or this) to the largest
# variable.
LENGTHS, SHORTEST = 13, 1e-7
# Even an equality has this error variance, which keeps the system regular.
REGULARISATION = 1e-12
# A step closes half the slack of a weakly active row, so a little less than that is enough.
CLOSING = 1 / 3


def closing_rows(rows: Batch, working: Bools, unit: Floats) -> Bools:
    """The `working` set, and the rows whose slack is closing. `rows` is scaled by each `unit`."""
    gaps = np.abs(rows.values)
    gaps[:, : rows.p] = 0
    has_slack = (rows.values < 0) & (gaps > ZERO)
    shortest = np.where(working, gaps, 0).max(axis=1, initial=SHORTEST)
    sizes = np.ones(unit.shape) if rows.x is None else np.abs(rows.x) / unit
    longest = sizes.max(axis=1, initial=SMALL)
    change = mean_given_all(rows)

    active, least_ambiguity = working.copy(), np.full(len(rows), np.inf)
    for length in np.geomspace(shortest, longest, LENGTHS):
        closed = -change((gaps / length[:, None]) ** 2 + REGULARISATION)
        share = np.divide(closed, gaps, where=has_slack, out=np.ones(gaps.shape)).clip(0, 1)
        # Beyond all the rows no share is ambiguous either, so each end counts as one more row.
        ambiguity = (share * (1 - share)).sum(axis=1) + shortest / length + length / longest
        clearer = ambiguity < least_ambiguity
        active[clearer], least_ambiguity[clearer] = share[clearer] > CLOSING, ambiguity[clearer]
    return active | working
