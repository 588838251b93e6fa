"""The size of each variable: stated by the user, or inferred from its bounds, start and value."""

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.core.tolerances import NOISE, RESOLUTION

# Between these a size counts as ordinary, and the unit max(1, |x|) serves well enough.
SMALL, LARGE = 1e-2, 1e3
# Numbers within this factor of each other are of one order.
SAME_ORDER = 30.0
# A start with at most this many significant digits was chosen by a person. One with more may be
# the end of an earlier solve, where 1e-9 only means "at the bound".
CHOSEN_DIGITS = 3


def magnitude(x: Floats, scale: Floats | None = None) -> Floats:
    """The unit of relative steps and distances at x: max(scale, |x|), with a scale of 1 if none."""
    return np.asarray(np.maximum(1 if scale is None else scale, np.abs(x)))


def infer_scale(
    lower: Floats, upper: Floats, start: Floats | None = None, value: Floats | None = None
) -> Floats:
    """The size of each variable, which is 1 unless there is evidence for another.

    Two things count: bounds that keep the variable near zero from both sides, and a start that the
    value bears out. A small value alone is no evidence, since an ordinary variable is small at a
    bound of zero. Nor is a wide bound, which often stands for none. Bounds are infinite where
    absent, and may have leading axes if no start is given.
    """
    reach = np.maximum(np.abs(lower), np.abs(upper))
    # Limits that meet, up to rounding, fix the variable. They say nothing of its size.
    with np.errstate(invalid="ignore"):
        confined = (reach < SMALL) & (upper - lower > RESOLUTION * reach)
    scale = np.ones(reach.shape)
    if start is not None and value is not None:
        scale = _size_of_start(start, value)
        # A small start far inside a bound may be a mere nudge away from zero.
        finite = np.where(np.isfinite([lower, upper]), np.abs([lower, upper]), 0).max(axis=0)
        scale[(scale < 1) & (finite >= SMALL)] = 1
    return np.where(confined, reach, scale)


def _size_of_start(start: Floats, value: Floats) -> Floats:
    """|start| where it is unusual and borne out, and 1 elsewhere.

    Variables that start at one order are judged together, as one that ends at zero cannot speak for
    itself. Most of them must have moved and stayed at that order, and none may have outgrown it.
    """
    size, scale = np.abs(start), np.ones(len(start))
    unusual = (size > 0) & ((size < SMALL) | (size > LARGE)) & _chosen(start)
    order = np.floor(np.log10(size, where=unusual, out=np.zeros(len(size))))
    for each in np.unique(order[unusual]):
        family = unusual & (order == each)
        ratio = np.abs(value[family]) / size[family]
        stayed = (ratio > 1 / SAME_ORDER) & (value[family] != start[family])
        if stayed.mean() >= 0.5 and ratio.max() < SAME_ORDER:
            scale[family] = size[family]
    return scale


def _chosen(numbers: Floats) -> Bools:
    size = np.where(np.abs(numbers) > np.finfo(float).tiny / NOISE, np.abs(numbers), 1)
    digits = size / 10 ** (np.floor(np.log10(size)) + 1 - CHOSEN_DIGITS)
    return np.asarray(np.abs(digits - np.round(digits)) < NOISE)


def implied_bounds(batch: Batch) -> tuple[Floats, Floats]:
    """The bounds that inequalities in a single variable set, each (B, n). The batch must have x."""
    assert batch.x is not None
    if batch.sparse:
        used = (batch.jac != 0).tocsr()
        row = np.flatnonzero(np.diff(used.indptr) == 1)
        row = row[row >= batch.p]
        point, column = np.zeros(len(row), np.int64), used.indices[used.indptr[row]]
        slope = batch.jac.sum(axis=1)[row]
    else:
        used = batch.jac[:, batch.p :] != 0
        point, row, column = np.nonzero(used & (used.sum(axis=2, keepdims=True) == 1))
        row = row + batch.p
        slope = batch.jac[point, row, column]
    lower, upper = np.full(batch.x.shape, -np.inf), np.full(batch.x.shape, np.inf)
    with np.errstate(over="ignore", invalid="ignore"):
        limit = batch.x[point, column] - batch.values[point, row] / slope
        # What is left of x - x is rounding, and must not pass for a tiny bound.
        limit[np.abs(limit) < NOISE * np.abs(batch.x[point, column])] = 0
    np.fmax.at(lower, (point, column), np.where(slope < 0, limit, -np.inf))
    np.fmin.at(upper, (point, column), np.where(slope > 0, limit, np.inf))
    return lower, upper


def seems_small(batch: Batch, objective: float = 0.0) -> Bools:
    """At one point: the variables that are taken to have size 1, and yet act like tiny ones.

    Such a variable is near zero, but taking it to zero would visibly change a function, and moving
    it by 1 would change that function enormously. An ordinary variable at a bound does neither.
    """
    assert batch.x is not None
    size = np.abs(batch.x[0])
    steepest = np.abs(batch.grad[0]) / max(1.0, abs(objective))
    if batch.values.size:
        jac = batch.one_jac
        # A row that is steep in its ordinary variables too is merely written in small units.
        terms = np.maximum(magnitude(batch.values[0]), abs(jac) @ np.where(size < SMALL, 0, size))
        columns = (abs(jac) / terms[:, None]).max(axis=0)
        steepest = np.maximum(steepest, columns.toarray().ravel() if batch.sparse else columns)
    unscaled = magnitude(np.zeros(len(size)), batch.scale) == 1
    return np.asarray(unscaled & (size < 1 / LARGE) & (size * steepest > 1 / SAME_ORDER))
