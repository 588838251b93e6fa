"""The route for smooth models without noise: a checked KKT point, and what holds there."""

from dataclasses import replace
from itertools import compress

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.errors import counted, first_few
from asid_cli.core.tolerances import HALF_DIGITS, MARGIN, NEARBY, RESOLUTION
from asid_cli.examination.conditions import Analysis, analyse
from asid_cli.examination.findings import Findings, guess_only, moved_warning
from asid_cli.examination.kkt.algebra import scaled
from asid_cli.examination.kkt.newton import Solution
from asid_cli.examination.kkt.point import KktPoint
from asid_cli.examination.kkt.search import ATTEMPTS, Progress, Search, too_large
from asid_cli.examination.prices import multiplier_ranges
from asid_cli.problems.evaluator import BudgetSpent, Evaluator

# An error above this share of a price shows in the six digits that are printed.
ROUGH_PRICE = 1e-5
# A barrier pushes x far out along solutions that have no end. From this many times a variable's
# size on, rounding there hides the slacks that matter near the given point.
DRIFTED = 1 / RESOLUTION
# Up to this many times a row's distance from the given point, that row accounts for the move.
FORCED = 1e3


def smooth_route(
    start: KktPoint, given: Floats, progress: Progress
) -> tuple[Evaluator, Findings | None]:
    """The findings with the fewest undecided rows, and the evaluator at their point.

    There are none if the functions have proved noisy on the way.
    """

    def unchecked(why: str) -> tuple[Evaluator, Findings]:
        return start.evaluator, guess_only(start.evaluator, given, start.batch, why)

    if reason := too_large(start.evaluator):
        return unchecked(
            f"With {reason}, no solution can be checked. Give every function a jac, or write the "
            "model in CasADi, Pyomo or cvxpy."
        )
    # A solver's answer on a kink is most likely the solution, which no further attempt can check.
    first_doubts = _doubts(start, start.distance >= -RESOLUTION)
    search = Search(start, progress, ATTEMPTS[:1] if first_doubts else ATTEMPTS)
    found: list[tuple[Evaluator, Findings]] = []
    try:
        for solution in search:
            point = solution.point
            if doubts := _doubts(point, solution.strongly_active):
                return unchecked(doubts)
            progress("Testing dependence, prices and curvature")
            analysis = analyse(solution)
            if analysis.flat and _has_drifted(solution, given):
                continue
            found.append((point.evaluator, _findings(solution, analysis, given)))
            if not solution.worth_another_attempt:
                break
    except BudgetSpent:
        if not found:
            raise
    if found:
        return max(found, key=lambda pair: (pair[1].active | pair[1].inactive).sum())
    if search.noisy:
        return search.noisy, None
    last = search.best_failure
    if doubts := first_doubts or (_doubts(last, last.distance >= -RESOLUTION) if last else ""):
        return unchecked(doubts)
    evaluator, findings = unchecked(
        f"No solution was found: {search.fault}. Check that the model has one and is smooth "
        "there, or start nearer to it."
    )
    return evaluator, replace(findings, status=search.status)


def _doubted_rows(point: KktPoint) -> Bools:
    doubted = point.evaluator.profile.doubted
    return np.asarray(
        np.append(doubted[1:], np.zeros(len(point.x), bool))[point.problem.layout.index]
    )


def _doubts(point: KktPoint, rows: Bools) -> str:
    """Kinks and wrong gradients in the objective, the equalities or the marked rows, in words."""
    profile, layout = point.evaluator.profile, point.problem.layout
    functions = np.append(0, 1 + layout.index[rows | point.is_eq])
    doubts = profile.doubts(point.problem, np.isin(np.arange(len(profile.errors)), functions))
    return " ".join(["No solution could be checked.", *doubts]) if doubts else ""


def _has_drifted(solution: Solution, given: Floats) -> bool:
    """Whether x is far out, and not because a row that holds there is as far from `given`."""
    point = solution.point
    rows = scaled(point.rows[solution.at_limit], columns=1 / point.scale)
    move, sizes = point.x - given, point.evaluator.magnitude(given)
    reach = np.abs(rows @ move) / np.maximum(abs(rows) @ sizes, np.finfo(float).tiny)
    return point.distance_from(given) > max(DRIFTED, FORCED * reach.max(initial=0))


def _findings(solution: Solution, analysis: Analysis, given: Floats) -> Findings:
    point, names = analysis.point, analysis.point.problem.names.rows
    # A slack needs no gradient, but showing that no solution leaves a row does.
    doubted = _doubted_rows(point) & ~solution.inactive
    active = solution.strongly_active if analysis.indefinite else solution.active & ~doubted
    undecided = ~(point.is_eq | active | solution.inactive)
    known = ~undecided & analysis.has_prices
    ranges = (
        np.array(multiplier_ranges(point, analysis.blocks if known.any() else [])) / point.length
    )
    unranged = known & np.isnan(ranges[0])
    wide = known & ~unranged & ~np.isclose(ranges[0], ranges[1], rtol=HALF_DIGITS, atol=0)
    profile = point.evaluator.profile
    return Findings(
        status="solved",
        x=point.x,
        objective=point.objective,
        slacks=np.where(solution.at_limit, 0, -point.values),
        slack_errors=np.where(solution.inactive, 0, np.inf),
        multipliers=np.where(known, point.weights * ~analysis.weak, np.nan),
        multiplier_errors=np.where(active, 0, np.inf),
        working_set=solution.at_limit,
        always_at_limit=active,
        weak=analysis.weak,
        distances=-point.distance,
        multiplier_ranges=np.where(wide, ranges, np.nan),
        dependent=[group for block in analysis.blocks for group in block.groups()],
        conditions=analysis.conditions,
        warnings=[
            *(profile.doubts(point.problem, None if doubted.any() else profile.wrong_jac)),
            *_warnings(analysis, names, given),
        ],
        notes=[
            *_notes_on_verdicts(solution, analysis, names, undecided),
            *_notes_on_accuracy(solution, analysis),
            *_notes_on_prices(analysis, bool(wide.any()), list(compress(names, unranged))),
        ],
    )


def _warnings(analysis: Analysis, names: list[str], start: Floats) -> list[str]:
    warnings, moved = [], analysis.point.distance_from(start)
    if moved > NEARBY and not analysis.point.problem.is_stand_in(start):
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
    if (close := undecided & ~solution.at_limit).any():
        notes.append(
            f"Too near to call: {first_few(compress(names, close))}. The slack is below "
            f"{RESOLUTION:g}, or within the error of the solution."
        )
    if (loose := undecided & solution.at_limit).any():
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
    nonzero = solution.at_limit & (sizes > MARGIN * errors)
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
