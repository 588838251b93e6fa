"""The outcome of sampling as findings, with what they rest on and why a row is undecided."""

import math
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy.sparse import csr_array

from asid_cli.core.batch import Bools, Floats, Ints
from asid_cli.core.errors import counted, first_few
from asid_cli.core.tolerances import PROBE_DISTANCE
from asid_cli.examination.dependence import dependent_blocks
from asid_cli.examination.findings import Findings, examination_of, guess_only
from asid_cli.examination.result import Examination
from asid_cli.examination.sampling.design import FEWEST_CENTRAL, GROWTH, fewest_points
from asid_cli.examination.sampling.gradients import gradient_cost
from asid_cli.examination.sampling.inference import Intervals
from asid_cli.examination.sampling.replications import FEWEST_REPLICATES
from asid_cli.examination.sampling.rounds import Tally
from asid_cli.examination.sampling.samples import Question, Samples
from asid_cli.examination.sampling.secants import Secants
from asid_cli.examination.sampling.shells import POOR_FIT
from asid_cli.examination.sampling.stopping import Look
from asid_cli.problems.evaluator import Evaluator

# An error is the cause of a row's doubt if it makes the interval this many times as wide.
CAUSE = 1.5
# For the evaluations still needed, a margin counts as at least this share of its interval.
LEAST_MARGIN = 0.1
NOISE = (
    "The noise hides the slack or the price of {}. A weakly active row, which has neither, cannot "
    "be decided by any number of evaluations."
)
CURVATURE = "The curvature is too uncertain to place the solution, which leaves open {}."
ACCURACY = (
    "An error within the model's accuracy could turn the verdict of {}. More evaluations do not "
    "help, and a more accurate model would."
)
OTHERS = "Another undecided row could take over the price or the slack of {}."
FIXED_ERRORS = (
    "The same point gives the same error, so the points were spread and none was repeated. The "
    "confidence assumes that errors at different points are independent with mean zero. For an "
    "error that varies smoothly or has a bias, state the model's 'accuracy'."
)
OWN_NUMBERS = (
    "simulate takes rng but draws its numbers elsewhere. Draw them from rng, so that points can "
    "share them and the run can be repeated."
)
MINI_BATCHES = (
    "The answer is about the mean over mini-batches. A mini-batch often misses a group's worst "
    "row, so a row that is inactive here may be active on all the data."
)


def answer(
    evaluator: Evaluator,
    x: Floats,
    question: Question,
    look: Look | None,
    tail: float,
    confidence: float,
    tally: Tally,
) -> Examination:
    layout, names = evaluator.problem.layout, evaluator.names.rows
    # The problem's rows, in the order of the question's.
    rows = np.r_[
        np.flatnonzero(~layout.is_bound), np.flatnonzero(layout.is_bound & ~layout.fixes_variable)
    ]
    spent, warnings = tally.spent, _left_out(tally.undefined, tally.error)
    if look is None:
        cost = gradient_cost(question) * FEWEST_REPLICATES
        if question.fitted:
            cost = fewest_points(len(question.start), gradients=False) + FEWEST_CENTRAL
        needed = _rounded_up(max(3 * cost - spent, spent))
        why = f"The samples are too few for a fit. Allow at least {needed:,} more evaluations."
        guess = _first_guess(evaluator, x, rows, tally.first)
        findings = replace(guess_only(evaluator, x, None, why), working_set=guess)
        findings = replace(findings, warnings=[*warnings, why])
        needs = dict.fromkeys(evaluator.names.inequalities, needed)
        return examination_of(
            findings, evaluator, x, confidence=confidence, evaluations_needed=needs
        )

    inference, held = look.inference, look.inference.held
    found, endless = inference.intervals(tail), np.full(len(rows), np.inf)
    if not look.settled:
        found = Intervals(found.margins, endless, endless, np.where(inference.is_eq, 0, np.inf))

    def spread(values: Floats | Bools, rest: float = np.nan) -> Floats:
        full = np.full((*values.shape[:-1], len(names)), rest)
        full[..., rows] = values
        return full

    low = np.maximum(found.margins - found.below, np.where(inference.is_eq, -np.inf, 0))
    own, other = np.array([low, found.margins + found.above]), np.array([0 * held, found.other])
    multiplier_ranges = spread(np.where(held, own, other))
    slack_ranges = spread(np.where(held, other, own))
    dependent = _dependent_equalities(look, rows)
    for group in dependent:  # their multipliers have no sign to keep, so they can trade any amount
        multiplier_ranges[:, group] = [[-np.inf], [np.inf]]
    solution = x.copy()
    solution[np.less(*evaluator.bounds)] = inference.x
    sampled, is_open = [names[row] for row in rows], ~found.clear & ~inference.is_eq
    causes, needs = _causes(look, found, tail, sampled, is_open, spent)
    findings = Findings(
        status="solved" if look.settled else "unsolved",
        x=solution,
        objective=float(inference.values[0]),
        slacks=spread(found.margins * ~held),
        slack_errors=spread(np.where(held, np.inf, found.below)),
        multipliers=spread(found.margins * held * (np.nan if look.far else 1)),
        multiplier_errors=spread(np.where(held, found.below, np.inf)),
        working_set=spread(held | (inference.slacks < 0), 1) > 0,
        distances=spread(found.margins / inference.lengths),
        multiplier_ranges=multiplier_ranges,
        dependent=dependent,
        nearby=1.0,
        warnings=[*warnings, *_doubts(evaluator, look, ["the objective", *sampled])],
        notes=[*_notes(evaluator, question, look), *causes],
    )
    ends = zip(names[layout.p :], slack_ranges.T[layout.p :].tolist(), strict=True)
    ranges = {name: (low, high) for name, (low, high) in ends}
    result = examination_of(findings, evaluator, x, confidence=confidence, evaluations_needed=needs)
    price_ranges = {name: (price, price) for name, price in result.prices.items()}
    return replace(result, slack_ranges=ranges, price_ranges=price_ranges | result.price_ranges)


def _first_guess(evaluator: Evaluator, x: Floats, rows: Ints, at_start: Samples | None) -> Bools:
    """A row is guessed active if the start is near its bound, or within the noise of its limit."""
    layout = evaluator.problem.layout
    nothing = np.zeros(len(layout.constraints.names))
    sizes = np.append(nothing, evaluator.magnitude(x))[layout.index]
    guess = layout.is_bound & (layout.values(nothing, x) >= -PROBE_DISTANCE * sizes)
    if at_start and len(values := at_start.values[at_start.defined(), 1:]):
        guess[rows[: values.shape[1]]] = values.max(axis=0) + np.ptp(values, axis=0) >= 0
    return np.asarray(guess)


def _dependent_equalities(look: Look, rows: Ints) -> list[Ints]:
    inference = look.inference
    p = int(inference.is_eq.sum())
    unit_rows = csr_array(inference.model.gradients[1 : 1 + p] / inference.lengths[:p, None])
    blocks = dependent_blocks(unit_rows, np.ones(p, bool))
    return [rows[group] for block in blocks for group in block.groups()]


def _causes(
    look: Look, found: Intervals, tail: float, names: list[str], is_open: Bools, spent: int
) -> tuple[list[str], dict[str, int]]:
    """Why rows are open, and the evaluations that would close them. Widths go as 1/sqrt(N).

    An undecided row's margin tends to have come out too small, so its root mean square is used.
    """
    if not look.settled:  # nothing says for how long, so it is given as many evaluations again
        return [], dict.fromkeys(compress(names, is_open), _rounded_up(spent))
    inference = look.inference
    noise, alone = inference.sampling_widths(tail), inference.half_widths(tail)
    by_others = is_open & (found.margins > alone)
    by_accuracy = is_open & ~by_others & (CAUSE * inference.bias > np.minimum(alone, found.margins))
    by_accuracy &= inference.bias > noise
    by_curvature = is_open & ~by_others & ~by_accuracy & (alone > CAUSE * (noise + inference.bias))
    by_noise = is_open & ~(by_others | by_accuracy | by_curvature)
    causes = {NOISE: by_noise, CURVATURE: by_curvature, ACCURACY: by_accuracy, OTHERS: by_others}
    notes = [why.format(first_few(compress(names, on))) for why, on in causes.items() if on.any()]
    errors = np.linalg.norm(inference.margin_errors, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.fmin(alone / np.hypot(found.margins, errors), 1 / LEAST_MARGIN)
    more = spent * np.where(by_noise, np.maximum(ratio**2 - 1, GROWTH), 1)
    pairs = compress(zip(names, more.tolist(), strict=True), is_open & ~by_accuracy)
    return notes, {name: _rounded_up(count) for name, count in pairs}


def _rounded_up(count: float) -> int:
    """To two digits, which is more than such an estimate has."""
    step = 10 ** max(int(math.log10(max(count, 1))) - 1, 0)
    return int(max(math.ceil(count / step), 1) * step)


def _left_out(undefined: int, error: str) -> list[str]:
    if not undefined:
        return []
    return [
        f"In {counted(undefined, 'evaluation')} a function was undefined or raised an error. They "
        "were left out, which biases the answer if failing depends on the noise. If it depends on "
        "the point, bounds would keep the samples away."
        + (f" The last error: {error}" * bool(error))
    ]


def _doubts(evaluator: Evaluator, look: Look, functions: list[str]) -> list[str]:
    doubts, model = [MINI_BATCHES] if evaluator.batched else [], look.inference.model
    if isinstance(model, Secants) and not evaluator.batched:
        wrong = model.contradicted() & look.inference.question.has_gradient
        if wrong.any():
            doubts.append(
                f"The jac of {first_few(compress(functions, wrong))} seems not to match the change "
                "in its values, so the verdicts and prices may be wrong, whatever the confidence. "
                "Check it, or leave it out."
            )
    code, question = evaluator.problem.functions, look.inference.question
    if evaluator.random and code.ignores_generator and not question.shared:
        doubts.append(OWN_NUMBERS)
    if look.sharp_bend:
        doubts.append(
            "A function bends too sharply among the samples for a polynomial to fit it, so nothing "
            "is decided. More evaluations would be made nearer the solution."
        )
    elif not look.settled:
        doubts.append(
            "No solution was pinned down among the samples, so nothing is decided. It may need "
            "more evaluations, a nearer start or the variables' 'scale', or it may not "
            "be isolated. There may also be none, as when no point is feasible."
        )
    elif look.misfit > POOR_FIT:
        doubts.append(
            f"A quadratic misses the samples by {look.misfit:.2g} times their noise. The intervals "
            "were widened for that, but may not hold if a function has a kink here."
        )
    return doubts


def _notes(evaluator: Evaluator, question: Question, look: Look) -> list[str]:
    about = "The functions are noisy, so the answer is about their means."
    if question.accuracy.any():
        about = "No error within the model's accuracy could turn a verdict."
    shared = ""
    if question.shared and not question.fitted:
        shared = " Slopes or curvatures were measured on shared random numbers."
    notes = [
        f"{about} It rests on {look.evaluations:,} evaluations within about {look.radius:.2g} of "
        f"each variable's size from the solution.{shared}"
    ]
    if question.fixed_error and not question.accuracy.any():
        notes.append(FIXED_ERRORS)
    if fixed := list(compress(evaluator.names.rows, evaluator.problem.layout.fixes_variable)):
        notes.append(f"No price is given for {first_few(fixed)}: no sample leaves the bounds.")
    return notes
