"""Sample in rounds until every inequality is decided or the budget is spent.

The points depend on the seed and on earlier evaluations, never on the budget or the confidence.
So a run with a larger budget begins with the very evaluations of one with a smaller.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.randomness import stream
from asid_cli.examination.sampling import design
from asid_cli.examination.sampling.design import Region
from asid_cli.examination.sampling.inference import Intervals
from asid_cli.examination.sampling.look import FIRST_RADIUS, SHRINK, Look, next_region, take_look
from asid_cli.examination.sampling.samples import Samples

# Of the chance of any wrong verdict, the share that the looks before the last divide among them.
EARLY_SHARE = 0.4
MOST_UNDEFINED = 0.1  # if more of a round's points are outside a function's domain, draw in
EXACT = 1e-11  # a plane that fits the values to this share of their size is the function itself


@dataclass(frozen=True)
class Question:
    """What is known of the problem before any sample."""

    start: Floats
    scale: Floats  # the size of each variable
    bounds: tuple[Floats, Floats]  # each lower one below its upper one
    p: int  # the number of equalities
    fixed: bool  # the same point gives the same error


@dataclass(frozen=True)
class Outcome:
    evaluations: int
    undefined: int  # of them, outside a function's domain
    look: Look | None  # the last, if the samples were enough for a fit
    intervals: Intervals | None
    # More evaluations that each row is likely to need. Without a look, those of the first fit.
    needed: Floats


# Is told the evaluations so far, and how many inequalities are still open.
Progress = Callable[[int, int], None]


def sample_until_decided(
    sampler: Callable[[Floats, int], Samples],
    question: Question,
    confidence: float,
    budget: int,
    seed: int,
    progress: Progress | None = None,
) -> Outcome:
    """All decided verdicts are right together, with the confidence.

    `sampler` takes points, and the number in the run of the first one's evaluation.

    A row's verdict can be wrong in one way only, so each row at each look takes one tail from the
    allowed chance of error, and the tails add up to it.
    """
    n, p, risk = len(question.start), question.p, 1 - confidence
    region = Region(question.start, question.scale, FIRST_RADIUS)
    last_centre, gradients = question.start, True
    samples: Samples | None = None
    look: Look | None = None
    spent = undefined = first_look = last_look = 0
    while spent < budget:
        rng = stream(seed, "round", spent)
        earlier = np.empty((0, n)) if samples is None else samples.points
        shells = design.plan_round(region, earlier, gradients, question.fixed)
        points = design.place(region, shells, question.bounds, rng)[: budget - spent]
        new = sampler(points, spent)
        defined = new.take(new.defined())
        spent, undefined = spent + len(new), undefined + len(new) - len(defined)
        samples = defined if samples is None else samples.followed_by(defined)

        nearby = with_exact_planes(samples.take(region.holds(samples.points)), region)
        gradients = bool(nearby.has_gradient.all())
        drawn_in = len(defined) < (1 - MOST_UNDEFINED) * len(new)
        if _enough(nearby, region):
            look = take_look(nearby, region, question.bounds, p, rng)
            if first_look and spent < budget:
                share = np.log(spent / last_look) / np.log(budget / first_look)
                tail = _tail(look, EARLY_SHARE * risk * share)
                still_open = int(np.sum(~look.solution.clear(tail)[p:] | (not look.settled)))
                if progress:
                    progress(spent, still_open)
                if look.settled and not still_open:
                    found = look.intervals(tail, rng)
                    if (found.active | found.inactive)[p:].all():
                        return Outcome(spent, undefined, look, found, 0 * found.slacks[1])
            first_look, last_look = first_look or spent, spent
            following = next_region(look, region.centre - last_centre, question.fixed)
            if drawn_in:
                following = replace(following, radius=min(following.radius, region.radius / 2))
            last_centre, region = region.centre, following
        elif drawn_in:
            centre = region.centre if len(defined) else (region.centre + last_centre) / 2
            region = replace(region, centre=centre, radius=region.radius * SHRINK)

    if look is None:
        short = max(2 * design.fewest_points(n, gradients) - spent, spent)
        return Outcome(spent, undefined, None, None, np.array(float(short)))
    tail = _tail(look, (1 - EARLY_SHARE) * risk)
    found = look.intervals(tail, stream(seed, "last look"))
    return Outcome(spent, undefined, look, found, _still_needed(look, tail, spent))


def with_exact_planes(samples: Samples, region: Region) -> Samples:
    """Give their gradients to the functions that came without, but are linear and free of noise."""
    count, n = samples.points.shape
    if samples.has_gradient.all() or count < n + 4:
        return samples
    columns = np.column_stack([np.ones(count), (samples.points - region.centre) / region.unit])
    planes = np.linalg.lstsq(columns, samples.values)[0]
    left = np.abs(samples.values - columns @ planes).max(axis=0)
    linear = ~samples.has_gradient & (left <= EXACT * np.abs(samples.values).max(axis=0))
    gradients = np.where(linear[:, None], planes[1:].T / region.unit, samples.gradients)
    return replace(samples, gradients=gradients, has_gradient=samples.has_gradient | linear)


def _enough(samples: Samples, region: Region) -> bool:
    """Whether the samples determine a fit, and some lie far enough out to check it."""
    n = len(region.centre)
    fewest = design.fewest_points(n, bool(samples.has_gradient.all()))
    outer = np.count_nonzero(region.distance(samples.points) > design.INNER)
    return len(samples) >= max(fewest, design.FEWEST_CENTRAL) + 4 and outer >= 2


def _tail(look: Look, risk: float) -> float:
    """One row's part of the risk. It is at most half, so that each interval's two ends hold."""
    inequalities = len(look.solution.held) - look.solution.p
    return risk / max(inequalities, 2)


def _still_needed(look: Look, tail: float, spent: int) -> Floats:
    """Until each interval clears zero, if the margins are as estimated. Widths go as 1/sqrt(N)."""
    half = look.solution.half_widths(tail)
    # A margin lost in the noise is taken as a tenth of the interval: it may be anything smaller.
    ratio = half / np.maximum(look.solution.margins, half / 10)
    # A row that passes this test is held up by the others, or by the search for the solution.
    return np.asarray(spent * np.where(look.settled & (ratio > 1), ratio**2 - 1, ratio**2 + 1))
