"""When to stop sampling, and how the allowed chance of error is shared out.

A row's verdict can be wrong in one way only. Each row that is near its other verdict therefore
takes, at each look, one tail of its interval from the allowed chance, and all these tails together
add up to no more than it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.randomness import stream
from asid_cli.examination.sampling.design import GROWTH
from asid_cli.examination.sampling.inference import Intervals
from asid_cli.examination.sampling.look import Look
from asid_cli.examination.sampling.rounds import State

# The share that the looks before the last divide among them. They count only if they decide all.
EARLY_SHARE = 0.4
# The share of a look's risk that goes to telling which rows are far from their other verdict.
SCREENING_SHARE = 0.1
# For the evaluations still needed, a margin counts as at least this share of its interval.
LEAST_MARGIN = 0.1


@dataclass(frozen=True)
class Outcome:
    state: State
    intervals: Intervals | None = None  # None if the samples never sufficed for a fit
    needed: Floats | None = None  # more evaluations that each undecided row is likely to need


def decide(
    states: Iterable[State],
    first: State,
    confidence: float,
    budget: int,
    seed: int,
    progress: Callable[[int, int], None],
) -> Outcome:
    """Go through the rounds until every inequality is decided or the budget is spent.

    `progress` is told the evaluations so far, and how many inequalities are still open.
    """
    risk, state = 1 - confidence, first
    first_look = last_look = 0
    for state in states:
        look = state.look
        if look is None or state.spent == budget:
            continue
        if first_look and look.settled:
            # Equal shares for equal factors of growth, so they add up to 1 at the budget.
            share = np.log(state.spent / last_look) / np.log(budget / first_look)
            tail, p = _tail(look, EARLY_SHARE * risk * share), look.solution.p
            still_open = np.count_nonzero(~look.solution.clear(tail)[p:])
            progress(state.spent, int(still_open))
            if not still_open:
                found = look.intervals(tail, stream(seed, "look", state.spent))
                if found.complete(p):
                    return Outcome(state, found)
        first_look, last_look = first_look or state.spent, state.spent

    if state.look is None:
        return Outcome(state)
    tail = _tail(state.look, (1 - EARLY_SHARE) * risk)
    found = state.look.intervals(tail, stream(seed, "look", state.spent))
    return Outcome(state, found, _still_needed(state.look, tail, state.spent))


def _tail(look: Look, risk: float) -> float:
    """One row's part of the risk. It is at most half, so that each interval's two ends hold.

    But for the screening's risk, no margin is off by more than its `wide`. Then only a row whose
    true margin is below that can go wrong, and each of those shows a margin below twice that.
    """
    solution, screening = look.solution, SCREENING_SHARE * risk
    rows = slice(solution.p, None)
    inequalities = max(len(solution.margins[rows]), 2)
    wide = solution.half_widths(screening / (2 * inequalities))
    near = int(np.count_nonzero((solution.margins <= 2 * wide)[rows]))
    return (risk - screening) / max(near, 2)


def _still_needed(look: Look, tail: float, spent: int) -> Floats:
    """Until each interval clears zero, and at least one more round. Widths go as 1/sqrt(N).

    An undecided row's margin tends to have come out too small, so its root mean square is used.
    """
    solution = look.solution
    errors = np.linalg.norm(solution.margin_errors, axis=0)
    half = solution.half_widths(tail)
    ratio = half / np.maximum(np.hypot(solution.margins, errors), LEAST_MARGIN * half)
    # A row that passes this test is held up by others, or by the search for the solution.
    # Nothing says for how long, so it is given as many evaluations again.
    return np.asarray(
        spent * np.where(look.settled & (ratio > 1), np.maximum(ratio**2 - 1, GROWTH), 1)
    )
