"""A dense simplex method for batches of  min |g + A'w|_1 - v'w,  lower <= w <= upper.

The residuals r = g + A'w are variables with the piecewise linear cost |r_i|, so w = 0 is a
feasible start and no first phase is needed. One step may carry several residuals through zero.
"""

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.solvers.jit import kernel

# Slopes and pivots below this, relative to the row's size, are rounding.
TINY = 1e-11


@kernel
def simplex(
    grad: Floats,
    values: Floats,
    jac: Floats,
    lower: Floats,
    upper: Floats,
    multipliers: Floats,
    step: Floats,
) -> None:
    """Fill `multipliers` with w and `step` with the dual solution d = -sign(r), |d| <= 1."""
    count, m, n = jac.shape
    # Variable k < m is w_k and variable m + i is r_i. tableau[j, i] is the rate at which basic
    # variable i moves with nonbasic variable j.
    tableau = np.empty((m, n))
    basic, nonbasic = np.empty(n, np.uint32), np.empty(m, np.uint32)
    level, slope = np.empty(n), np.empty(n)
    position, price = np.empty(m), np.empty(m)
    unit = np.ones(m + n)

    for b in range(count):
        for i in range(n):
            basic[i] = m + i
            level[i] = grad[b, i]
            slope[i] = 1.0 if grad[b, i] >= 0 else -1.0
        for j in range(m):
            size = 0.0
            for i in range(n):
                tableau[j, i] = jac[b, j, i]
                size += abs(jac[b, j, i])
            unit[j] = size
            nonbasic[j] = j
            position[j] = 0.0

        for _ in range(50 + 10 * (m + n)):
            # Enter the variable along which the cost falls fastest, per unit of row size.
            enter, sign, descent, best_unit = -1, 0.0, 0.0, 1.0
            for j in range(m):
                total = 0.0
                for i in range(n):
                    total += slope[i] * tableau[j, i]
                price[j] = total
                k = nonbasic[j]
                if k < m:
                    total -= values[b, k]
                    room = upper[k] - position[j] if total < 0 else position[j] - lower[k]
                    gain = abs(total) if room > 0 else 0.0
                else:
                    gain = abs(total) - 1.0
                if gain > TINY * unit[k] and gain * best_unit >= descent * unit[k]:
                    enter, descent, best_unit = j, gain, unit[k]
                    sign = 1.0 if total < 0 else -1.0
            if enter < 0:
                break

            col = np.uint64(enter)
            entering = nonbasic[col]
            end = sign * np.inf
            if entering < m:
                end = upper[entering] if sign > 0 else lower[entering]
            floor = TINY * unit[entering]
            while True:
                leave, length, pivot, stop = -1, abs(end - position[col]), 0.0, 0.0
                for i in range(n):
                    rate = sign * tableau[col, i]
                    k = basic[i]
                    weight = abs(rate) * unit[k]
                    if weight <= floor:
                        continue
                    if k < m:
                        wall = upper[k] if rate > 0 else lower[k]
                    elif rate * slope[i] < 0:
                        wall = 0.0
                    else:
                        continue
                    reach = max((wall - level[i]) / rate, 0.0)
                    if reach < length or (reach == length and leave >= 0 and weight > pivot):
                        leave, length, pivot, stop = i, reach, weight, wall
                row = np.uint64(max(leave, 0))
                # Passing the kink of |r_i| takes twice its rate off the descent.
                if leave < 0 or basic[row] < m or descent - 2 * pivot <= floor:
                    break
                descent -= 2 * pivot
                slope[row] = -slope[row]
            if not length < np.inf:
                break

            for i in range(n):
                level[i] += sign * length * tableau[col, i]
            if leave < 0:
                position[col] = end
                continue
            level[row] = position[col] + sign * length
            slope[row] = -values[b, entering] if entering < m else sign
            position[col] = stop
            nonbasic[col] = basic[row]
            basic[row] = entering
            inverse = 1.0 / tableau[col, row]
            for j in range(m):
                if j != enter:
                    ratio = tableau[j, row] * inverse
                    for i in range(n):
                        tableau[j, i] -= ratio * tableau[col, i]
                    tableau[j, row] = -ratio
            for i in range(n):
                tableau[col, i] *= inverse
            tableau[col, row] = inverse

        for j in range(m):
            k = nonbasic[j]
            if k < m:
                multipliers[b, k] = position[j]
            else:
                step[b, np.uint64(k - m)] = price[j]
        for i in range(n):
            k = basic[i]
            if k < m:
                multipliers[b, k] = min(max(level[i], lower[k]), upper[k])
            else:
                step[b, np.uint64(k - m)] = -slope[i]
