"""Whether the assumptions of the paper's theorems hold at a checked solution."""

from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np
from scipy.linalg import block_diag

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.tolerances import RANK
from asid_cli.examination.dependence import Block, dependent_blocks
from asid_cli.examination.kkt.algebra import most_positive, null_part, null_space
from asid_cli.examination.kkt.curvature import MOST_DENSE, least_curvature, levels_for
from asid_cli.examination.kkt.descent import falls_where_flat
from asid_cli.examination.kkt.newton import Solution
from asid_cli.examination.kkt.point import KktPoint
from asid_cli.examination.prices import weakly_active, with_least_multipliers

# The second-order condition is tested at each vertex of the set of multipliers, up to this many.
MOST_VERTICES = 200


@dataclass(frozen=True)
class Conditions:
    """None means undetermined."""

    licq: bool | None = None
    mfcq: bool | None = None
    strict_complementarity: bool | None = None
    second_order: bool | None = None

    def in_words(self) -> str:
        words = {True: "holds", False: "fails", None: "is undetermined"}
        return (
            f"LICQ {words[self.licq]}, MFCQ {words[self.mfcq]}, strict complementarity "
            f"{words[self.strict_complementarity]}, and the second-order sufficient condition "
            f"{words[self.second_order]}."
        )


@dataclass(frozen=True)
class Analysis:
    """What is known of a solution beyond its verdicts."""

    point: KktPoint  # with the shortest multipliers
    conditions: Conditions
    blocks: list[Block]
    weak: Bools
    vanishing: Bools  # held rows without a gradient. Then the multipliers mean nothing
    saddle: bool = False  # the objective falls along a feasible direction, so it is no minimiser
    maybe_saddle: bool = False  # each vertex of the multipliers has a direction that curves down
    flat: bool = False  # the objective does not rise, to second order, in some feasible direction
    # Letting go of the weak rows gives negative curvature, so that other solutions may leave them
    # along a direction which the search for flat ones cannot see, as for x y with x, y >= 0.
    indefinite: bool = False
    has_prices: bool = True  # finite multipliers were found at the solution itself


def analyse(solution: Solution) -> Analysis:
    held = solution.at_limit
    blocks = dependent_blocks(solution.point.rows, held)
    vanishing = held & solution.point.vanishing
    point = None if vanishing.any() else with_least_multipliers(solution.point, blocks)
    if point is None:
        conditions, weak = Conditions(licq=False, mfcq=False), np.zeros_like(held)
        return Analysis(solution.point, conditions, blocks, weak, vanishing, has_prices=False)
    weak, maybe_weak = weakly_active(solution, blocks)
    loose = weak | maybe_weak
    mfcq, levels = _mfcq(point, blocks), levels_for(point)

    curvature = least_curvature(point, point.hessian, held & ~loose, loose)
    one_hessian = _has_one_hessian(point, blocks)
    curvatures, no_direction = [curvature], curvature.low == np.inf
    complete = one_hessian or no_direction
    if not complete and mfcq and (vertices := _vertices(point, blocks)):
        # The Hessian is linear in the multipliers, so the vertices of their set decide.
        hessians = map(point.hessian_for, vertices)
        curvatures += [least_curvature(point, each, held & ~loose, loose) for each in hessians]
        complete = True
    unknown = _curvature_is_unknown(point, held & ~loose)
    second_order = None
    if unknown:
        complete = False
    elif any(each.high <= levels.flat for each in curvatures):
        second_order = False
    elif complete and all(each.low > levels.positive for each in curvatures):
        second_order = True

    # A row that is neither clearly at its limit nor clearly off it may change what holds.
    unclear = (solution.undecided & ~held).any()
    licq: bool | None = not blocks
    strict: bool | None = not weak.any()
    if unclear and licq:
        licq = mfcq = None
    if strict and (unclear or maybe_weak.any()):
        strict = None
    flat = not unknown and bool(levels.negative <= curvature.high <= levels.positive)
    # Where the second derivatives say nothing, the values a little way off may.
    falls = (flat or unknown) and falls_where_flat(solution)
    negative = one_hessian and not unknown and curvature.high < levels.negative
    indefinite = curvature.free < levels.negative and curvature.low <= levels.positive
    return Analysis(
        point,
        Conditions(licq, mfcq, strict, second_order),
        blocks,
        weak,
        vanishing,
        saddle=bool(negative or falls),
        maybe_saddle=complete and all(each.high < levels.negative for each in curvatures),
        flat=flat and not falls,
        indefinite=bool(indefinite or falls),
    )


def _curvature_is_unknown(point: KktPoint, fixed: Bools) -> bool:
    """Whether a variable without a finite Hessian can move while the `fixed` rows hold."""
    unknown = point.unknown_curvature
    if not unknown.any():
        return False
    probes = np.random.default_rng(0).standard_normal((len(unknown), 2)) * unknown[:, None]
    return bool(np.abs(null_part(point.rows[fixed], probes)).max() > RANK)


def _mfcq(point: KktPoint, blocks: list[Block]) -> bool | None:
    """It holds exactly if the multipliers are bounded: no dependence has all its z >= 0."""
    holds: bool | None = True
    for block in blocks:
        if block.circuits is None:
            holds = None
            continue
        signed = block.circuits[~point.is_eq[block.rows]]
        if null_space(signed).size:
            return False  # the equalities alone are dependent
        found = most_positive(signed)
        if found is None:
            holds = None
        elif found[0].any():
            return False
    return holds


def _has_one_hessian(point: KktPoint, blocks: list[Block]) -> bool:
    """Whether all multipliers give the same Hessian, as when the dependent rows are linear."""
    if not blocks:
        return True
    rng, other = np.random.default_rng(0), point.multipliers
    for block in blocks:
        circuits = np.eye(len(block.rows)) if block.circuits is None else block.circuits
        other[block.rows] += point.terms.max() * circuits @ rng.uniform(0.5, 1, circuits.shape[1])
    change = abs(point.hessian_for(other) - point.hessian).sum(axis=1)
    return bool(change.max() <= levels_for(point).positive * point.terms.max())


def _vertices(point: KktPoint, blocks: list[Block]) -> list[Floats] | None:
    """The vertices of a bounded set of multipliers, or None if there may be too many."""
    rows = np.concatenate([block.rows for block in blocks])
    circuits = block_diag(*(block.circuits for block in blocks))
    signed, freedom = np.flatnonzero(~point.is_eq[rows]), circuits.shape[1]
    if len(point.x) > MOST_DENSE or comb(len(signed), freedom) > MOST_VERTICES:
        return None
    vertices, given = [], point.multipliers[rows]
    for zeros in map(list, combinations(signed, freedom)):
        if not null_space(circuits[zeros]).size:
            vertex = point.multipliers
            vertex[rows] -= circuits @ np.linalg.solve(circuits[zeros], given[zeros])
            if (vertex[rows][signed] >= -RANK * np.abs(given).max()).all():
                vertices.append(vertex)
    return vertices
