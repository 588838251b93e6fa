"""The working set: rows that the QP shows to be zero at the solution, which measure the way."""

from typing import NamedTuple

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.identifiers.auto.scaling import Scaled
from asid_cli.solvers.box import Solution
from asid_cli.solvers.jit import kernel

# Which rows push back. The QP follows a gradient of any size equally far, but a small gradient
# ends its descent soon. So a row counts only within a reach that vanishes with the slope:
REACH_PER_ROOT = 0.15  # times the slope's cube root
REACH_PER_SLOPE = 0.1  # times the slope
REACH_PER_VIOLATION = 3.0  # or this many times the largest violation, which the point must undo
# At a feasible point, a small gradient may be only a barrier's push away from a row that is near by
# chance. So the reach is at most the slope, times this for each row that the QP meets within it.
REACH_PER_ROW = 10.0
FEASIBLE = 1e-5  # the largest violation at such a point
# A gradient whose noise is this share of its length gives multipliers that prove nothing.
MOSTLY_NOISE = 0.6

# A point has converged when a solver has driven it onto its constraints. It then has no noise to
# speak of, and its working set has a small mean product of multiplier and value.
CONVERGED_NOISE, CONVERGED_PRODUCT = 1e-6, 1e-5
# There, a row is strong if its multiplier is this many times its gap. An interior-point solver
# leaves every row with the same product of the two, so the ratio tells which one tends to zero.
STRONG = 30.0

# The mean square of an entry of x - x* is that of the working set's values, less their noise.
# But it is at least this share of the noise's own standard error,
NOISE_SHARE = 0.1
# and this share of the largest square, as some rows may have been put on their boundaries.
LARGEST_SHARE = 0.3
# A few rows may be near zero by chance. So the QP's step, stretched to where it would lead, counts
# as this share of one more row, up to this many times what the rows say.
STEP_STRETCH, STEP_SHARE, STEP_LIMIT = 3.0, 0.1, 30.0
# With no row to measure by, the distance is taken to be the slope, up to this.
LONE_DISTANCE = 1e-2
# No distance is known better than rounding allows.
LEAST_SQUARE = 1e-24
# The share of a distance that a row's linear model may get wrong.
NONLINEARITY = 3e-3


class WorkingSet(NamedTuple):
    rows: Bools  # (B, m): the equalities, and the inequalities that are surely active
    converged: Bools  # (B,)
    square: Floats  # (B,): the mean square of an entry of x - x*
    samples: Floats  # (B,): how many rows that is measured on
    error_variance: Floats  # (B, m): the variance of the error in each row's model, over `square`


def find_working_set(scaled: Scaled, descent: Solution) -> WorkingSet:
    count, m = scaled.values.shape
    found = WorkingSet(
        rows=np.empty((count, m), bool),
        converged=np.empty(count, bool),
        square=np.empty(count),
        samples=np.empty(count),
        error_variance=np.empty((count, m)),
    )
    _choose_rows(scaled, descent.multipliers, descent.tight, found)
    _measure_distance(scaled, descent.step, found)
    return found


@kernel
def _choose_rows(s: Scaled, multipliers: Floats, tight: Bools, found: WorkingSet) -> None:
    """Fill `rows` and `converged`."""
    count, m = s.values.shape
    strong = np.empty(m, np.bool_)
    for b in range(count):
        violation, noise = 0.0, 0.0
        for j in range(m):
            if s.has_direction[b, j]:
                value = abs(s.values[b, j]) if j < s.p else s.values[b, j]
                violation = max(violation, value - s.margin[b, j])
                noise = max(noise, s.value_noise[b, j])
        reach = REACH_PER_ROOT * np.cbrt(s.slope[b]) + REACH_PER_SLOPE * s.slope[b]
        if violation < FEASIBLE:
            supported = s.slope[b]
            for j in range(s.p, m):
                if tight[b, j] and -s.values[b, j] - s.margin[b, j] < reach:
                    supported *= REACH_PER_ROW
            reach = min(reach, supported)
        reach = max(reach, REACH_PER_VIOLATION * violation)

        complementarity, terms, some_strong = 0.0, 0, False
        for j in range(m):
            value, multiplier = s.values[b, j], multipliers[b, j]
            gap = -value - s.margin[b, j]
            # Where rows tie, rounding shares out the multipliers, but `tight` is the same for all.
            pushes = multiplier > 0 if s.value_noise[b, j] > 0 else tight[b, j]
            significant = s.grad_noise[b] < MOSTLY_NOISE or value > 0
            found.rows[b, j] = j < s.p or (pushes and significant and gap < reach)
            strong[j] = j < s.p or (found.rows[b, j] and gap <= max(multiplier / STRONG, violation))
            if found.rows[b, j] and s.has_direction[b, j]:
                complementarity += abs(multiplier * value) / s.qp_slope
                terms += 1
                some_strong |= strong[j]

        complementary = complementarity < CONVERGED_PRODUCT * terms
        found.converged[b] = some_strong and complementary and noise < CONVERGED_NOISE
        if found.converged[b]:
            for j in range(m):
                found.rows[b, j] = strong[j]


@kernel
def _measure_distance(s: Scaled, step: Floats, found: WorkingSet) -> None:
    """Fill `square`, `samples` and `error_variance`. A violated row is a sample too."""
    count, m = s.values.shape
    n = step.shape[1]
    for b in range(count):
        samples, total, from_noise, largest = 0, 0.0, 0.0, 0.0
        for j in range(m):
            value = s.values[b, j]
            if s.has_direction[b, j] and (found.rows[b, j] or value > s.margin[b, j]):
                samples += 1
                total += value**2
                from_noise += s.value_noise[b, j] ** 2
                largest = max(largest, abs(value) - s.margin[b, j])

        if samples:
            square = (
                max(total - from_noise, 0.0) + NOISE_SHARE * from_noise / np.sqrt(samples)
            ) / samples
            square = max(square, LARGEST_SHARE * largest**2) + LEAST_SQUARE
            ahead = 0.0
            for i in range(n):
                ahead += (STEP_STRETCH * step[b, i]) ** 2 / n
            square += STEP_SHARE * min(STEP_LIMIT * square, ahead) / samples
        else:
            square = min(s.slope[b], LONE_DISTANCE) ** 2 / n + LEAST_SQUARE
        found.square[b], found.samples[b] = square, samples
        for j in range(m):
            relative_noise = s.value_noise[b, j] ** 2 / square + s.row_noise[b, j] ** 2
            found.error_variance[b, j] = relative_noise + NONLINEARITY**2
