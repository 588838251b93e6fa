"""A batch in units that do not depend on how the user scaled the variables or the functions."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.core.scale import SMALL, implied_bounds, infer_scale, magnitude
from asid_cli.solvers.box import SHORTEST_ROW, packed, pattern
from asid_cli.solvers.jit import kernel

# An error that is uniform within a bound has this share of the bound as its standard deviation.
DEVIATION = 3**-0.5
# A value within this many standard deviations of zero may be zero.
SIGNIFICANT = 2.0
# Past this many variables the QP's gradient grows in length, so that its entries do not fade.
UNIT_GRADIENT_UP_TO = 50
# Scaled numbers stop here, so that their squares and products stay finite.
LARGEST = 1e30


class Scaled(NamedTuple):
    """Each variable in units of its size, and the rows and the gradient of unit length.

    A value is then a distance to its boundary. The noises are standard deviations.
    """

    p: int
    qp_slope: float  # the length that the QP gives to a gradient without noise
    grad: Floats  # (B, n)
    values: Floats  # (B, m)
    entries: Floats  # the Jacobians, as in `Batch.entries`
    unit: Floats  # (B, n): the size of each variable
    length: Floats  # (B, m): of each row, before scaling
    slope: Floats  # (B,): the gradient's length before scaling
    has_direction: Bools  # (B, m): the row's gradient is not zero
    margin: Floats  # (B, m): how much of a value noise can explain
    value_noise: Floats  # (B, m)
    row_noise: Floats  # (B, m): of a whole row
    grad_noise: Floats  # (B,): of the whole gradient


def scale(batch: Batch, noise: NoiseBound | None) -> Scaled:
    bounds = np.zeros((3, *batch.values.shape))
    grad_bound = np.zeros(len(batch))
    if noise is not None:
        bounds[0], bounds[1], grad_bound[:] = noise.values, noise.jac, noise.grad[:, 0]
    value_noise, row_noise, margin = bounds
    scaled = Scaled(
        p=batch.p,
        qp_slope=max(1.0, batch.grad.shape[1] / UNIT_GRADIENT_UP_TO) ** 0.5,
        grad=batch.grad.copy(),
        values=batch.values.copy(),
        entries=batch.entries.copy(),
        unit=packed(_sizes(batch)),
        length=np.empty(batch.values.shape),
        slope=np.empty(len(batch)),
        has_direction=np.empty(batch.values.shape, bool),
        margin=margin,
        value_noise=value_noise,
        row_noise=row_noise,
        grad_noise=grad_bound,
    )
    _scale_in_place(scaled, *pattern(batch))
    return scaled


def _sizes(batch: Batch) -> Floats:
    """max(scale, |x|). Where no scale is stated, tight bounds among the rows may show one."""
    if batch.x is None:
        return magnitude(np.zeros(batch.grad.shape), batch.scale)
    sizes = magnitude(batch.x, batch.scale)
    near_zero = np.abs(batch.x) < SMALL
    if batch.scale is None and near_zero.any():
        points = np.flatnonzero(near_zero.any(axis=1))
        inferred = infer_scale(*implied_bounds(batch.take(points)))
        sizes[points] = magnitude(batch.x[points], inferred)
    return sizes


@kernel
def _scale_in_place(s: Scaled, columns: NDArray[np.uint32], starts: NDArray[np.uint32]) -> None:
    """`s` arrives with the user's numbers, and with bounds for its noises."""
    count, n = s.grad.shape
    for b in range(count):
        slope, extent = 0.0, 0.0
        for i in range(n):
            s.grad[b, i] *= s.unit[b, i]
            slope += s.grad[b, i] ** 2
            extent += s.unit[b, i] ** 2
        s.slope[b] = np.sqrt(slope)
        shrink = 1 / s.slope[b] if slope > 0 else 1.0
        for i in range(n):
            s.grad[b, i] *= shrink
        s.grad_noise[b] *= DEVIATION * np.sqrt(extent) * shrink

        for j in range(s.values.shape[1]):
            length, extent = 0.0, 0.0
            for k in range(starts[j], starts[j + 1]):
                if s.entries[b, k] != 0:
                    s.entries[b, k] *= s.unit[b, columns[k]]
                    length += s.entries[b, k] ** 2
                    extent += s.unit[b, columns[k]] ** 2
            length = np.sqrt(length)
            s.has_direction[b, j] = length > SHORTEST_ROW
            if not s.has_direction[b, j]:
                # It has only its sign to go by: it is on its boundary, or far from it.
                length = abs(s.values[b, j]) if s.values[b, j] != 0 else 1.0
            for k in range(starts[j], starts[j + 1]):
                s.entries[b, k] /= length
            s.length[b, j] = length
            s.values[b, j] = min(max(s.values[b, j] / length, -LARGEST), LARGEST)
            s.value_noise[b, j] = min(DEVIATION * s.value_noise[b, j] / length, LARGEST)
            row_noise = DEVIATION * s.row_noise[b, j] * np.sqrt(extent) / length
            s.row_noise[b, j] = min(row_noise, LARGEST)
            s.margin[b, j] = SIGNIFICANT * s.value_noise[b, j]
