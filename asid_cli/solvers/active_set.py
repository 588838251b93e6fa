"""A dual active-set method for batches of  min |g + A'w|^2 / (2 theta) - v'w,  lower <= w <= upper.

This is the dual of the paper's QP, whose step is d = -(g + A'w) / theta. As in Goldfarb and
Idnani's method, the rows held at v_j + a_j d = 0 are kept linearly independent, so the singular
Hessian of dependent rows is never factored.
"""

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.solvers.jit import kernel, unordered

# A linearised value below this, relative to its terms, is rounding.
TINY = 1e-13
# A row is dependent if orthogonalisation leaves less than this share of its squared length.
DEPENDENT = 1e-24


@unordered
def _dot(left: Floats, right: Floats) -> float:
    if len(left) == 2:  # as in a grid of millions of points, where the loop's set-up would show
        return float(left[0] * right[0] + left[1] * right[1])
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def active_set(
    grad: Floats,
    values: Floats,
    jac: Floats,
    lower: Floats,
    upper: Floats,
    theta: float,
    multipliers: Floats,
    step: Floats,
) -> None:
    """Fill `multipliers` with w and `step` with d."""
    count, m, n = jac.shape
    most = min(m, n) + 1
    # Held row k is basis[k] + sum over l < k of mix[k, l] basis[l], with an orthogonal basis.
    basis, mix = np.empty((most, n)), np.empty((most, most))
    inverse, rate = np.empty(most), np.empty(most)
    held, is_held = np.empty(most, np.uint32), np.empty(m, np.bool_)
    square = np.empty(m)
    inverse_theta = 1.0 / theta

    for b in range(count):
        steepest = 0.0
        for i in range(n):
            step[b, i] = -inverse_theta * grad[b, i]
            steepest = max(steepest, abs(grad[b, i]))
        for j in range(m):
            square[j] = _dot(jac[b, j], jac[b, j])
            multipliers[b, j] = 0.0
            is_held[j] = False
        size, factored, enter, sign, excess = 0, 0, -1, 0.0, 0.0

        for _ in range(50 + 10 * (m + n)):
            if enter < 0:
                # Enter the row farthest on the wrong side whose multiplier has room to move.
                excess, best_square = 0.0, 1.0
                for j in range(m):
                    if is_held[j]:
                        continue
                    total, w = values[b, j] + _dot(jac[b, j], step[b]), multipliers[b, j]
                    room = upper[j] - w if total > 0 else w - lower[j]
                    wrong = abs(total) if room > 0 else 0.0
                    farther = wrong * wrong * best_square >= excess * excess * square[j]
                    if not (wrong and farther):
                        continue
                    terms = abs(values[b, j])
                    for i in range(n):
                        # The step began as the gradient, and keeps that size's rounding.
                        terms += abs(jac[b, j, i]) * (abs(step[b, i]) + inverse_theta * steepest)
                    if wrong > TINY * terms:
                        enter, excess, best_square = j, wrong, square[j]
                        sign = 1.0 if total > 0 else -1.0
                if enter < 0:
                    break

            # Gram-Schmidt on the rows not yet factored, the entering one last.
            top, new = np.uint64(size), np.uint64(enter)
            held[top] = enter
            left = 0.0
            for k in range(np.uint64(factored), top + np.uint64(1)):
                r = held[k]
                for i in range(n):
                    basis[k, i] = jac[b, r, i]
                left = square[r]
                for sweep in range(2 if k else 0):
                    for j in range(k):
                        total = _dot(basis[j], basis[k]) * inverse[j]
                        mix[k, j] = mix[k, j] + total if sweep else total
                        if total:
                            for i in range(n):
                                basis[k, i] -= total * basis[j, i]
                    left = _dot(basis[k], basis[k])
                    if left > 0.01 * square[r]:  # little cancelled, so one sweep is accurate
                        break
                inverse[k] = 1.0 / left
            independent = size < n and left > DEPENDENT * square[new]

            # Move w_enter, and the held multipliers with it so that their rows stay at zero.
            end = upper[new] if sign > 0 else lower[new]
            length, blocker = abs(end - multipliers[b, new]), -1
            joins = independent and excess * theta * inverse[top] < length
            if joins:
                length = excess * theta * inverse[top]
            for back in range(size):
                h = np.uint64(size - 1 - back)
                total = -sign * mix[top, h]
                for j in range(h + np.uint64(1), top):
                    total -= mix[j, h] * rate[j]
                rate[h] = total
                r = held[h]
                if total * total * square[r] > DEPENDENT * square[new]:
                    wall = upper[r] if total > 0 else lower[r]
                    reach = max((wall - multipliers[b, r]) / total, 0.0)
                    if reach < length:
                        length, blocker = reach, size - 1 - back
            if not length < np.inf:
                break
            for k in range(size):
                r = held[k]
                moved = multipliers[b, r] + length * rate[k]
                multipliers[b, r] = min(max(moved, lower[r]), upper[r])
            multipliers[b, new] += sign * length
            if independent:
                for i in range(n):
                    step[b, i] -= sign * length * inverse_theta * basis[top, i]
                excess = max(excess - length * inverse_theta * left, 0.0)

            if blocker >= 0:
                r = held[blocker]
                multipliers[b, r] = upper[r] if rate[blocker] > 0 else lower[r]
                is_held[r] = False
                size -= 1
                for k in range(blocker, size):
                    held[k] = held[k + 1]
                factored = blocker
                continue
            if joins:
                is_held[new] = True
                size += 1
            else:
                multipliers[b, new] = end
            factored, enter = size, -1
