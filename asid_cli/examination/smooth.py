"""The route for smooth models without noise: a checked KKT point, and what holds there."""

from itertools import compress

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.errors import first_few
from asid_cli.core.tolerances import MARGIN, RESOLUTION
from asid_cli.examination.conditions import Analysis, analyse
from asid_cli.examination.conflict import conflict_near
from asid_cli.examination.dependence import in_any
from asid_cli.examination.findings import Findings, guess_only, notes_on_solutions
from asid_cli.examination.kkt.algebra import scaled
from asid_cli.examination.kkt.newton import Solution
from asid_cli.examination.kkt.point import KktPoint
from asid_cli.examination.kkt.search import ATTEMPTS, Progress, Search, too_large
from asid_cli.examination.kkt.sensitivity import RatioTest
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
            found.append((point.evaluator, _findings(solution, analysis)))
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
    if last and not last.feasible and (conflict := conflict_near(last, given, progress)):
        return last.evaluator, conflict
    if search.runs_off:
        why = "The solver ran off to infinity through feasible points. Is a bound missing?"
        return start.evaluator, guess_only(start.evaluator, given, None, why, "unbounded")
    return unchecked(
        f"No solution was found: {search.fault}. Check that the model has one and is smooth "
        "there, or start nearer to it."
    )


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


def _findings(solution: Solution, analysis: Analysis) -> Findings:
    point, names = analysis.point, analysis.point.problem.names.rows
    # A slack needs no gradient, but showing that no solution leaves a row does.
    doubted = _doubted_rows(point) & ~solution.inactive
    active = solution.strongly_active if analysis.indefinite else solution.active & ~doubted
    undecided = ~(point.is_eq | active | solution.inactive)
    known = ~undecided & analysis.has_prices
    blocks = analysis.blocks if known.any() else []
    is_minimum = known.any() and not (analysis.saddle or analysis.maybe_saddle)
    ratio_test = RatioTest(point, solution.at_limit, in_any(blocks, len(known)), analysis.flat)
    # An equality's multiplier may be all rounding.
    zero = analysis.weak | (point.is_eq & (np.abs(point.multipliers) <= solution.multiplier_errors))
    profile = point.evaluator.profile
    ranges = multiplier_ranges(point.multipliers, point.is_eq, blocks) / point.length

    def ranges_of(row: int) -> Floats:
        ends = ratio_test.ranges_of(row) if is_minimum else np.full((2, 2), np.nan)
        if np.isnan(ranges[0, row]):
            of_unit_rows = multiplier_ranges(point.multipliers, point.is_eq, blocks, only=row)
            ends[0] = of_unit_rows[:, row] / point.length[row]
        return ends

    return Findings(
        status="solved",
        x=point.x,
        objective=point.objective,
        slacks=np.where(solution.at_limit, 0, -point.values),
        slack_errors=np.where(solution.inactive, 0, np.inf),
        multipliers=np.where(known, point.weights * ~zero, np.nan),
        multiplier_errors=np.where(active, 0, np.inf),
        working_set=solution.at_limit,
        always_at_limit=active,
        weak=analysis.weak,
        distances=-point.distance,
        multiplier_ranges=ranges,
        ranges_of=ranges_of,
        dependent=[group for block in analysis.blocks for group in block.groups()],
        conditions=analysis.conditions,
        warnings=[
            *(profile.doubts(point.problem, None if doubted.any() else profile.wrong_jac)),
            *_warnings(analysis, names),
        ],
        notes=[
            *notes_on_solutions(point.problem, undecided & ~solution.at_limit, analysis.flat),
            *_notes_on_verdicts(names, undecided & solution.at_limit & point.problem.own_rows),
            *_notes_on_accuracy(solution, analysis),
        ],
    )


def _warnings(analysis: Analysis, names: list[str]) -> list[str]:
    warnings = []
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
            "square or product, or if its variables are tiny, state their 'scale'."
        )
    elif not analysis.has_prices:
        warnings.append(
            "Dependent rows touch at the solution, and their gradients cannot balance the "
            "objective's. Prices may be infinite, and none is given."
        )
    return warnings


def _notes_on_verdicts(names: list[str], loose: Bools) -> list[str]:
    if not loose.any():
        return []
    return [
        f"At the limit without a price: {first_few(compress(names, loose))}. It could not be "
        "settled whether every solution nearby stays there."
    ]


def _notes_on_accuracy(solution: Solution, analysis: Analysis) -> list[str]:
    sizes, errors = np.abs(solution.point.multipliers), solution.multiplier_errors
    nonzero = solution.at_limit & (sizes > MARGIN * errors)
    worst = (errors[nonzero] / sizes[nonzero]).max(initial=0)
    if worst <= ROUGH_PRICE or not analysis.has_prices:
        return []
    return [f"Rounding may have put a price off by {worst:.0e} of its size."]
