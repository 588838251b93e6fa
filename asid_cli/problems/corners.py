"""The corners of the error box, where every entry is off by the whole level, up or down."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.problems.noise import NoiseModel

UPPER_BOUND = (
    "An error that was not tried may do more harm, so this bounds the guarantee from above."
)
# Measures of how badly a method does at each point of a noisy batch: (measures, points).
Judge = Callable[[Batch], Any]

# This share of a search is aimed at single rows. The rest are random changes of those corners.
AIMED_SHARE = 0.5
# Added to A A' for rows of unit length, so that dependent rows can be factorised.
RIDGE = 1e-10
# A wrong point is usually wrong at many corners, so a search that stops early tries few at first.
FIRST_BLOCK = 8


@dataclass(frozen=True)
class ErrorBox:
    noise: NoiseModel
    signs: Any  # (corners, entries) of -1 and 1, laid out as by `flattened`
    complete: bool  # whether these are all the corners

    def worst(
        self, exact: Batch, level: Any, judge: Judge, chunk: int, *, stop_early: bool = False
    ) -> Floats:
        """The largest of each of the judge's measures over the corners, at each point.

        `chunk` is the most instances that are judged at once. With `stop_early`, a point is left
        alone once its first measure is positive.
        """
        largest: Any = None
        open_points, done = np.arange(len(exact)), 0
        while done < len(self.signs) and len(open_points):
            count = max(1, chunk // len(open_points))
            if stop_early:
                count = min(count, FIRST_BLOCK + done)
            signs = self.signs[done : done + count]
            copies = exact.take(np.tile(open_points, len(signs)))
            noisy = self.noise.displace(copies, level, np.repeat(signs, len(open_points), axis=0))
            measures = np.asarray(judge(noisy), float).reshape(-1, len(signs), len(open_points))
            if largest is None:
                largest = np.full((len(measures), len(exact)), np.nan)
            in_block = np.fmax.reduce(measures, axis=1)
            largest[:, open_points] = np.fmax(largest[:, open_points], in_block)
            if stop_early:
                open_points = open_points[~(in_block[0] > 0)]
            done += len(signs)
        return np.asarray(largest)


def error_box(
    noise: NoiseModel, near_solution: Batch, active: Bools, most: int, rng: np.random.Generator
) -> ErrorBox:
    """Every corner if there are at most `most`, or else that many searched ones.

    The search is guided by one evaluation at or near the solution, and by the true set. It does
    not depend on the method, so all methods meet the same corners.
    """
    noisy = np.flatnonzero(noise.factors(near_solution))
    width = len(noise.factors(near_solution))
    if 2 ** len(noisy) <= most:
        numbers = rng.permutation(2 ** len(noisy))
        signs = np.ones((len(numbers), width), np.int8)
        bits = (numbers[:, None] >> np.arange(len(noisy))) & 1
        signs[:, noisy] = 2 * bits - 1
        return ErrorBox(noise, signs, complete=True)

    wanted = max(1, int(AIMED_SHARE * most))
    signs = np.empty((most, width), np.int8)
    aimed = 0
    for direction in islice(_harmful_errors(near_solution, active), wanted):
        signs[aimed] = np.where(direction == 0, rng.choice([-1, 1], width), np.sign(direction))
        aimed += 1
    # From a few changed signs to half of them, which is a corner drawn at random.
    for place, chance in enumerate(np.linspace(0, 0.5, most - aimed + 1)[1:], aimed):
        signs[place] = signs[place % aimed] * np.where(rng.random(width) < chance, -1, 1)
    return ErrorBox(noise, signs, complete=False)


def _harmful_errors(point: Batch, active: Bools) -> Iterator[Floats]:
    """For each inequality, those most at risk first, errors that push it towards a wrong verdict.

    With A the active rows, the multipliers w and a step d that keeps A's rows active solve
    g + theta d + A'w = 0 and c_A + A d = 0. To first order, an active row's w_i and an inactive
    row's c_j + a_j'd are linear in the errors, so the worst corner has the signs of their slopes.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    length = point.row_norms()[0]
    length = np.where(length > 0, length, 1.0)
    rows = sparse.csr_array(sparse.diags_array(1 / length) @ point.matrix(0))
    held = np.r_[np.ones(point.p, bool), active]
    held_rows = rows[held]
    gram = held_rows @ held_rows.T + RIDGE * sparse.eye_array(int(held.sum()))
    solve = splu(sparse.csc_array(gram)).solve if held.any() else np.asarray
    multipliers = np.zeros(len(held))
    multipliers[held] = solve(-(held_rows @ point.grad[0]))

    for row in _most_at_risk(multipliers, -point.values[0] / length, held, point.p):
        values = np.ones(len(held))  # an inactive row always does more harm when it is raised
        if held[row]:
            weights = solve(1.0 * (np.flatnonzero(held) == row))
            grad = weights @ held_rows
        else:
            normal = rows[[row]].toarray()[0]
            weights = solve(held_rows @ normal)
            grad = weights @ held_rows - normal
        # An error in row k's gradient acts on the Lagrangian's as w_k times that error in g.
        jac = _outer(np.where(held, multipliers, 0), grad, point)
        # The slopes are those of a step. A threshold is misled by the other two choices.
        for held_values in (-weights, -1.0, 1.0):
            values[held] = held_values
            values[row] = -1 if held[row] else 1
            yield np.concatenate([grad, values, jac])


def _most_at_risk(multipliers: Floats, slacks: Floats, held: Bools, p: int) -> list[int]:
    """In turn, the active rows from the least multiplier up and the others from the nearest."""
    active, inactive = p + np.flatnonzero(held[p:]), np.flatnonzero(~held)
    pairs = zip_longest(
        active[np.argsort(multipliers[active])], inactive[np.argsort(slacks[inactive])]
    )
    return [int(row) for row in chain.from_iterable(pairs) if row is not None]


def _outer(down: Floats, across: Floats, like: Batch) -> Floats:
    """The outer product, at the entries that the batch's Jacobian stores."""
    if like.sparse:
        return np.asarray(np.repeat(down, np.diff(like.jac.indptr)) * across[like.jac.indices])
    return np.outer(down, across).ravel()
