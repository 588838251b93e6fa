"""Kinks in functions whose derivatives are given: there, a gradient jumps."""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.core.errors import first_few
from asid_cli.core.scale import implied_bounds, magnitude

# The gradients are compared this many units on either side of the point. Solvers stop closer than
# that to a kink.
REACH = 1e-4
# They are compared again this much nearer. A smooth gradient's change shrinks as much and a jump
# stays, so the line is drawn between the two.
NEARER, STILL_THERE = 0.1, 0.5
# A jump counts from this share of its function's largest slope...
VISIBLE = 1e-2
# ...and this share of its value, below which it may be the error of an inner solve.
NEGLIGIBLE = 1e-6
# Of the way to a bound, where a smooth function such as log x may well be singular.
SHARE_OF_ROOM = 0.1
# From a limit x moves inward by this share of itself, or of its unit at 0. That leaves a kink, and
# is too little for the slope of x log x or x^1.5 to change.
HAIR, HAIR_AT_ZERO = 1e-13, 1e-100


def gradient_jumps(
    gradients: Callable[[Floats], Batch | None], x: Floats, bounds: tuple[Floats, Floats]
) -> tuple[Bools, Bools] | None:
    """Which of f and the rows have a kink at x, and in which variables. None if none is seen.

    It takes 3 evaluations, one more if x is on a limit, and up to 7 if a gradient changes visibly.
    `gradients` is None where undefined.
    """
    centre = gradients(x)
    if centre is None:
        return None
    unit, (lower, upper) = magnitude(x, centre.scale), implied_bounds(centre)
    below, above = x - np.maximum(lower[0], bounds[0]), np.minimum(upper[0], bounds[1]) - x
    room, slopes = np.minimum(below, above), _slopes(centre, unit)
    least = np.maximum(
        VISIBLE * abs(slopes).max(axis=1).toarray().ravel(),
        NEGLIGIBLE * magnitude(np.append(0, centre.values[0])),
    )

    def across(step: Floats) -> Any:
        ahead, behind = gradients(x + step), gradients(x - step)
        if ahead is None or behind is None:
            return None
        return abs(_slopes(ahead, unit) - _slopes(behind, unit))

    def inward(step: Floats) -> Any:
        inside = gradients(x + step)
        return None if inside is None else abs(_slopes(inside, unit) - slopes)

    # Uneven, so that the line also crosses the kink of |x - y|.
    uneven = np.random.default_rng(0).uniform(0.3, 1, len(x)) * (-1) ** np.arange(len(x))
    if jumps := _jumps(across, uneven * np.clip(SHARE_OF_ROOM * room, 0, REACH * unit), least):
        return jumps
    # A kink on a limit, as that of |x| with x >= 0, gives a slope that does not hold just inside.
    hair = HAIR * np.abs(x) + HAIR_AT_ZERO * unit
    move = (hair - 2 * np.minimum(room, 0)) / NEARER
    on_limit = (room <= hair) & (move <= REACH * unit) & (move < np.maximum(below, above))
    if not on_limit.any():
        return None
    return _jumps(inward, np.where(on_limit, np.where(below < above, move, -move), 0), least)


def _jumps(
    change: Callable[[Floats], Any], move: Floats, least: Floats
) -> tuple[Bools, Bools] | None:
    """Where the gradients change by over `least` along the move, and as much along a part of it."""
    wide = change(move)
    if wide is None:
        return None
    wide = wide.tocoo()
    visible = wide.data > least[wide.row]
    if not visible.any() or (near := change(NEARER * move)) is None:
        return None
    row, column = wide.row[visible], wide.col[visible]
    jumps = near[row, column] > STILL_THERE * wide.data[visible]
    if not jumps.any():
        return None
    return np.isin(np.arange(len(least)), row[jumps]), np.isin(np.arange(len(move)), column[jumps])


def kink_warning(
    functions: Sequence[str], kinked: Bools, variables: Sequence[str], along: Bools
) -> str:
    return (
        f"Not smooth at this point: {first_few(compress(functions, kinked))}, in "
        f"{first_few(compress(variables, along))}. A kink has no gradient, so the multipliers and "
        "verdicts may be wrong. Write abs, max or min with extra variables and constraints."
    )


def _slopes(batch: Batch, unit: Floats) -> Any:
    """The gradients of f and of the rows, for steps of one unit."""
    from scipy import sparse

    stacked = sparse.vstack([sparse.csr_array(batch.grad), batch.matrix(0)], format="csr")
    return sparse.csr_array(stacked.multiply(unit))
