"""When to stop sampling, and how the allowed chance of error is shared out.

A row's verdict can be wrong in one way only. Each row that is near its other verdict therefore
takes, at each look, one tail of its interval from the allowed chance, and all these tails together
add up to no more than it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from asid_cli.examination.sampling.inference import Inference

# The share that the looks before the last divide among them. They count only if they decide all.
EARLY_SHARE = 0.4
# The share of a look's risk that goes to telling which rows are far from their other verdict.
SCREENING_SHARE = 0.1
# Each early look comes after at least this many times the evaluations of the one before.
LEAST_GROWTH = 1.15
FIRST_GROWTH = 1.4  # the first counts as if it came after such growth


@dataclass(frozen=True)
class Look:
    """What the samples so far show."""

    inference: Inference
    settled: bool  # it is about a minimum among enough samples, so intervals can be given
    evaluations: int  # that its slopes rest on
    radius: float  # within which they lie, as a share of the variables' sizes
    far: bool = False  # the solution lies beyond them
    sharp_bend: bool = False  # it would be settled, but that no polynomial fits so wide a region
    too_early: bool = False  # for a stop, as its samples may have missed an event or a slope
    misfit: float = 0.0  # of a quadratic, in units of the noise

    def bears_out(self, earlier: "Look") -> bool:
        """Whether it has the same working set, and its solution lies among that look's samples.

        Along a flat direction a solution wanders with the noise, and a look may just miss it.
        """
        now, then = self.inference, earlier.inference
        moved = np.abs((now.x - then.x) / now.question.scale).max()
        same = np.array_equal(now.held, then.held)
        return bool(same and moved <= earlier.radius and not self.sharp_bend)


def decide(
    looks: Iterable[tuple[int, Look | None]],
    confidence: float,
    budget: int,
    limit: int,
    progress: Callable[[int], None],
) -> tuple[Look | None, float]:
    """The first look that decides every row, or else the last good one, and its intervals' tail.

    Each look comes with the evaluations so far. `progress` is told how many rows are still open.
    The `budget` is what is left of the user's `limit`. Only the limit shapes the intervals.
    """
    risk, look = 1 - confidence, None
    first_look = last_look = 0
    late: Look | None = None
    for spent, look in looks:
        late = look if look and look.settled and 2 * spent > budget else late
        if look is None or look.too_early or spent >= budget or spent < LEAST_GROWTH * last_look:
            continue
        if not first_look:
            first_look = last_look = int(spent / FIRST_GROWTH)
        if look.settled:
            # Equal shares for equal factors of growth, so they add up to 1 at the limit.
            share = np.log(spent / last_look) / np.log(limit / first_look)
            tail = _tail(look.inference, EARLY_SHARE * risk * share)
            still_open = ~look.inference.intervals(tail).clear & ~look.inference.is_eq
            progress(int(still_open.sum()))
            if not still_open.any():
                return look, tail
            last_look = spent
    if look and late and look.bears_out(late):
        look = late
    return look, _tail(look.inference, (1 - EARLY_SHARE) * risk) if look else risk


def _tail(inference: Inference, risk: float) -> float:
    """One row's part of the risk. It is at most half, so that each interval's two ends hold.

    But for the screening's risk, no margin is off by more than its `wide`. Then only a row whose
    true margin is below that can go wrong, and each of those shows a margin below twice that.
    """
    screening, rows = SCREENING_SHARE * risk, ~inference.is_eq
    wide = inference.half_widths(screening / (2 * max(rows.sum(), 2)))
    near = int(np.count_nonzero((inference.margins <= 2 * wide)[rows]))
    return (risk - screening) / max(near, 2)
