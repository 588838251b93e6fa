"""The tolerances of `examine`, each with the reason for its value.

Distances are relative to each variable's size, and rows are scaled to a gradient of length 1.
Limits on effort, such as iteration counts, stand beside the loops that they limit.
"""

import sys

EPSILON = sys.float_info.epsilon

# Rounding

# The relative error of a sum that is exact but for rounding: some fifty roundings.
ROUNDING = 45 * EPSILON
# What is left of a zero after a factorisation of ordinary condition.
RESIDUE = 100 * ROUNDING
# Half of the digits: what a least-squares solve keeps, and about the tolerance of solvers.
HALF_DIGITS = 1e-8
# A quantity differs from zero if it is this many times its estimated error.
MARGIN = 10
# A singular value of unit rows below this counts as zero, and so does such a share of a unit
# vector. Rank is decided through squares, so it must be above the root of the precision.
RANK = MARGIN * HALF_DIGITS

# Finite differences (Nocedal and Wright, section 8.1)

# About EPSILON^(1/3), where rounding balances the error of a central difference.
SLOPE_STEP = 6e-6
# About EPSILON^(1/4), which does the same for second differences.
CURVATURE_STEP = 1e-4
# The relative error of such a slope: EPSILON^(2/3), with room for a third derivative of 100.
SLOPE_ERROR = 1e-9
# An error below this share of a function's change is rounding, and a larger one is noise. With
# more, differences would keep fewer than four digits.
NOISE = 1e-9
# A slope may be off by this share of the function's largest before a kink or a wrong jac is
# reported, as one from an inner solve may be.
WRONG_SLOPE = 1e-3
# Kinks are sought this far from x. Solvers stop nearer to one, and so do the steps above.
KINK_DISTANCE = 2e-4

# The KKT test

# No row is violated by more than this distance...
FEASIBLE = HALF_DIGITS
# ...and each entry of the Lagrangian's gradient is below this share of its own terms.
STATIONARY = MARGIN * HALF_DIGITS
# A variable that shares a row with others has at least this share of the largest terms, as their
# rounding reaches it through the multipliers: STATIONARY times this is still above ROUNDING.
SHARED_TERMS = 1e-6

# Verdicts

# No smaller slack or multiplier counts as positive, since the estimate of its error rests on a
# few random trials and may miss some rounding.
LEAST_MARGIN = 1e-9
# Solvers work, and data is printed, to about this. A slack below it, both in its own units and as
# a distance, is too near to call. A row is weakly active only if its slack is known to be below it.
RESOLUTION = 1e-6
# An answer counts as near the given point, and Newton's method is trusted, up to this distance.
NEARBY = 0.1
# Over this distance a flat bottom such as x^4 shows in the values, while NEARBY still holds.
PROBE_DISTANCE = NEARBY / 10

# Curvature, relative to each variable's terms. Below these it is flat: they are just above the
# error of an exact Hessian, of one from differences of gradients, and of one from values alone.
FLAT_EXACT, FLAT_FROM_GRADIENTS, FLAT_FROM_VALUES = 1e-9, 1e-7, 1e-4
