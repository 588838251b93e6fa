"""One optimality check for the LP and the QP, whichever solver gave the answer.

With r = g + A'w and s = v + A d, a pair (w, d) is optimal exactly when
  * w is in its box, at the upper end where s > 0 and at the lower end where s < 0;
  * for the QP, theta d = -r; for the LP, |d| <= 1 and d_i = -sign(r_i) where r_i is not 0.
Each condition is recomputed from the original data, relative to the size of its terms.
"""

import numpy as np
from numpy.typing import NDArray

from asid_cli.core.batch import Bools, Floats
from asid_cli.solvers.jit import kernel

TOLERANCE = 1e-9
# What cancellation between large terms may leave behind.
CANCELLATION = 1e-13
# A row with a zero multiplier is tight within this of zero (less for a row shorter than 1).
TIGHT = 1e-8


@kernel
def check_answers(
    grad: Floats,
    values: Floats,
    entries: Floats,
    columns: NDArray[np.uint32],
    starts: NDArray[np.uint32],
    lower: Floats,
    upper: Floats,
    theta: float,
    multipliers: Floats,
    step: Floats,
    failed: Bools,
    tight: Bools,
    residual: Floats,
) -> None:
    """Fill `failed`, `tight` and `residual`. theta = 0 means the LP.

    The Jacobians are the rows of `entries`, in the one CSR pattern `columns`, `starts`.
    Comparisons are written so that a NaN fails.
    """
    count, n = grad.shape
    m = values.shape[1]
    r, linear, length = np.empty(n), np.empty(m), np.empty(m)
    inverse_theta = 1.0 / theta if theta > 0 else 0.0

    for b in range(count):
        steepest, longest = 0.0, 0.0 if theta > 0 else 1.0
        for i in range(n):
            r[i] = grad[b, i]
            steepest = max(steepest, abs(grad[b, i]))
            longest = max(longest, abs(step[b, i]))
        terms = steepest
        for j in range(m):
            w, total, size = multipliers[b, j], values[b, j], 0.0
            for k in range(starts[j], starts[j + 1]):
                entry, column = entries[b, k], columns[k]
                r[column] += w * entry
                total += entry * step[b, column]
                size += abs(entry)
            linear[j], length[j] = total, size
            terms = max(terms, abs(w) * size)

        slack = TOLERANCE * (steepest + theta * longest) + CANCELLATION * terms
        good, norm = slack < np.inf, 0.0
        for i in range(n):
            norm += abs(r[i])
            if theta > 0:
                good &= abs(r[i] + theta * step[b, i]) <= slack
            else:
                good &= abs(step[b, i]) <= 1 + TOLERANCE
                good &= abs(r[i]) + r[i] * step[b, i] <= 2 * slack + TOLERANCE * abs(r[i])
        step_error = CANCELLATION * inverse_theta * terms
        for j in range(m):
            w, s = multipliers[b, j], linear[j]
            scale = abs(values[b, j]) + length[j] * longest
            slack = TOLERANCE * scale + length[j] * step_error
            good &= (w >= lower[j]) & (w <= upper[j])
            good &= ((s <= slack) | (w == upper[j])) & ((s >= -slack) | (w == lower[j]))
            tight[b, j] = (w > 0) | (s >= -TIGHT * min(length[j], 1.0) - CANCELLATION * scale)
        failed[b], residual[b] = not good, norm
