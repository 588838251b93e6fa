"""`examine`: from a model and a point to checked verdicts."""

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import compress
from numbers import Integral, Real
from typing import Any

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.errors import InputError, first_few
from asid_cli.core.tolerances import NEARBY, RESOLUTION
from asid_cli.examination.findings import Findings, examination_of, guess_only
from asid_cli.examination.kkt.point import KktPoint, point_at
from asid_cli.examination.kkt.search import Progress
from asid_cli.examination.linear.quadratic import convex_solution
from asid_cli.examination.linear.route import linear_model, linear_route
from asid_cli.examination.ranges import with_ranges
from asid_cli.examination.result import Examination
from asid_cli.examination.smooth import smooth_route
from asid_cli.examination.table import matching
from asid_cli.files.user_code import global_generators_kept
from asid_cli.problems.evaluator import Budget, BudgetSpent, Evaluator
from asid_cli.problems.problem import Problem
from asid_cli.problems.profile.probing import is_random, profiled, with_jumps, with_unseen_events
from asid_cli.problems.profile.profile import assumed_profile
from asid_cli.problems.sources.python.models import problem_from_model


def examine(
    model: Any,
    x: Any = None,
    *,
    confidence: float = 0.95,
    budget: int | None = None,
    seed: int = 0,
    rows: str | Iterable[str] | None = None,
) -> Examination:
    """Go from x to the solution nearby, check it, and say which inequalities are active there.

    Args:
        model: a model file's name, a dict of the arguments of SciPy's `minimize` or `linprog`, a
            simulation dict (simulate, minimize, constraints, x0), a CasADi NLP dict, an `Opti` or
            its solution, a model of Pyomo, cvxpy or PuLP, or a `Highs`. It is not changed.
        x: an array, a mapping by name, or a solver's result. By default, what the model holds.
        confidence: for a noisy model, the chance that all decided verdicts are right together.
        budget: the most evaluations to make. One is a call of every function at one point. By
            default there is no limit, or 1,000 for a noisy model.
        seed: for the samples of a noisy model.
        rows: the rows to show and to find ranges for: names, or patterns with `*` for any text.

    Raises:
        InputError: an argument is wrong, or the model is undefined at x. This is a ValueError.
    """
    check_settings(confidence, budget, seed)
    patterns = [rows] if isinstance(rows, str) else [] if rows is None else rows
    if not isinstance(patterns, Iterable):
        raise InputError(f"rows is {rows!r}. It should be a list of names or patterns.")
    with global_generators_kept():
        problem, point = problem_from_model(model, x)
        return examine_problem(
            problem,
            point,
            confidence=confidence,
            budget=budget,
            seed=seed,
            rows=list(map(str, patterns)),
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
    rows: Sequence[str] = (),
    every_row: bool = False,
    progress: Progress = lambda _: None,
    by_sampling: Callable[..., Examination] | None = None,
) -> Examination:
    """The verdicts at the solution near x, by the route that suits the problem.

    A noisy problem is handed to `by_sampling`, which is called as `examine_by_sampling` is.
    """
    asked = matching(rows, problem.names.rows)
    problem, x = problem.smoothed(x)
    limit = None if budget is None else min(int(budget), sys.maxsize)
    calls = Budget(problem.functions.loading_calls, limit)
    progress("Evaluating the model")
    evaluator, findings = _exact_route(
        Evaluator(problem, assumed_profile(problem, x), calls), x, progress
    )
    if findings:
        found = examination_of(_with_tight_helpers(findings, problem), evaluator, x)
        found = with_ranges(found, findings, problem, asked, every_row, progress)
    else:
        from asid_cli.examination.sampling.entry import examine_by_sampling  # slow to import

        sample = by_sampling or examine_by_sampling
        found = sample(evaluator, x, confidence=confidence, seed=seed, progress=progress)
    return replace(found, _maximizes=problem.sense < 0, _shown=asked or found._shown)


def _exact_route(
    evaluator: Evaluator, x: Floats, progress: Progress
) -> tuple[Evaluator, Findings | None]:
    """There are no findings if the functions prove noisy."""
    start = None
    try:
        functions, crossed = evaluator.problem.functions, evaluator.problem.layout.crossed
        if (functions.linear or crossed) and (model := linear_model(evaluator)):
            findings = linear_route(model, evaluator, x, progress)
            if findings:
                return evaluator, findings
        if evaluator.batched or is_random(evaluator, x):
            return evaluator.with_profile(replace(evaluator.profile, random=True)), None
        if functions.stated_accuracy is not None and functions.stated_accuracy.any():
            return evaluator, None
        start = _first_point(evaluator, x)  # before all else, so that there is a guess
        evaluator = profiled(evaluator, start.x, random=False)
        if evaluator.own_noise or evaluator.random:
            return evaluator, None
        if rough := with_jumps(evaluator, start.x):
            return rough, None
        start = point_at(evaluator, start.x) or start
        evaluator, findings = _from_the_better_start(start, x, progress)
        rough = with_unseen_events(evaluator, findings.slacks) if findings else None
        if findings and not rough and start.distance_from(findings.x) > NEARBY:
            rough = with_jumps(evaluator, findings.x)
        return (rough, None) if rough else (evaluator, findings)
    except BudgetSpent as error:
        why = f"No solution was checked before {error}. Allow more."
        return evaluator, guess_only(evaluator, x, start.batch if start else None, why)


def _from_the_better_start(
    start: KktPoint, given: Floats, progress: Progress
) -> tuple[Evaluator, Findings | None]:
    """A convex QP's solution is tried before a point that nobody chose, and after any other."""

    def from_convex_solution() -> tuple[Evaluator, Findings | None] | None:
        if (x := convex_solution(start.evaluator, start.x)) is None:
            return None
        point = point_at(profiled(start.evaluator, x, random=False), x)
        found = smooth_route(point, given, progress) if point else None
        return found if found and found[1] and found[1].status == "solved" else None

    if start.problem.is_stand_in(given):
        return from_convex_solution() or smooth_route(start, given, progress)
    _, findings = found = smooth_route(start, given, progress)
    failed = findings is not None and findings.status == "unsolved"
    return (from_convex_solution() if failed else None) or found


def _with_tight_helpers(findings: Findings, problem: Problem) -> Findings:
    """Where a row has slack, its helpers may exceed their maxima and hide some of it."""
    if problem.smooth_form is None or findings.status != "solved":
        return findings
    x = problem.smooth_form.completed(findings.x[: len(problem.own_variables)])
    slacks = -problem.layout.values(Evaluator(problem).values(x)[1:], x)
    return replace(findings, slacks=np.where(findings.inactive, slacks, findings.slacks))


def _first_point(evaluator: Evaluator, x: Floats) -> KktPoint:
    """A derivative may be infinite on a bound, as that of a root is. Then we start just inside."""
    lower, upper = evaluator.bounds
    room = np.minimum(RESOLUTION * evaluator.magnitude(x), (upper - lower) / 2)
    for margin in (0, room):
        if point := point_at(evaluator, np.clip(x, lower + margin, upper - margin)):
            return point
    batch = evaluator.first_order(np.clip(x, lower, upper))[1]  # which raises the user's own error
    broken = list(compress(evaluator.names.rows, ~np.isfinite(batch.values + batch.row_norms())[0]))
    raise InputError(
        f"{first_few(broken or ['a function'])} or its derivative is undefined at "
        f"x = [{first_few(x.tolist())}]. Give a point inside the domain."
    )
