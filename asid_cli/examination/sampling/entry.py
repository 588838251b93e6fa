"""The route for noisy models: rounds of samples until the verdicts hold with a confidence."""

from collections.abc import Callable

import numpy as np

from asid_cli.core.batch import Floats, Ints
from asid_cli.core.randomness import stream
from asid_cli.examination.findings import examination_of, guess_only
from asid_cli.examination.result import Examination
from asid_cli.examination.sampling.answer import answer
from asid_cli.examination.sampling.rounds import Memory, Rounds, Sampler
from asid_cli.examination.sampling.samples import Samples
from asid_cli.examination.sampling.stopping import decide
from asid_cli.files.user_code import global_generators_kept
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.problem import Problem

DEFAULT_BUDGET = 1_000


def examine_by_sampling(
    evaluator: Evaluator,
    x: Floats,
    *,
    confidence: float = 0.95,
    seed: int = 0,
    sampler: Sampler | None = None,
    progress: Callable[[str], None] = lambda _: None,
    memory: Memory | None = None,
    earlier: Samples | None = None,
) -> Examination:
    """Verdicts about the functions' means, of which all decided ones hold with the confidence.

    A `sampler` evaluates elsewhere, as on other machines. `earlier` samples of the objective and
    of all rows are fitted together with the new ones.
    """
    x = np.clip(x, *evaluator.bounds)
    if not np.less(*evaluator.bounds).any():
        findings = guess_only(evaluator, x, None, "Every variable is fixed, so nothing is sampled.")
        return examination_of(findings, evaluator, x, confidence=confidence)

    def here(
        points: Floats, seeds: Ints, _: int, done: Callable[[int], None]
    ) -> tuple[Samples, str]:
        return observe_points(evaluator.problem, points, seeds, done, seed)

    limit = evaluator.budget.limit or DEFAULT_BUDGET
    budget = limit - evaluator.budget.spent
    # A fixed error may have shown only at a solution, which is then the better start.
    start = x if evaluator.random else np.clip(evaluator.profile.x, *evaluator.bounds)
    rounds = Rounds(evaluator, start, budget, seed, sampler or here, progress)
    looks = rounds.looks(memory, earlier)
    look, tail = decide(looks, confidence, budget, limit, rounds.tell_open_rows)
    evaluator.budget.spend(rounds.tally.spent)
    return answer(evaluator, x, rounds.question, look, tail, confidence, rounds.tally)


def observe_points(
    problem: Problem, points: Floats, seeds: Ints, done: Callable[[int], None], seed: int
) -> tuple[Samples, str]:
    """Evaluate here. The run's seed and its own fix an evaluation's random numbers."""
    evaluator = Evaluator(problem)
    given = np.array(evaluator.has_gradient)
    values = np.zeros((len(points), len(given)))
    gradients = np.zeros((*values.shape, points.shape[1] if given.any() else 0))
    with global_generators_kept():
        for index, (point, own) in enumerate(zip(points, seeds.tolist(), strict=True)):
            values[index], slopes = evaluator.observe(point, stream(seed, "evaluation", own))
            if given.any():
                gradients[index] = slopes if isinstance(slopes, np.ndarray) else slopes.toarray()
            done(index + 1)
    return Samples(points, values, gradients, given), evaluator.budget.last_error
