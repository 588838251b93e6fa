"""Which inequalities hold with equality on the whole face of optimal solutions."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from asid_cli.core.batch import Bools, Floats
from asid_cli.examination.linear.program import LinearProgram, Sides
from asid_cli.examination.linear.simplex import NoOptimum, Simplex, Vertex, solved

# A slack is pushed up to this size. A small one costs the others little, so few rounds are needed.
ENOUGH = 1e-3
# The answer is the mean of the rounds' points, so a pushed slack must be this many times the least.
DILUTION = 10


@dataclass(frozen=True)
class Face:
    """A solution that leaves every inactive side. An inequality in neither mask is undecided."""

    x: Floats
    active: Bools
    inactive: Bools


def optimal_face(program: LinearProgram, vertex: Vertex, sides: Sides, least: Floats) -> Face:
    """A side is inactive if some solution gives it a slack above `least`.

    For the sides that the vertex leaves open, maximise the sum of t subject to 0 <= t <= slack and
    t <= ENOUGH on the face. Drop those that leave their limit, and repeat until the sum is 0.
    """
    rows, limits = program.one_sided(sides)
    priced = ~sides.is_equality & (sides.sign * vertex.duals[sides.body] < 0)
    inactive = limits - rows @ vertex.x > np.maximum(least, vertex.errors[sides.body])
    inactive &= ~(sides.is_equality | priced)
    asked = np.flatnonzero(~(sides.is_equality | priced | inactive))
    active, points, (m, n) = priced.copy(), [vertex.x], program.matrix.shape
    rows, limits, least = rows[asked], limits[asked], DILUTION * least[asked]
    waiting, caps = np.ones(len(asked)), np.maximum(ENOUGH, DILUTION * least)
    with_slacks = sparse.hstack([rows, sparse.eye_array(len(asked))])
    pushing = program.face(vertex.duals).extended(with_slacks, limits, -waiting, caps)
    simplex = Simplex(pushing)
    with suppress(NoOptimum):  # which leaves those that still wait undecided
        while waiting.any():
            found = simplex.solve(replace(pushing, cost=np.r_[np.zeros(n), -waiting]))
            slacks = waiting * (limits - rows @ found.x[:n])
            errors = found.errors[m : m + len(asked)] + abs(with_slacks) @ found.x_errors
            left = slacks > np.minimum(errors, least)  # a large error proves no slack of 0
            if not left.any():
                active[asked[waiting > 0]] = True
                break
            clear = slacks > np.maximum(errors, least)
            inactive[asked[clear]] = True
            waiting[clear if clear.any() else left] = 0
            points.append(found.x[:n])
    return Face(np.mean(points, axis=0), active, inactive)


def nearest_solution(
    program: LinearProgram, vertex: Vertex, sides: Sides, face: Face, given: Floats
) -> Floats:
    """The solution with the least sum of |x - given| that still leaves the inactive sides."""
    rows, limits = program.one_sided(sides)
    rows, limits, n = rows[face.inactive], limits[face.inactive], len(given)
    margins, identity = np.minimum(limits - rows @ face.x, ENOUGH), sparse.eye_array(n)
    nearest = program.face(vertex.duals).extended(
        sparse.block_array([[rows, None], [identity, -identity], [-identity, -identity]]),
        np.r_[limits - margins, given, -given],
        cost=np.ones(n),
        most=np.full(n, np.inf),
    )
    with suppress(NoOptimum):
        return solved(nearest).x[:n]
    return face.x
