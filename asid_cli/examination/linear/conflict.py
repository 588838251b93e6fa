"""Why a linear program has no optimum: a conflict among its limits, or a ray without end."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from asid_cli.core.batch import Bools
from asid_cli.examination.linear.program import LinearProgram, Sides
from asid_cli.examination.linear.simplex import NoOptimum, solved

# A deletion filter takes a solve for each member, and stops after this many CPU seconds.
MOST_SECONDS = 30
UNFINISHED = (
    f"The conflict was reduced for {MOST_SECONDS} seconds, and may still have constraints to "
    "spare. To reduce it further, examine a model of these alone."
)
Conflict = tuple[Bools, list[str]]  # its members, and any warning


def irreducible_conflict(program: LinearProgram, sides: Sides, helping: Bools) -> Conflict | None:
    """Sides that cannot all hold, though any fewer can. The `helping` ones count as always there.

    By Farkas's lemma G x <= h has no solution if G'z = 0 and h'z = -1 for some z >= 0. The rows
    with z > 0 at a vertex of that set are irreducible (Gleeson and Ryan, 1990). The vertex with
    the least sum of z tends to have few of them.
    """
    rows, limits = program.one_sided(sides)
    both_ways = np.r_[np.arange(len(limits)), np.flatnonzero(sides.is_equality)]
    signs = np.where(np.arange(len(both_ways)) < len(limits), 1.0, -1.0)
    matrix = (sparse.vstack([rows.T, limits[None]], format="csc")[:, both_ways] * signs).tocsr()
    target = np.r_[0 * program.cost, -1]

    def conflict_among(allowed: Bools) -> Bools | None:
        lower, upper = np.zeros(len(signs)), np.where(allowed[both_ways], np.inf, 0)
        farkas = LinearProgram(abs(signs), matrix, np.r_[target, lower], np.r_[target, upper])
        with suppress(NoOptimum):
            found = solved(farkas)
            return np.isin(np.arange(len(limits)), both_ways[found.x > found.x_errors])
        return None

    members = conflict_among(np.ones_like(helping)) if len(limits) else None
    if members is None:
        return None
    return deletion_filter(members, helping, conflict_among) if helping.any() else (members, [])


def deletion_filter(
    members: Bools, helping: Bools, conflict_among: Callable[[Bools], Bools | None]
) -> Conflict:
    """Drop each member without which a conflict remains."""
    tested, deadline = helping.copy(), time.process_time() + MOST_SECONDS
    while (members & ~tested).any():
        if time.process_time() > deadline:
            return members, [UNFINISHED]
        row = np.arange(len(members)) == np.argmax(members & ~tested)
        smaller = conflict_among((members | helping) & ~row)
        members, tested = members if smaller is None else smaller, tested | row
    return members, []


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
