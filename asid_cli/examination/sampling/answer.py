"""The outcome of sampling, in the user's names and sense, with what it rests on."""

import math
from itertools import compress

import numpy as np
from scipy.sparse import csr_array

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.errors import counted, first_few
from asid_cli.examination.dependence import dependent_blocks
from asid_cli.examination.findings import moved_warning
from asid_cli.examination.result import Examination, Verdict
from asid_cli.examination.sampling.design import FEWEST_CENTRAL, fewest_points
from asid_cli.examination.sampling.look import FEWEST_SPARE, POOR_FIT, Look
from asid_cli.examination.sampling.rounds import Question
from asid_cli.examination.sampling.stopping import Outcome
from asid_cli.problems.evaluator import Evaluator

FAR = 1.0  # a variable that moved by its own size may have reached another solution
FIXED_ERRORS = (
    "The same point gives the same error, so the points were spread and none was repeated. The "
    "confidence assumes that errors at different points are independent with mean zero. An error "
    "that varies smoothly, or has a bias, is taken for part of the function."
)
MINI_BATCHES = (
    "The answer is about the mean over mini-batches. A mini-batch often misses a group's worst "
    "row, so a row that is inactive here may be active on all the data."
)


def no_answer(
    problem: Evaluator, x: Floats, evaluations: int, confidence: float, why: str, needed: int = 0
) -> Examination:
    names = problem.names
    return Examination(
        verdicts=dict.fromkeys(names.inequalities, "undecided"),
        x=x,
        evaluations=evaluations,
        evaluations_needed=dict.fromkeys(names.inequalities if needed else (), needed),
        warnings=[*problem.warnings, why],
        confidence=confidence,
        variables=names.variables,
        labels=problem.problem.labels,
    )


def answer(
    problem: Evaluator,
    start: Floats,
    rows: Bools,
    question: Question,
    outcome: Outcome,
    confidence: float,
    evaluations: int,
) -> Examination:
    """`rows` marks those of the problem that were sampled."""
    look, intervals, p = outcome.state.look, outcome.intervals, question.p
    if look is None or intervals is None:
        # One fit to move and choose the radius, and as many points again to decide anything.
        gradients = outcome.state.gradients and bool(problem.has_gradient.all())
        least = 3 * (fewest_points(len(question.start), gradients) + FEWEST_CENTRAL)
        needed = _rounded_up(max(least - evaluations, evaluations))
        why = f"The samples are too few for a fit. Allow at least {needed:,} more evaluations."
        why = " ".join([*_undefined(outcome), why])
        return no_answer(problem, start, evaluations, confidence, why, needed)

    names, solution = problem.names, look.solution
    sampled = list(compress([*names.equalities, *names.inequalities], rows))
    prices = intervals.multipliers * problem.problem.prices(np.ones(len(rows)))[rows] + 0.0
    verdicts: dict[str, Verdict] = {}
    guesses: dict[str, Verdict] = {}
    needs = {}
    for row, name in enumerate(names.inequalities, p):
        side: Verdict = "active" if solution.held[row] else "inactive"
        if intervals.active[row] or intervals.inactive[row]:
            verdicts[name] = side
        else:
            verdicts[name], guesses[name] = "undecided", side
            assert outcome.needed is not None
            needs[name] = _rounded_up(outcome.needed[row])

    x = start.copy()
    x[np.less(*problem.bounds)] = look.x
    moved = float(np.abs((x - start) / problem.magnitude(start)).max())
    lengths = np.maximum(np.linalg.norm(solution.model.gradients[1:], axis=1), 1e-300)
    by_distance = np.argsort(solution.slacks / lengths, kind="stable")
    unit_rows = solution.model.gradients[1:] / lengths[:, None]
    blocks = dependent_blocks(csr_array(unit_rows), np.arange(len(sampled)) < p)
    dependent = [[sampled[row] for row in group] for each in blocks for group in each.groups()]
    # An equality's multiplier has no sign to keep, so dependent ones can trade any amount.
    endless = {name: (-math.inf, math.inf) for group in dependent for name in group}
    return Examination(
        verdicts=verdicts,
        x=x,
        evaluations=evaluations,
        prices=dict(zip(sampled, prices[1].tolist(), strict=True)),
        price_ranges=_ranges(sampled, prices) | endless,
        dependent=dependent,
        slacks=dict(zip(names.inequalities, intervals.slacks[1, p:].tolist(), strict=True)),
        slack_ranges=_ranges(sampled[p:], intervals.slacks[:, p:]),
        guesses=guesses,
        evaluations_needed=needs,
        nearest=[sampled[row] for row in by_distance if intervals.inactive[row]],
        objective=float(problem.problem.sense * solution.model.values[0]),
        moved=moved,
        checked=look.settled,
        status="solved" if look.settled else "unsolved",
        confidence=confidence,
        warnings=[
            *problem.warnings,
            *_undefined(outcome),
            *_wrong_gradients(problem, look, sampled),
            *_doubts(problem, look, moved),
        ],
        notes=_notes(problem, rows, question, look, list(guesses)),
        variables=names.variables,
        labels=problem.problem.labels,
    )


def _ranges(names: list[str], intervals: Floats) -> dict[str, tuple[float, float]]:
    ends = zip(names, intervals.min(axis=0).tolist(), intervals.max(axis=0).tolist(), strict=True)
    return {name: (low, high) for name, low, high in ends}


def _rounded_up(count: float) -> int:
    """To two digits, which is more than such an estimate has."""
    step = 10 ** max(int(math.log10(max(count, 1))) - 1, 0)
    return int(max(math.ceil(count / step), 1) * step)


def _undefined(outcome: Outcome) -> list[str]:
    if not outcome.state.undefined:
        return []
    return [
        f"At {counted(outcome.state.undefined, 'point')} a function was undefined or raised an "
        "error. They were left out, which biases the answer if failing depends on the noise. "
        "Bounds would keep the points away from there."
    ]


def _wrong_gradients(problem: Evaluator, look: Look, sampled: list[str]) -> list[str]:
    surrogate = look.solution.surrogate
    if problem.batched or surrogate.spare < FEWEST_SPARE:
        return []
    names = list(compress(["the objective", *sampled], surrogate.contradicted()))
    warning = (
        f"The jac of {first_few(names)} seems not to match the change in its values, so the "
        "verdicts and prices may be wrong, whatever the confidence. Check it, or leave it out."
    )
    return [warning] if names else []


def _doubts(problem: Evaluator, look: Look, moved: float) -> list[str]:
    doubts = [MINI_BATCHES] if problem.batched else []
    if look.sharp_bend:
        doubts.append(
            "A function bends too sharply among the samples for a polynomial to fit it, so nothing "
            "is decided. More evaluations would be made nearer the solution."
        )
    elif not look.settled:
        doubts.append(
            "No solution was pinned down among the samples, so nothing is decided. It may need "
            "more evaluations, a nearer start or tighter bounds on tiny variables, or it may not "
            "be isolated. There may also be none, as when no point is feasible."
        )
    elif look.misfit > POOR_FIT:
        doubts.append(
            f"A quadratic misses the samples by {look.misfit:.2g} times their noise. The intervals "
            "were widened for that, but may not hold if a function has a kink here."
        )
    if moved > FAR:
        doubts.append(moved_warning(moved))
    return doubts


def _notes(
    problem: Evaluator, rows: Bools, question: Question, look: Look, undecided: list[str]
) -> list[str]:
    notes = [
        "The functions are noisy, so the answer is about their means. It rests on "
        f"{len(look.solution.surrogate.samples):,} evaluations within about "
        f"{look.region.radius:.2g} of each variable's size from the solution."
    ]
    if question.fixed:
        notes.append(FIXED_ERRORS)
    if undecided and look.settled:
        notes.append(
            "A weakly active row, with no slack and no price, cannot be decided under noise by any "
            "number of evaluations. Nor can an active row whose price others could carry. Either "
            f"may be the case for: {first_few(undecided)}."
        )
    if fixed := list(compress(problem.names.equalities, ~rows)):
        notes.append(f"No price is given for {first_few(fixed)}: no sample leaves the bounds.")
    return notes
