"""One noisy gradient at a point: the given one, or differences on shared random numbers."""

from dataclasses import replace

import numpy as np

from asid_cli.core.batch import Bools, Floats, Ints
from asid_cli.examination.sampling.samples import OWN_SEED, Draw, Question, Samples
from asid_cli.problems.differences import Stencil

# A value costs far less than its differences, so one more is taken for every so many variables.
VARIABLES_A_VALUE = 4
# A path's slope is taken over the short step, at both ends of the long one. It has steps if the
# long one's change is off what those slopes say by this share.
SHORT, LONG, MISMATCH = 1e-5, 0.05, 0.25


def gradient_cost(question: Question) -> int:
    """About how many evaluations one gradient takes."""
    if question.has_gradient.all():
        return 1
    return 1 + len(question.start) * (1 if question.smooth_paths else 2)


def sample_gradients(
    draw: Draw, question: Question, points: Floats, seeds: Ints, *, more_values: bool = False
) -> Samples:
    """A sample with all gradients for each point and seed."""
    if question.has_gradient.all():
        return draw(points, seeds)
    step = question.slope_step
    extra = len(question.start) // VARIABLES_A_VALUE * (more_values and not question.fixed_error)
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


def has_smooth_paths(draw: Draw, question: Question, centres: Samples, seeds: Ints) -> bool:
    """Whether, with the random numbers fixed, the outputs that lack a gradient have no steps.

    One that never changes may count events, and so is taken to have some.
    """
    lacking, moving = ~question.has_gradient, np.zeros_like(question.has_gradient)
    lower, upper = question.bounds
    for x, values, seed in zip(centres.points, centres.values, seeds, strict=True):
        way = np.random.default_rng(seed).uniform(-1, 1, len(x)) * question.scale
        way = np.where((lower < x + 2 * LONG * way) & (x + 2 * LONG * way < upper), way, -way)
        points = x + np.outer([SHORT, LONG, LONG + SHORT], way)
        near, far, beyond = draw(points, np.full(len(points), seed)).values
        first, last, secant = (near - values) / SHORT, (beyond - far) / SHORT, (far - values) / LONG
        allowed = np.abs(last - first) + MISMATCH * np.abs(secant)
        if (np.abs(secant - (first + last) / 2) > allowed)[lacking].any():
            return False
        moving |= (first != 0) | (last != 0)
    return bool(moving[lacking].all())
