"""`examine`: from a model and a point to checked verdicts."""

import sys
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from itertools import compress
from numbers import Integral, Real
from typing import Any

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.errors import InputError, first_few
from asid_cli.examination.answer import checked_answer, unchecked_answer
from asid_cli.examination.conditions import analyse
from asid_cli.examination.descent import falls_where_flat
from asid_cli.examination.kkt.point import KktPoint, point_at, scaled
from asid_cli.examination.kkt.polish import Solution
from asid_cli.examination.kkt.search import ATTEMPTS, Progress, Search, too_large
from asid_cli.examination.result import Examination
from asid_cli.problems.problem import BudgetSpent, Problem, RandomAfterAll
from asid_cli.problems.sources.python.models import problem_from_model

# A derivative may be infinite on a bound, as that of a root is. The search then starts this far
# inside, relative to the variable's size.
INSIDE = 1e-6
# A barrier pushes x far out along solutions that have no end. From this many times a variable's
# size on, rounding there hides the slacks that matter near the given point.
DRIFTED = 1e6
# Up to this many times a row's distance from the given point, that row accounts for the move.
FORCED = 1e3


def examine(
    model: Any,
    x: Any = None,
    *,
    confidence: float = 0.95,
    budget: int | None = None,
    seed: int = 0,
) -> Examination:
    """Go from x to the solution nearby, check it, and say which inequalities are active there.

    Args:
        model: a dict of `scipy.optimize.minimize`'s arguments, a CasADi NLP dict, an `Opti` or
            its solution, a Pyomo model, or a cvxpy `Problem`. It is not changed.
        x: an array, a mapping by name, or a solver's result. By default, what the model holds.
        confidence: for a noisy model, the chance that all decided verdicts are right together.
        budget: the most evaluations to make. One is a call of every function at one point. By
            default there is no limit, or 1,000 for a noisy model.
        seed: for the samples of a noisy model.

    Raises:
        InputError: an argument is wrong, or the model is undefined at x. This is a ValueError.
    """
    check_settings(confidence, budget, seed)
    problem, point = problem_from_model(model, x)
    return examine_problem(
        problem, point, confidence=confidence, budget=budget, seed=seed, spent=problem.evaluations
    )


def check_settings(confidence: Any, budget: Any, seed: Any) -> None:
    if not (isinstance(confidence, Real) and not confidence <= 0 and confidence < 1):
        raise InputError(f"confidence is {confidence!r}. It should be between 0 and 1, as 0.95 is.")
    whole = isinstance(budget, Real) and not budget < 1 and budget % 1 == 0
    if budget is not None and not whole:
        raise InputError(f"budget is {budget!r}. It should be a whole number, at least 1.")
    if not (isinstance(seed, Integral) and int(seed) >= 0):
        raise InputError(f"seed is {seed!r}. It should be a whole number, at least 0.")


def examine_problem(
    problem: Problem,
    x: Floats,
    *,
    confidence: float = 0.95,
    budget: int | None = None,
    seed: int = 0,
    spent: int = 0,
    progress: Progress = lambda _: None,
    by_sampling: Callable[..., Examination] | None = None,
) -> Examination:
    """The verdicts at the solution near x. The problem is left as it is.

    `spent` evaluations of the budget are gone already. A noisy problem is handed to `by_sampling`,
    which is called as `examine_by_sampling` is.
    """
    problem, budget = copy(problem), None if budget is None else min(int(budget), sys.maxsize)
    problem.evaluations, problem.budget = spent, budget
    start = None
    try:
        progress("Evaluating the model")
        if not (problem.batched or problem.detect_randomness(x)):
            start = _first_point(problem, x)  # before all else, so that there is a guess
            problem.calibrate(start.x)
            if problem.own_noise is None:
                problem.recheck_at = problem.evaluations + 2 * problem.cost
                return _examine_exactly(KktPoint(problem, start.x), x, progress)
    except RandomAfterAll:
        problem.recheck_at = None  # quiet at x, as a shortage is where the stock is ample
    except BudgetSpent as error:
        why = f"No solution was checked before {error}. Allow more."
        return unchecked_answer(problem, x, start.batch if start else None, why)

    from asid_cli.examination.sampling.entry import examine_by_sampling  # slow to import

    return (by_sampling or examine_by_sampling)(
        problem, x, confidence=confidence, budget=budget, spent=problem.evaluations, seed=seed,
        progress=progress,
    )  # fmt: skip


def _first_point(problem: Problem, x: Floats) -> KktPoint:
    lower, upper = problem.bounds
    point = KktPoint(problem, np.clip(x, lower, upper))
    if point.defined:
        return point
    room = np.minimum(INSIDE * point.scale, (upper - lower) / 2)
    if inside := point_at(problem, np.clip(x, lower + room, upper - room)):
        return inside
    names = [*problem.names.equalities, *problem.names.inequalities]
    broken = list(compress(names, ~np.isfinite(point.values + point.batch.row_norms()[0])))
    raise InputError(
        f"{first_few(broken or ['a function'])} or its derivative is undefined at "
        f"x = [{first_few(x.tolist())}]. Give a point inside the domain."
    )


def _examine_exactly(start: KktPoint, given: Floats, progress: Progress) -> Examination:
    """The answer with the fewest undecided rows."""
    problem = start.problem
    if reason := too_large(problem, start.x):
        why = (
            f"With {reason}, no solution can be checked. Give every function a jac, or write the "
            "model in CasADi, Pyomo or cvxpy."
        )
        return unchecked_answer(problem, given, start.batch, why)
    # A solver's answer on a kink is most likely the solution, which no further attempt can check.
    first_kinks = problem.kinks(start.x)
    search = Search(start, progress, ATTEMPTS[:1] if first_kinks else ATTEMPTS)
    best: Examination | None = None
    try:
        for solution in search:
            if problem.detect_randomness(solution.point.x):
                raise RandomAfterAll
            if kinks := problem.kinks(solution.point.x):
                return unchecked_answer(problem, given, start.batch, _kinked(kinks))
            progress("Testing dependence, prices and curvature")
            analysis = analyse(solution)
            if analysis.flat and _has_drifted(solution, given):
                continue
            if analysis.flat and falls_where_flat(solution):
                analysis = replace(analysis, saddle=True, flat=False, indefinite=True)
            found = checked_answer(solution, analysis, given)
            if best is None or len(found.guesses) < len(best.guesses):
                best = found
            if not solution.worth_another_attempt:
                break
    except BudgetSpent:
        if best is None:
            raise
    if best is None:
        why = (
            f"No solution was found: {search.fault}. Check that the model has one and is smooth "
            "there, or start nearer to it."
        )
        last = search.best_failure
        kinks = first_kinks or (problem.kinks(last.x) if last else [])
        return unchecked_answer(problem, given, start.batch, _kinked(kinks) if kinks else why)
    return replace(best, evaluations=problem.evaluations)


def _has_drifted(solution: Solution, given: Floats) -> bool:
    """Whether x is far out, and not because a row that holds there is as far from `given`."""
    point = solution.point
    rows = scaled(point.rows[solution.held], np.ones(solution.held.sum()), 1 / point.scale)
    move, sizes = point.x - given, point.problem.magnitude(given)
    reach = np.abs(rows @ move) / np.maximum(abs(rows) @ sizes, np.finfo(float).tiny)
    return point.distance_from(given) > max(DRIFTED, FORCED * reach.max(initial=0))


def _kinked(warnings: list[str]) -> str:
    return " ".join(["No solution could be checked.", *warnings])
