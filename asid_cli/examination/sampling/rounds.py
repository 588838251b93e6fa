"""Rounds of samples, each around the solution that the earlier ones suggest.

The points depend on the seed and on earlier evaluations, never on the budget or the confidence.
So a run with a larger budget begins with the very evaluations of one with a smaller.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.randomness import stream
from asid_cli.examination.sampling import design
from asid_cli.examination.sampling.design import Region
from asid_cli.examination.sampling.look import FIRST_RADIUS, SHRINK, Look, next_region, take_look
from asid_cli.examination.sampling.samples import Samples

MOST_UNDEFINED = 0.1  # if more of a round's points are outside a function's domain, draw in
EXACT = 1e-8  # a plane that fits the values to this share of their spread is the function itself


@dataclass(frozen=True)
class Question:
    """What is known of the problem before any sample."""

    start: Floats
    scale: Floats  # the size of each variable
    bounds: tuple[Floats, Floats]  # each lower one below its upper one
    p: int  # the number of equalities
    fixed: bool  # the same point gives the same error


@dataclass(frozen=True)
class State:
    """After a round."""

    region: Region  # of the next round
    last_centre: Floats
    spent: int = 0
    samples: Samples | None = None  # all that lie in the functions' domain
    gradients: bool = True  # every function has one, as far as is known
    look: Look | None = None  # the latest: a round's samples may be too few for a fit

    @property
    def undefined(self) -> int:
        return self.spent - (0 if self.samples is None else len(self.samples))


# The states reached so far, by the evaluations before and after their round. Runs that differ
# only in budget or confidence can share one.
Memory = dict[tuple[int, int], State]


def first_state(question: Question) -> State:
    return State(Region(question.start, question.scale, FIRST_RADIUS), question.start)


def rounds(
    sample: Callable[[Floats, int], Samples],
    question: Question,
    budget: int,
    seed: int,
    memory: Memory | None = None,
) -> Iterator[State]:
    """`sample` takes points, and the number in the run of the first one's evaluation."""
    state = first_state(question)
    while state.spent < budget:
        rng = stream(seed, "round", state.spent)
        earlier = state.samples.points if state.samples else np.empty((0, len(question.start)))
        shells = design.plan_round(state.region, earlier, state.gradients, question.fixed)
        points = design.place(state.region, shells, question.bounds, rng)
        if not (state.spent or question.fixed):
            # The start twice: two workers that draw the same random numbers then give it away.
            points = np.vstack([question.start, question.start, points])
        points = points[: budget - state.spent]
        key = state.spent, state.spent + len(points)
        if memory is not None and key in memory:
            state = memory[key]
        else:
            state = _advance(state, sample(points, state.spent), question, rng)
        if memory is not None:
            memory[key] = state
        yield state


def _advance(state: State, new: Samples, question: Question, rng: np.random.Generator) -> State:
    region, look = state.region, state.look
    defined = new.take(new.defined())
    samples = defined if state.samples is None else state.samples.followed_by(defined)
    nearby = _with_exact_planes(samples.take(region.holds(samples.points)), region)
    following = region
    if _enough(nearby, region):
        look = take_look(nearby, region, question.bounds, question.p, rng)
        following = next_region(look, region.centre - state.last_centre, question.fixed)
    if not defined:
        halfway_back = (region.centre + state.last_centre) / 2
        following = replace(region, centre=halfway_back, radius=region.radius * SHRINK)
    elif len(defined) < (1 - MOST_UNDEFINED) * len(new):
        following = replace(following, radius=min(following.radius, region.radius / 2))
    last_centre = region.centre if defined else state.last_centre
    gradients = bool(nearby.has_gradient.all())
    return State(following, last_centre, state.spent + len(new), samples, gradients, look)


def _with_exact_planes(samples: Samples, region: Region) -> Samples:
    """Give their gradients to the functions that came without, but are linear and free of noise."""
    count, n = samples.points.shape
    if samples.has_gradient.all() or count < n + 4:
        return samples
    columns = np.column_stack([np.ones(count), (samples.points - region.centre) / region.unit])
    changes = samples.values - samples.values[0]  # beside a large constant, any curve is small
    planes = np.linalg.lstsq(columns, changes)[0]
    left = np.abs(changes - columns @ planes).max(axis=0)
    linear = ~samples.has_gradient & (left <= EXACT * np.abs(changes).max(axis=0))
    gradients = np.where(linear[:, None], planes[1:].T / region.unit, samples.gradients)
    return replace(samples, gradients=gradients, has_gradient=samples.has_gradient | linear)


def _enough(samples: Samples, region: Region) -> bool:
    """Whether the samples determine a fit, and some lie far enough out to check it."""
    n = len(region.centre)
    fewest = design.fewest_points(n, bool(samples.has_gradient.all()))
    outer = int(np.count_nonzero(region.distance(samples.points) > design.INNER))
    return len(samples) >= max(fewest, design.FEWEST_CENTRAL) + 4 and outer >= 2
