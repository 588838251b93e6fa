"""Stochastic SQP: repeated gradients at a centre, probes of the curvature, and a Newton step.

Each round goes to whichever error keeps the open rows open. The probes follow the directions that
matter: the step, and for each open row the way in which x would move to reach or leave it.
"""

from dataclasses import dataclass, replace

import numpy as np

from asid_cli.core.batch import Floats, Ints
from asid_cli.core.tolerances import RESOLUTION
from asid_cli.examination.sampling.gradients import (
    gradient_cost,
    hides_steps,
    sample_gradients,
    values_a_gradient,
)
from asid_cli.examination.sampling.inference import Inference
from asid_cli.examination.sampling.samples import Draw, Question, Samples
from asid_cli.examination.sampling.secants import LEAST_REST, Probes, Replicates, Secants
from asid_cli.examination.sampling.stopping import Look
from asid_cli.examination.sampling.subproblem import row_lengths, solve_model

FEWEST_REPLICATES, FEWEST_DEAR_REPLICATES = 10, 5  # in a round; the latter by differences
GROWTH = 0.3  # a round of replicates adds this share of all evaluations so far
FEWEST_DEGREES = 4  # of freedom, to measure the noise
# The rounds must not depend on the confidence, so they are planned for this tail.
PLANNING_TAIL = 1e-3
# Probing goes on while it could narrow an open row's interval by this factor...
WORTH_PROBING = 1.25
# ...but takes no more than this share of the evaluations, beyond so many at first.
PROBING_SHARE, FIRST_PROBING, FEWEST_PROBES = 0.45, 32, 3
MOST_DIRECTIONS, MOST_PROBES = 8, 400  # in a round, and in all
NEW_PART = 0.15  # of a direction: with more outside the basis, that part alone is probed
# A real slope may lead far if its direction is flatter than the model says. So no verdict
# comes before a probe along it has agreed with the model, and no early stop before so many have.
CONFIRMATIONS = 2
# No early stop comes before so many independent values and gradients, as few may miss an event.
ENOUGH_VALUES, ENOUGH_GRADIENTS = 50, 12
# The radius of the probes, as a share of the variables' sizes. Up to SPREAD variables move so far.
FIRST_RADIUS, LEAST_RADIUS, LARGEST_RADIUS, SPREAD = 0.2, 1e-3, 0.5, 9
LONGEST = 1.5  # in radii: how far a probe moves any one variable
SHRINK, GROW = 0.5, 1.4
GOOD_PROBE, POOR_PROBE = 0.2, 0.4  # relative errors: from noise, and from a change in curvature
TRUSTED = 2.5  # in radii: how far a step may go, and how far off a probe is believed
# Fixed errors differ between points that are this many times their size apart, or at most this far.
JITTER, MOST_JITTER = 30, 5e-3
MOST_ENTRIES = 1_000_000  # of a round's gradients. More are merged into groups
LEAST_GROUPS = 16


@dataclass(frozen=True)
class Replications:
    """The state after a round."""

    question: Question
    centre: Floats  # of the next replicates
    probes: Probes
    radius: float = FIRST_RADIUS
    replicates: tuple[Replicates, ...] = ()
    bases: Samples | None = None  # some of the latest replicates, from which the probes start
    base_seeds: Ints | None = None
    probed: int = 0  # how many probes were made in all
    replicated: bool = False  # in the latest round. After probes, only new directions are probed
    unexplained: Floats | None = None  # a direction that has to be probed before any verdict
    confirmed: int = 0  # how many of those in a row had about the curvature that was assumed
    met_steps: bool = False  # in a sample path, which short differences would miss
    look: Look | None = None

    @classmethod
    def first(cls, question: Question) -> "Replications":
        count, n = len(question.has_gradient), len(question.start)
        shapes = (n,), (n,), (count, n), (count, n), (2, count)
        return cls(question, question.start, Probes(*(np.zeros((0, *each)) for each in shapes)))

    @property
    def _jitter(self) -> float:
        return min(JITTER * self.question.fixed_error, MOST_JITTER)

    def next(self, draw: Draw, spent: int, rng: np.random.Generator) -> "Replications":
        cost = gradient_cost(self.question)
        if self.bases and self.replicated and self.unexplained is not None:
            return self._probe(draw, self.unexplained[None], 2, spent, rng)
        allowed = (PROBING_SHARE * spent + FIRST_PROBING) / (2 * cost) - self.probed
        if not len(self.probes.steps):
            allowed = max(allowed, FEWEST_PROBES)
        if self.bases and allowed >= 2 and len(directions := self._wanted(rng)):
            count = max(min(len(directions) + 1, allowed), GROWTH / 2 * self.probed)
            return self._probe(draw, directions, int(count), spent, rng)
        fewest = FEWEST_REPLICATES if cost == 1 else FEWEST_DEAR_REPLICATES
        return self._replicate(draw, max(fewest, int(GROWTH * spent / cost)), spent, rng)

    def _replicate(
        self, draw: Draw, count: int, spent: int, rng: np.random.Generator
    ) -> "Replications":
        question = self.question
        jitter = self._jitter * question.scale
        points = self.centre + jitter * rng.uniform(-1, 1, (count, len(jitter)))
        inside = np.clip(points, *question.bounds)
        points, seeds = np.clip(2 * inside - points, *question.bounds), spent + np.arange(count)
        drawn = sample_gradients(draw, question, points, seeds, more_values=True)
        defined = drawn.defined()
        drawn, seeds = drawn.take(defined), seeds[defined]
        if len(drawn) < FEWEST_DEGREES:
            last = self.replicates[-1].centre if self.replicates else question.start
            return replace(self, centre=(self.centre + last) / 2, bases=None)
        first = question.smooth_paths and not self.replicates
        if first and hides_steps(draw, question, drawn, spent + count):
            return replace(self, met_steps=True)
        groups = max(MOST_ENTRIES // drawn.gradients[0].size, LEAST_GROUPS)
        new = _grouped(drawn, groups)
        if question.shared:
            bases = drawn.take(np.arange(min(groups, len(drawn))))
        else:  # a probe then gains nothing from one replicate, and starts from the mean
            bases = _grouped(drawn, 1).samples
        near = np.abs((self.probes.bases - new.centre) / question.scale).max(axis=1)
        probes = self.probes.take(near <= TRUSTED * self.radius)
        replicates = (*self._still_good(new), new)
        state = replace(self, replicates=replicates, bases=bases, base_seeds=seeds, probes=probes)
        return state._looked(replicated=True)

    def _still_good(self, new: Replicates) -> list[Replicates]:
        """The latest rounds, as far back as the change of the Hessian on the way hides in noise."""
        if self.look is None:
            return []
        inference, kept = self.look.inference, []
        weights, unit = inference.weights, self.question.scale
        slopes = weights @ new.samples.gradients * unit
        noise = np.sqrt(np.sum(np.var(slopes, axis=0)) / len(slopes))
        for earlier in reversed(self.replicates):
            move = (earlier.centre - new.centre) / unit
            change = np.linalg.norm(inference.model.curvature(weights).times(move))
            if change * GOOD_PROBE * np.abs(move).max() / self.radius > noise / 2:
                break
            kept.append(earlier)
        return kept[::-1]

    def _wanted(self, rng: np.random.Generator) -> Floats:
        """Unit directions to probe, the most needed first. None if replicates would help more."""
        assert self.look is not None
        inference, n = self.look.inference, len(self.centre)
        model = inference.model
        assert isinstance(model, Secants)
        if not len(self.probes.steps):
            candidates = model.gradients[np.argsort(inference.weights == 0, kind="stable")]
        elif not self.look.settled and self.unexplained is None:
            candidates = np.vstack([inference.step, inference.sensitivity.moves])
        else:
            found, intervals = inference.sensitivity, inference.intervals(PLANNING_TAIL)
            own = inference.sampling_widths(PLANNING_TAIL) + inference.bias
            is_open = ~intervals.clear & ~inference.is_eq
            if not (is_open & (intervals.below > WORTH_PROBING * own)).any():
                return np.zeros((0, n))
            candidates = np.vstack([inference.step, found.moves[is_open[found.rows]]])
        candidates = candidates[candidates.any(axis=1)][:MOST_DIRECTIONS]
        if n <= MOST_DIRECTIONS and model.basis.shape[1] < n:
            candidates = np.vstack([candidates, rng.standard_normal((n, n))])
        basis, directions = model.basis.T, []
        for candidate in candidates / row_lengths(candidates)[:, None]:
            new = candidate - basis @ candidate @ basis
            if (length := np.linalg.norm(new)) > NEW_PART:
                basis = np.vstack([basis, new / length])
                directions.append(basis[-1])
            elif len(self.probes.steps):
                directions.append(candidate)
        if not self.replicated and len(basis) == model.basis.shape[1]:
            return np.zeros((0, n))
        return np.reshape(directions, (-1, n))

    def _probe(
        self, draw: Draw, directions: Floats, count: int, spent: int, rng: np.random.Generator
    ) -> "Replications":
        """Forward with one seed and backward with another, or twice forward beside a bound."""
        question, bases = self.question, self.bases
        assert bases is not None and self.base_seeds is not None
        x, (lower, upper) = self.replicates[-1].centre, question.bounds
        lengths = np.minimum(np.sqrt(min(len(x), SPREAD)), LONGEST / np.abs(directions).max(axis=1))
        ways = self.radius * lengths[:, None] * directions * question.scale
        ways = ways[np.arange(count) % len(directions)]
        ahead, behind = (np.clip(x + sign * ways, lower, upper) - x for sign in (1, -1))
        longer = np.sum((ahead**2 - behind**2) / question.scale**2, axis=1) >= 0
        steps = np.where(longer[:, None], ahead, behind)
        both_ways = ((lower <= x - steps) & (x - steps <= upper)).all(axis=1)
        signs = np.column_stack([np.ones(count), np.where(both_ways, -1, 1)]).reshape(-1, 1)
        chosen = (2 * self.probed + np.arange(2 * count)) % len(bases)
        start, moves = bases.take(chosen), signs * np.repeat(steps, 2, axis=0)
        seeds = self.base_seeds[chosen] if question.shared else spent + np.arange(2 * count)
        if question.fixed_error:  # no point may be repeated
            moves *= 1 + self._jitter * rng.uniform(-1, 0, signs.shape)
        end = sample_gradients(draw, question, np.clip(start.points + moves, lower, upper), seeds)
        changes = (signs[:, None] * (end.gradients - start.gradients)).reshape(count, 2, -1, len(x))
        rises = ((end.gradients + start.gradients) / 2 @ moves[:, :, None])[:, :, 0]
        mismatches = (signs * (end.values - start.values - rises)).reshape(count, 2, -1)
        errors = (changes[:, 0] - changes[:, 1]) / 2
        new = Probes(np.tile(x, (count, 1)), steps, changes.mean(axis=1), errors, mismatches)
        defined = end.defined().reshape(count, 2).all(axis=1)
        radius = self._next_radius(new, len(directions))
        if defined.mean() < 0.5:  # the probes leave the functions' domain
            radius = SHRINK * self.radius
        earlier, confirmed = self.probes, self.confirmed
        if self.unexplained is not None and self.replicated and defined.all():
            confirmed = (confirmed + 1) * self._as_expected(new)
            earlier = earlier if confirmed else earlier.across(new, question.scale)
        probes = earlier.followed_by(new.take(defined)).take(slice(-MOST_PROBES, None))
        if radius < self.radius and len(probes.steps):
            lengths = np.linalg.norm(probes.steps / question.scale, axis=1)
            probes = probes.take(lengths <= lengths[-1] / SHRINK**0.5)
        radius = float(np.clip(radius, LEAST_RADIUS, LARGEST_RADIUS))
        state = replace(self, probes=probes, probed=self.probed + count, radius=radius)
        return replace(state, confirmed=confirmed)._looked(replicated=False)

    def _as_expected(self, new: Probes) -> bool:
        """False if these probes, all along one way, found clearly less curvature than expected."""
        assert self.look is not None
        inference, step = self.look.inference, new.steps[0] / self.question.scale
        expected = inference.model.curvature(inference.weights).times(step) @ step
        measured, errors = inference.weights @ np.array([new.changes, new.errors]) @ new.steps[0]
        doubt = 2 * np.linalg.norm(errors) / len(errors) + RESOLUTION * inference.size
        return bool(measured.mean() + doubt >= min(LEAST_REST * expected, expected))

    def _next_radius(self, new: Probes, distinct: int) -> float:
        """Shorter if two probes along one direction err alike, as they would not from noise."""
        assert self.look is not None
        weights, unit = np.abs(self.look.inference.weights), self.question.scale
        changes, errors = (weights[:, None] * each * unit for each in (new.changes, new.errors))
        slopes = weights[:, None] * self.look.inference.model.gradients
        if np.abs(changes).max() <= RESOLUTION * np.abs(slopes).max():  # they are linear
            return self.radius * GROW
        if len(errors) <= distinct or np.sum(errors**2) <= GOOD_PROBE**2 * np.sum(changes**2):
            return self.radius
        first, second = errors[:-distinct], errors[distinct:]
        if np.sum(first * second) <= np.sum((first - second) ** 2):
            return self.radius * GROW
        poor = np.sum(errors**2) > POOR_PROBE**2 * np.sum(changes**2)
        return self.radius * SHRINK if poor else self.radius

    def _looked(self, *, replicated: bool) -> "Replications":
        """With the model solved, and its solution as the next centre."""
        question, reach = self.question, np.full(len(self.centre), TRUSTED * self.radius)
        model = Secants(question, list(self.replicates), self.probes)
        last = self.look.inference.weights[1:] if self.look else np.zeros(len(model.values) - 1)
        found = solve_model(model, question.p, question.bounds, (-reach, reach), last)
        inference = Inference(model, found, question)
        far = not found.is_kkt or float(np.abs(found.step).max()) > self.radius
        enough = len(self.probes.steps) > 1 and model.count >= FEWEST_DEGREES + len(self.replicates)
        unexplained = None
        if enough and not far and self.confirmed < CONFIRMATIONS:
            unexplained = model.real_slope(inference.weights, found.forces == 0)
        doubted = unexplained is not None
        tested = self.confirmed > 0 or not doubted
        settled = enough and not far and tested and inference.is_minimum
        evaluations = int(model.count) * gradient_cost(question)
        fewest = max(ENOUGH_VALUES / values_a_gradient(question), ENOUGH_GRADIENTS)
        early = not question.fixed_error and (model.count < fewest or not model.shows_noise)
        look = Look(inference, settled, evaluations, self.radius, far, too_early=early or doubted)
        centre = inference.x if len(self.probes.steps) else self.centre
        state = replace(self, unexplained=unexplained, replicated=replicated)
        return replace(state, look=look, centre=centre)


def _grouped(samples: Samples, most: int) -> Replicates:
    """The means of at most so many groups, which hold all that the estimates need."""
    starts = np.linspace(0, len(samples), min(most, len(samples)), endpoint=False).astype(int)
    counts = np.diff(np.append(starts, len(samples))).astype(float)
    parts = samples.points, samples.values, samples.gradients
    points, values, gradients = ((np.add.reduceat(each, starts).T / counts).T for each in parts)
    return Replicates(Samples(points, values, gradients, samples.has_gradient), counts)
