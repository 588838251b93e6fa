"""Regression on shells: sample around the best guess, fit, solve, and choose the next region.

It serves where differences do not: for values with independent noise, steps or a fixed error.
"""

from dataclasses import dataclass, replace

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.tolerances import HALF_DIGITS
from asid_cli.examination.sampling import design
from asid_cli.examination.sampling.design import Region
from asid_cli.examination.sampling.inference import Inference
from asid_cli.examination.sampling.samples import OWN_SEED, Draw, Question, Samples
from asid_cli.examination.sampling.stopping import Look
from asid_cli.examination.sampling.subproblem import solve_model
from asid_cli.examination.sampling.surrogate import Surrogate

# In radii, for each variable: how far the centre may move, and how far the fit is believed.
LONGEST_MOVE, TRUSTED = 1.2, 1.5
NEAR_CENTRE = 1.0  # a verdict needs the fitted solution within so many radii
FEWEST_SPARE = 16  # and this many more samples than terms, to measure the noise
MOST_UNDEFINED = 0.1  # if more of a round's points are outside a function's domain, draw in

# The radius, as a share of the variables' sizes.
FIRST_RADIUS, LEAST_RADIUS, LARGEST_RADIUS = 0.2, 1e-5, 1.0
# At a fine scale a fixed error passes for part of the function. So the radius is at least the root
# of its relative size, up to this.
LEAST_RADIUS_FIXED = 0.02
SHRINK, GROW = 0.3, 1.7  # the most in one round
# A sharp bend caps the radius. It may be a false alarm, so each round lifts the cap a little.
AFTER_BEND, REGROWTH = 0.5, 1.05
# Beside a small fixed error even a smooth function bends sharply, so there the cap is gentler.
AFTER_BEND_FIXED, REGROWTH_FIXED = 0.6, 1.15
# The misfit of a quadratic that is aimed at, in units of the noise. The fit has further terms,
# which take up most of it.
MISFIT, POOR_FIT = 2.0, 6.0
STANDARD_ERRORS = 2.0  # of the solution, that the region should hold


@dataclass(frozen=True)
class Shells:
    """The state after a round."""

    question: Question
    region: Region  # of the next round
    last_centre: Floats
    samples: Samples  # all that lie in the functions' domain
    gradients: bool  # every function has one, as far as is known
    look: Look | None = None  # the latest: a round's samples may be too few for a fit

    @classmethod
    def first(cls, question: Question, samples: Samples) -> "Shells":
        region = Region(question.start, question.scale, FIRST_RADIUS)
        defined = samples.take(samples.defined())
        return cls(question, region, question.start, defined, bool(question.has_gradient.all()))

    @classmethod
    def resumed(cls, question: Question, samples: Samples) -> "Shells":
        """In the region of the latest of these samples, and with a look at them."""
        state = cls.first(question, samples)
        latest = samples.points[-max(len(samples) // 4, 2 * design.FEWEST_CENTRAL) :]
        region = Region(np.median(latest, axis=0), question.scale, 1.0)
        region = replace(region, radius=max(region.distance(latest).max(), LEAST_RADIUS))
        return replace(state, region=region, samples=samples.take(slice(0)))._with(samples)

    def next(self, draw: Draw, spent: int, rng: np.random.Generator) -> "Shells":
        fixed = self.question.fixed_error > 0
        shells = design.plan_round(self.region, self.samples.points, self.gradients, fixed)
        points = design.place(self.region, shells, self.question.bounds, rng)
        return self._with(draw(points, np.full(len(points), OWN_SEED)))

    def _with(self, new: Samples) -> "Shells":
        question, region, look = self.question, self.region, self.look
        defined = new.take(new.defined())
        samples = Samples.joined([self.samples, defined])
        nearby = _with_exact_planes(samples.take(region.holds(samples.points)), region)
        following = region
        if _enough(nearby, region):
            look, target = take_look(nearby, region, question)
            following = self._next_region(look, target)
        if not defined:
            halfway_back = (region.centre + self.last_centre) / 2
            following = replace(region, centre=halfway_back, radius=region.radius * SHRINK)
        elif len(defined) < (1 - MOST_UNDEFINED) * len(new):
            following = replace(following, radius=min(following.radius, region.radius / 2))
        last_centre = region.centre if defined else self.last_centre
        gradients = bool(nearby.has_gradient.all())
        return Shells(question, following, last_centre, samples, gradients, look)

    def _next_region(self, look: Look, target: Floats) -> Region:
        """As wide as the misfit allows, but wide enough to travel and to hold the solution."""
        region, surrogate = self.region, look.inference.model
        assert isinstance(surrogate, Surrogate)
        factor = (MISFIT / max(look.misfit, HALF_DIGITS)) ** (1 / 3)  # it grows as the cube
        move = target - region.centre
        onward = (move / region.scale) @ ((region.centre - self.last_centre) / region.scale)
        if onward >= 0:
            reach = np.abs(move / region.unit).max() / LONGEST_MOVE
            factor = max(factor, reach * (GROW if onward > 0 and reach > 0.99 else 1))
        from_noise = look.inference.point_errors[: len(surrogate.inner)][surrogate.inner]
        if look.misfit < POOR_FIT:  # or these errors are the misfit's, and would grow with it
            factor = max(factor, STANDARD_ERRORS * np.linalg.norm(from_noise, axis=0).max())
        cut, regrowth = AFTER_BEND, REGROWTH
        if self.question.fixed_error:
            cut, regrowth = AFTER_BEND_FIXED, REGROWTH_FIXED
        widest = region.radius * cut if look.sharp_bend else region.widest * regrowth
        radius = min(region.radius * np.clip(factor, SHRINK, GROW), LARGEST_RADIUS, widest)
        least = np.clip(self.question.fixed_error**0.5, LEAST_RADIUS, LEAST_RADIUS_FIXED)
        return replace(region, centre=target, radius=float(max(radius, least)), widest=widest)


def take_look(samples: Samples, region: Region, question: Question) -> tuple[Look, Floats]:
    """From the samples in the region. Also the next centre."""
    x, multipliers, steps = region.centre, np.zeros(len(samples.has_gradient) - 1), []
    # The higher terms count only in a fit about the solution, so fit again there, twice.
    for _ in range(3):
        surrogate = Surrogate(samples, region, x, question)
        to_centre = (region.centre - x) / region.unit
        box = to_centre - LONGEST_MOVE, to_centre + LONGEST_MOVE
        found = solve_model(surrogate, question.p, question.bounds, box, multipliers)
        x, multipliers = np.clip(x + found.step * region.unit, *question.bounds), found.multipliers
        steps.append((surrogate, found, x))
        if region.distance(x) > TRUSTED:
            break
    far = not found.is_kkt or float(region.distance(x)) > NEAR_CENTRE
    first_fit, first_step, target = steps[0]
    if not found.is_kkt or region.distance(x) > TRUSTED:  # the first fit is then the better guess
        surrogate, found = first_fit, first_step
    inference = Inference(surrogate, found, question)
    settled = not far and inference.is_minimum and surrogate.spare >= FEWEST_SPARE
    # Toward the edge any slope hides in the fit's error, so the centre must show none either.
    settled = settled and not Inference(first_fit, first_step, question).stalled
    sharp_bend = settled and surrogate.bends_sharply(found.multipliers)
    misfit = first_fit.misfit(first_step.multipliers)
    settled = settled and not sharp_bend
    early = not (question.fixed_error or surrogate.shows_noise)
    look = Look(inference, settled, len(samples), region.radius, far, sharp_bend, early, misfit)
    return look, target


def _with_exact_planes(samples: Samples, region: Region) -> Samples:
    """Give their gradients to the functions that came without, but are linear and free of noise."""
    count, n = samples.points.shape
    if samples.has_gradient.all() or count < n + 4:
        return samples
    columns = np.column_stack([np.ones(count), (samples.points - region.centre) / region.unit])
    changes = samples.values - samples.values[0]  # beside a large constant, any curve is small
    planes = np.linalg.lstsq(columns, changes)[0]
    left = np.abs(changes - columns @ planes).max(axis=0)
    linear = ~samples.has_gradient & (left <= HALF_DIGITS * np.abs(changes).max(axis=0))
    gradients = np.where(linear[:, None], planes[1:].T / region.unit, samples.gradients)
    return replace(samples, gradients=gradients, has_gradient=samples.has_gradient | linear)


def _enough(samples: Samples, region: Region) -> bool:
    """Whether the samples determine a fit, and some lie far enough out to check it."""
    n = len(region.centre)
    fewest = design.fewest_points(n, bool(samples.has_gradient.all()))
    outer = int(np.count_nonzero(region.distance(samples.points) > design.INNER))
    return len(samples) >= max(fewest, design.FEWEST_CENTRAL) + 4 and outer >= 2
