"""Why a linear program has no optimum: a conflict among its limits, or a ray without end."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from asid_cli.core.batch import Bools, Ints
from asid_cli.examination.linear.program import LinearProgram, Sides
from asid_cli.examination.linear.simplex import NoOptimum, solved


def irreducible_conflict(program: LinearProgram, sides: Sides) -> Ints | None:
    """Sides that cannot all hold, though any fewer can. None if none were found.

    By Farkas's lemma G x <= h has no solution if G'z = 0 and h'z = -1 for some z >= 0. The rows
    with z > 0 at a vertex of that set are irreducible (Gleeson and Ryan, 1990). The vertex with
    the least sum of z tends to have few of them.
    """
    rows, limits = program.one_sided(sides)
    both_ways = np.r_[np.arange(len(limits)), np.flatnonzero(sides.is_equality)]
    signs = np.where(np.arange(len(both_ways)) < len(limits), 1.0, -1.0)
    matrix = sparse.vstack([rows.T, limits[None]], format="csc")[:, both_ways] * signs
    target, ones = np.r_[0 * program.cost, -1], np.abs(signs)
    alternative = LinearProgram(
        ones, matrix.tocsr(), np.r_[target, 0 * ones], np.r_[target, np.inf * ones]
    )
    with suppress(NoOptimum):
        found = solved(alternative)
        return np.unique(both_ways[found.x > found.x_errors])
    return None


def endless_variables(program: LinearProgram) -> Bools | None:
    """Those that change along a feasible ray on which the cost falls. None if none was found."""
    box = np.r_[np.full(program.matrix.shape[0], np.inf), np.ones(len(program.cost))]
    lower = np.where(np.isfinite(program.lower), 0, -box)
    upper = np.where(np.isfinite(program.upper), 0, box)
    with suppress(NoOptimum):
        solved(replace(program, cost=0 * program.cost))  # the ray needs a point to start from
        ray = solved(replace(program, lower=lower, upper=upper))
        if program.cost @ ray.x < -np.abs(program.cost) @ ray.x_errors:
            return np.asarray(np.abs(ray.x) > ray.x_errors)
    return None
