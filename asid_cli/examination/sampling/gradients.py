"""One noisy gradient at a point: the given one, or differences on shared random numbers."""

from dataclasses import replace

import numpy as np

from asid_cli.core.batch import Bools, Floats, Ints
from asid_cli.core.tolerances import RESOLUTION
from asid_cli.examination.sampling.samples import OWN_SEED, Draw, Question, Samples
from asid_cli.problems.differences import Stencil

# A value costs far less than its differences, so one more is taken for every so many variables.
VARIABLES_A_VALUE = 4
# A path's slope is taken over the short step, at both ends of the long one, for so many seeds.
SHORT, LONG, PATHS = 1e-5, 0.15, 4
MISMATCH = 0.25  # a path has steps if those slopes leave this share of its change unexplained
WIDE, WIDE_PATHS = 0.6, 12  # the same for the search for rare steps, on either side


def gradient_cost(question: Question) -> int:
    """About how many evaluations one gradient takes."""
    if question.has_gradient.all():
        return 1
    return 1 + len(question.start) * (1 if question.smooth_paths else 2)


def values_a_gradient(question: Question) -> int:
    """How many independent values come with one replicate."""
    differenced = not (question.has_gradient.all() or question.fixed_error)
    return 1 + len(question.start) // VARIABLES_A_VALUE * differenced


def sample_gradients(
    draw: Draw, question: Question, points: Floats, seeds: Ints, *, more_values: bool = False
) -> Samples:
    """A sample with all gradients for each point and seed."""
    if question.has_gradient.all():
        return draw(points, seeds)
    step = question.slope_step
    extra = (values_a_gradient(question) - 1) * more_values
    stencils = [Stencil.around(x, step, question.scale, question.bounds) for x in points]
    plans: list[Bools] = []
    wanted, all_seeds = [], []
    for stencil, seed in zip(stencils, seeds, strict=True):
        used: Bools = np.ones(stencil.places.shape, bool)
        if question.smooth_paths:  # one side will do, if it is chosen at random
            upward = np.random.default_rng(seed).random(len(stencil.x))[stencil.axes] < 0.5
            used = np.array([upward, ~upward]) | (np.prod(stencil.offsets, axis=0) > 0)
        around = np.array(list(stencil.points()))[used.ravel()]
        plans.append(used.ravel())
        wanted.append(np.vstack([[stencil.x] * (1 + extra), around]))
        own = seed if question.shared else OWN_SEED
        all_seeds += [own, *[OWN_SEED] * extra, *[own] * len(around)]
    drawn = draw(np.vstack(wanted), np.array(all_seeds))
    firsts = np.cumsum([0, *map(len, wanted)])
    found = drawn.take(firsts[:-1])  # a copy
    for index, (stencil, used) in enumerate(zip(stencils, plans, strict=True)):
        centres, values = np.split(drawn.values[firsts[index] : firsts[index + 1]], [1 + extra])
        at_places = np.full((len(used), values.shape[1]), np.nan)
        at_places[used] = values
        slopes = stencil.slopes(centres[0], at_places)
        found.gradients[index, ~found.has_gradient] = slopes[~found.has_gradient]
        found.values[index] = centres.mean(axis=0)
    return replace(found, has_gradient=np.ones_like(found.has_gradient))


def has_smooth_paths(draw: Draw, question: Question, first_seed: int) -> bool:
    """Whether, with the random numbers fixed, the outputs that lack a gradient have no steps.

    One that never changes may count events, and so is taken to have some.
    """
    lacking, moving = ~question.has_gradient, np.zeros_like(question.has_gradient)
    x, (lower, upper) = question.start, question.bounds
    for seed in range(first_seed, first_seed + PATHS):
        rng = np.random.default_rng(seed)
        way = rng.choice([-1, 1], len(x)) * rng.uniform(0.5, 1, len(x)) * question.scale
        way = np.where((lower < x + 2 * LONG * way) & (x + 2 * LONG * way < upper), way, -way)
        points = x + np.outer([0, SHORT, LONG, LONG + SHORT], way)
        here, near, far, beyond = draw(points, np.full(len(points), seed)).values
        first, last = (near - here) * LONG / SHORT, (beyond - far) * LONG / SHORT
        allowed = np.abs(last - first) + MISMATCH * np.abs(far - here) + RESOLUTION * np.abs(here)
        if (np.abs(far - here - (first + last) / 2) > allowed)[lacking].any():
            return False
        moving |= (first != 0) | (last != 0)
    return bool(moving[lacking].all())


def hides_steps(draw: Draw, question: Question, replicates: Samples, first_seed: int) -> bool:
    """Whether a noisy output that has the same slopes in all replicates differs over a wide step.

    Its noise is then no mere addition. It lies in steps or kinks that the differences have missed.
    """
    sizes = RESOLUTION * np.abs(replicates.values).max(axis=0)
    steady = np.ptp(replicates.gradients * question.scale, axis=0).max(axis=1) <= sizes
    steady &= ~question.has_gradient & (np.ptp(replicates.values, axis=0) > sizes)
    if not steady.any():
        return False
    way = WIDE * question.scale * np.random.default_rng(0).uniform(0.5, 1, len(question.scale))
    ends = np.clip(replicates.points[0] + [-way, way], *question.bounds)
    seeds = np.repeat(first_seed + np.arange(WIDE_PATHS), 2)
    values = draw(np.tile(ends, (WIDE_PATHS, 1)), seeds).values
    return bool((np.ptp(values[1::2] - values[::2], axis=0) > sizes)[steady].any())
