"""A checked solution, or the want of one, in the user's names and sense."""

from collections.abc import Iterable
from itertools import compress

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.core.errors import counted, first_few
from asid_cli.examination.conditions import Analysis
from asid_cli.examination.kkt.polish import MARGIN, REACH, RESOLUTION, Solution
from asid_cli.examination.prices import multiplier_ranges
from asid_cli.examination.result import Examination, Verdict
from asid_cli.problems.problem import Problem

# A range of prices that is narrower than this share of its ends is one price, and rounding.
SAME_PRICE = 1e-8
# An error above this share of a price shows in the digits that are printed.
ROUGH_PRICE = 1e-5


def checked_answer(solution: Solution, analysis: Analysis, start: Floats) -> Examination:
    point, problem = analysis.point, analysis.point.problem
    names = [*problem.names.equalities, *problem.names.inequalities]
    active = solution.priced if analysis.indefinite else solution.active
    undecided = ~(point.is_eq | active | solution.inactive)
    kinds = np.select([active, undecided], ["active", "undecided"], "inactive").tolist()
    slacks = np.where(solution.held, 0, -point.values).tolist()
    prices, ranges, unranged = _prices(analysis, names, undecided)
    return Examination(
        verdicts=dict(zip(names[point.p :], kinds[point.p :], strict=True)),
        x=point.x,
        evaluations=problem.evaluations,
        weak=list(compress(names, analysis.weak & active)),
        prices=prices,
        price_ranges=ranges,
        dependent=[
            [names[row] for row in group] for block in analysis.blocks for group in block.groups()
        ],
        warnings=[*problem.warnings, *_warnings(analysis, names, start)],
        notes=[
            *problem.notes,
            *_notes_on_verdicts(solution, analysis, names, undecided),
            *_notes_on_accuracy(solution, analysis),
            *_notes_on_prices(analysis, bool(ranges), unranged),
        ],
        guesses=_guesses(compress(names, undecided), solution.held[undecided]),
        slacks=dict(zip(names[point.p :], slacks[point.p :], strict=True)),
        nearest=[
            names[row]
            for row in np.argsort(-point.distance, kind="stable")
            if solution.inactive[row]
        ],
        conditions=analysis.conditions,
        objective=problem.sense * point.objective + 0.0,
        moved=point.distance_from(start),
        checked=True,
        variables=problem.names.variables,
        labels=problem.labels,
    )


def unchecked_answer(problem: Problem, x: Floats, at_x: Batch | None, why: str) -> Examination:
    """Every row is undecided. From the evaluation at x, if there is one, `auto` gives a guess."""
    names, guesses, slacks = problem.names.inequalities, {}, {}
    if at_x is not None and names:
        from asid_cli.identifiers.registry import METHODS  # its kernels are slow to load

        slacks = dict(zip(names, (0.0 - at_x.ineq[0]).tolist(), strict=True))
        estimate = METHODS["auto"]().estimate(at_x, None, "kernel")
        if not estimate.failed[0]:
            guesses = _guesses(names, estimate.active[0])
    note = "The slacks are at the given point, and the guesses are those of identify there."
    return Examination(
        verdicts=dict.fromkeys(names, "undecided"),
        x=x,
        evaluations=problem.evaluations,
        warnings=[*problem.warnings, why],
        notes=[*problem.notes, note] if guesses else list(problem.notes),
        guesses=guesses,
        slacks=slacks,
        variables=problem.names.variables,
        labels=problem.labels,
    )


def _guesses(names: Iterable[str], active: Bools) -> dict[str, Verdict]:
    pairs = zip(names, active, strict=True)
    return {name: "active" if is_active else "inactive" for name, is_active in pairs}


def _prices(
    analysis: Analysis, names: list[str], undecided: Bools
) -> tuple[dict[str, float], dict[str, tuple[float, float]], list[str]]:
    """The prices, the ranges of those that are not unique, and the rows that lack their range."""
    point, problem = analysis.point, analysis.point.problem
    if not analysis.has_prices:
        return {}, {}, []
    prices = problem.prices(np.where(analysis.weak, 0, point.weights))
    known = ~undecided & ~np.isnan(prices)
    ends = [problem.prices(end / point.length) for end in multiplier_ranges(point, analysis.blocks)]
    lows, highs = np.minimum(*ends), np.maximum(*ends)
    wide = known & ~np.isnan(lows) & ~np.isclose(lows, highs, rtol=SAME_PRICE, atol=0)
    ranges = zip(lows[wide].tolist(), highs[wide].tolist(), strict=True)
    return (
        dict(zip(compress(names, known), prices[known].tolist(), strict=True)),
        dict(zip(compress(names, wide), ranges, strict=True)),
        list(compress(names, known & np.isnan(lows))),
    )


def moved_warning(moved: float) -> str:
    return (
        f"A variable moved by {moved:.2g} times its size, so this may be another solution "
        "than the one that was meant."
    )


def _warnings(analysis: Analysis, names: list[str], start: Floats) -> list[str]:
    warnings, moved = [], analysis.point.distance_from(start)
    if moved > REACH and not analysis.point.problem.is_stand_in(start):
        warnings.append(moved_warning(moved))
    if analysis.saddle:
        warnings.append(
            "This KKT point is a saddle, and no optimum: the objective improves along a feasible "
            "direction. The verdicts are about the saddle. Start from another point."
        )
    elif analysis.maybe_saddle:
        warnings.append(
            "This KKT point may be a saddle, and no optimum: with every choice of prices that was "
            "tried, the objective seems to improve along some direction. Start from another point."
        )
    if analysis.vanishing.any():
        warnings.append(
            f"The gradient of {first_few(compress(names, analysis.vanishing))} vanishes at the "
            "solution, so prices may not exist, and none is given. Write that row without a "
            "square or product, or leave it out if it is constant."
        )
    elif not analysis.has_prices:
        warnings.append(
            "Dependent rows touch at the solution, and their gradients cannot balance the "
            "objective's. Prices may be infinite, and none is given."
        )
    return warnings


def _notes_on_verdicts(
    solution: Solution, analysis: Analysis, names: list[str], undecided: Bools
) -> list[str]:
    notes = []
    if (close := undecided & ~solution.held).any():
        notes.append(
            f"Too near to call: {first_few(compress(names, close))}. The slack is below "
            f"{RESOLUTION:g}, or within the error of the solution."
        )
    if (loose := undecided & solution.held).any():
        notes.append(
            f"At the limit without a price: {first_few(compress(names, loose))}. It could not be "
            "settled whether every solution nearby stays there."
        )
    if analysis.flat:
        notes.append(
            "The objective is flat along a feasible direction, so the solution may not be unique. "
            "Active means active at every solution nearby, and x is one that leaves the other rows."
        )
    return notes


def _notes_on_accuracy(solution: Solution, analysis: Analysis) -> list[str]:
    sizes, errors = np.abs(solution.point.multipliers), solution.multiplier_errors
    nonzero = solution.held & (sizes > MARGIN * errors)
    worst = (errors[nonzero] / sizes[nonzero]).max(initial=0)
    if worst <= ROUGH_PRICE or not analysis.has_prices:
        return []
    return [f"Rounding may have put a price off by {worst:.0e} of its size."]


def _notes_on_prices(analysis: Analysis, ranged: bool, unranged: list[str]) -> list[str]:
    notes = []
    if ranged or unranged:
        notes.append(
            "Some prices are not unique, as their rows are dependent. Those shown are the smallest "
            "that fit together. Moving one limit up or down changes the objective at the rate of "
            "one or the other end of its range, and an infinite end leaves no feasible point."
        )
    if unranged:
        notes.append(
            f"No range was computed for {counted(len(unranged), 'price')} in dependent groups, as "
            f"that would take too long: {first_few(unranged)}. They may not be unique."
        )
    if large := [block for block in analysis.blocks if block.circuits is None]:
        notes.append(
            f"{counted(len(large), 'dependent group')} could not be split into small ones, for "
            "the number of rows."
        )
    return notes
