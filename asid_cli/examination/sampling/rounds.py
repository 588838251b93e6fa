"""From an evaluator to the question that sampling answers, and to its rounds of evaluations.

The points depend on the seed and on earlier evaluations, never on the budget or the confidence.
So a run with a larger budget begins with the very evaluations of one with a smaller.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from asid_cli.core.batch import Floats, Ints
from asid_cli.core.randomness import stream
from asid_cli.core.tolerances import NOISE
from asid_cli.examination.sampling.gradients import has_smooth_paths
from asid_cli.examination.sampling.replications import Replications
from asid_cli.examination.sampling.samples import OWN_SEED, Question, Samples
from asid_cli.examination.sampling.shells import Shells
from asid_cli.examination.sampling.stopping import Look
from asid_cli.problems.evaluator import Evaluator

# Takes points, their seeds, the number in the run of the first one's evaluation, and a function to
# tell how many are done. Gives f and g in all variables, and the last error in the user's code.
Sampler = Callable[[Floats, Ints, int, Callable[[int], None]], tuple[Samples, str]]
State = Replications | Shells
ATTEMPTS = 4  # at the first evaluations, of which some may fail


@dataclass(frozen=True)
class Tally:
    """Of the evaluations in the rounds."""

    spent: int = 0
    undefined: int = 0
    error: str = ""  # the last that the user's code raised
    first: Samples | None = None  # those at the start


# The states and tallies so far, by the evaluations before their round and the budget that cut it
# short, or 0. Runs that differ only in budget or confidence can share one.
Memory = dict[tuple[int, int], tuple[State, Tally]]


class Rounds:
    """Makes the evaluations that each round asks for, in the free variables and the rows."""

    def __init__(
        self,
        evaluator: Evaluator,
        start: Floats,
        budget: int,
        seed: int,
        sampler: Sampler,
        progress: Callable[[str], None],
    ) -> None:
        self._evaluator, self._seed, self.budget = evaluator, seed, budget
        self._sampler, self._progress, self.tally = sampler, progress, Tally()
        self._start = start
        self._free, layout = np.less(*evaluator.bounds), evaluator.problem.layout
        self._functions = np.append(0, 1 + layout.index[~layout.is_bound])
        self._signs = np.append(1, layout.sign[~layout.is_bound])
        self._offsets = np.append(0, layout.offset[~layout.is_bound])
        self._open = len(evaluator.names.inequalities)
        self.question = self._question()

    def _question(self) -> Question:
        evaluator, free, functions = self._evaluator, self._free, self._functions
        layout, profile = evaluator.problem.layout, evaluator.profile
        (lower, upper), bounds = evaluator.bounds, layout.is_bound & ~layout.fixes_variable
        variables = layout.index[bounds] - len(layout.constraints.names)
        stated = evaluator.problem.functions.stated_accuracy
        accuracy = np.zeros(len(profile.errors)) if stated is None else stated
        return Question(
            start=self._start[free],
            scale=np.minimum(evaluator.unit(self._start), (upper - lower) / 2)[free],
            bounds=(lower[free], upper[free]),
            bounded=np.cumsum(free)[variables] - 1,
            sides=layout.sign[bounds],
            p=int((~layout.is_bound)[: layout.p].sum()),
            has_gradient=evaluator.has_gradient[functions],
            fixed_error=0 if profile.random else max(profile.relative_noise, *accuracy, NOISE),
            accuracy=accuracy[functions],
            least_error=np.broadcast_to(profile.jumps, len(accuracy))[functions],
            limits=self._signs * self._offsets,
        )

    def looks(
        self, memory: Memory | None, earlier: Samples | None
    ) -> Iterator[tuple[int, Look | None]]:
        """After each round: the evaluations so far, and what they show."""
        state: State | None = None
        while (spent := self.tally.spent) < self.budget:
            known = {} if memory is None else memory
            key = spent, 0
            if key not in known or known[key][1].spent > self.budget:
                key = spent, self.budget
            if key in known:
                state, self.tally = known[key]
            else:
                rng = stream(self._seed, "round", spent)
                state = state.next(self.draw, spent, rng) if state else self._first_state(earlier)
                if isinstance(state, Replications) and state.met_steps and self.tally.first:
                    question = replace(state.question, start=state.centre, smooth_paths=False)
                    state = _begun(question, self.tally.first.take(slice(2)))
                known[key if self.tally.spent == self.budget else (spent, 0)] = state, self.tally
            self.question = state.question
            yield self.tally.spent, state.look

    def _first_state(self, earlier: Samples | None) -> State:
        """The start is evaluated with two seeds, and again with the first, to see what they fix."""
        question = self.question
        if earlier:
            rows = np.flatnonzero(np.append(True, ~self._evaluator.problem.layout.is_bound))
            earlier = self._chosen(earlier.take(slice(self.budget)), rows)
            self.tally = Tally(len(earlier), int((~earlier.defined()).sum()))
            return Shells.resumed(question, earlier)
        for _ in range(ATTEMPTS):
            seeds = self.tally.spent + np.array([0] if question.fixed_error else [0, 1, 0])
            drawn = self.draw(np.tile(question.start, (len(seeds), 1)), seeds)
            if drawn.defined().all():
                break
        self.tally = replace(self.tally, first=drawn)
        if not question.fixed_error:
            numbers = np.hstack([drawn.values, drawn.gradients.reshape(len(seeds), -1)])
            shared = bool((numbers[0] == numbers[2]).all() and (numbers[0] != numbers[1]).any())
            question, drawn = replace(question, shared=shared), drawn.take(slice(2))
        if question.shared and not question.has_gradient.all():
            smooth = has_smooth_paths(self.draw, question, self.tally.spent)
            question = replace(question, smooth_paths=smooth)
        return _begun(question, drawn)

    def draw(self, moved: Floats, seeds: Ints) -> Samples:
        """A `Draw`."""
        tally, count = self.tally, min(len(moved), self.budget - self.tally.spent)
        values = np.full((len(moved) - count, len(self._functions)), np.nan)
        slopes = np.broadcast_to(0.0, (*values.shape, moved.shape[1]))
        beyond = Samples(moved[count:], values, slopes, self.question.has_gradient)
        if not count:
            return beyond
        points = np.tile(self._start, (count, 1))
        points[:, self._free] = moved[:count]
        # Seeds are numbers of evaluations. Those for one alone are kept apart from all of them.
        seeds = np.where(seeds == OWN_SEED, -1 - tally.spent - np.arange(len(seeds)), seeds)
        found, error = self._sampler(points, seeds[:count], tally.spent, self._tell)
        found = self._chosen(found, self._functions)
        found.values[np.isinf(found.values)] = np.nan
        found.values[:] = self._signs * (found.values - self._offsets)
        if found.has_gradient.any():
            found.gradients[:] *= self._signs[:, None]
        undefined = tally.undefined + int((~found.defined()).sum())
        self.tally = Tally(tally.spent + count, undefined, error or tally.error, tally.first)
        return Samples.joined([found, beyond]) if beyond else found

    def tell_open_rows(self, count: int) -> None:
        self._open = count
        self._tell(0)

    def _tell(self, done: int) -> None:
        before, rows = self._evaluator.budget.spent, len(self._evaluator.names.inequalities)
        evaluations = f"{before + self.tally.spent + done:,} of {before + self.budget:,}"
        self._progress(f"{evaluations} evaluations, {self._open:,} of {rows:,} rows open")

    def _chosen(self, found: Samples, functions: Ints) -> Samples:
        """A copy with these functions and the free variables. Absent gradients take no memory."""
        given, values = found.has_gradient[functions], found.values[:, functions]
        gradients = np.broadcast_to(0.0, (*values.shape, int(self._free.sum())))
        if given.any():
            gradients = found.gradients[:, functions[:, None], self._free] * given[:, None]
        return Samples(found.points[:, self._free], values, gradients, given)


def _begun(question: Question, samples: Samples) -> State:
    return Shells.first(question, samples) if question.fitted else Replications.first(question)
