"""`examine` for a problem whose functions are noisy."""

from collections.abc import Callable
from functools import partial

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.randomness import stream
from asid_cli.examination.result import Examination
from asid_cli.examination.sampling.answer import answer, no_answer
from asid_cli.examination.sampling.design import fewest_points
from asid_cli.examination.sampling.rounds import Memory, Question, first_state, rounds
from asid_cli.examination.sampling.samples import Sampler, Samples
from asid_cli.examination.sampling.stopping import decide
from asid_cli.files.user_code import global_generators_kept
from asid_cli.problems.evaluator import Evaluator

DEFAULT_BUDGET = 1_000
# The fits are dense. Beyond these sizes they would take gigabytes.
MOST_VARIABLES, MOST_ENTRIES = 300, 30_000
MOST_TERMS = 3_000  # in a fit to values alone, which is reached at 66 variables


def examine_by_sampling(
    problem: Evaluator,
    x: Floats,
    *,
    confidence: float = 0.95,
    seed: int = 0,
    sampler: Sampler | None = None,
    progress: Callable[[str], None] | None = None,
    memory: Memory | None = None,
) -> Examination:
    """Verdicts about the functions' means, of which all decided ones hold with the confidence.

    `spent` evaluations of the budget are gone already. A `sampler` evaluates in place of the
    problem itself, as on other machines. Calls that differ only in budget and confidence may
    share a `memory`, and then do their common rounds once.
    """
    budget, spent = problem.budget.limit or DEFAULT_BUDGET, problem.budget.spent
    lower, upper = problem.bounds
    x, free, rows = np.clip(x, lower, upper), lower < upper, ~problem.problem.layout.fixes_variable
    functions = np.append(True, rows)
    if obstacle := _obstacle(int(free.sum()), row_gradients(problem)[functions]):
        return no_answer(problem, x, spent, confidence, obstacle)
    sample = sampler or partial(observe_points, problem, seed=seed)
    still_open = q = problem.names.sizes[2]

    def tell(done: int, open_rows: int | None = None) -> None:
        nonlocal still_open
        still_open = still_open if open_rows is None else open_rows
        if progress:
            progress(f"{spent + done:,} of {budget:,} evaluations, {still_open} of {q} rows open")

    def sample_free_variables(moved: Floats, first: int) -> Samples:
        points = np.tile(x, (len(moved), 1))
        points[:, free] = moved
        found = sample(points, first, tell)
        given = found.has_gradient[functions]
        gradients = np.where(given[:, None], found.gradients[:, functions][:, :, free], 0)
        return Samples(found.points[:, free], found.values[:, functions], gradients, given)

    question = Question(
        start=x[free],
        scale=np.minimum(problem.magnitude(x), (upper - lower) / 2)[free],
        bounds=(lower[free], upper[free]),
        p=int(rows.sum()) - q,
        fixed=not (problem.random or problem.batched),
    )
    states = rounds(sample_free_variables, question, budget - spent, seed, memory)
    outcome = decide(states, first_state(question), confidence, budget - spent, seed, tell)
    return answer(problem, x, rows, question, outcome, confidence, spent + outcome.state.spent)


def observe_points(
    problem: Evaluator, points: Floats, first: int, done: Callable[[int], None], *, seed: int
) -> Samples:
    """A `Sampler` that evaluates here. Where the user's code raises, the point is undefined."""
    given = row_gradients(problem)
    values = np.full((len(points), len(given)), np.nan)
    gradients = np.zeros((*values.shape, points.shape[1]))
    with global_generators_kept():
        for index, point in enumerate(points):
            # Its number alone fixes an evaluation's random numbers, wherever it is made.
            rng = stream(seed, "evaluation", first + index)
            found, slopes = problem.observe(point, rng)
            slopes = slopes if isinstance(slopes, np.ndarray) else slopes.toarray()
            layout = problem.problem.layout
            values[index] = np.append(found[0], layout.values(found[1:], point))
            rows = layout.sign[:, None] * np.vstack([slopes[1:], np.eye(len(point))])[layout.index]
            gradients[index] = np.vstack([slopes[0], rows])
            done(first + index + 1)
    return Samples(points, values, gradients, given)


def row_gradients(problem: Evaluator) -> Bools:
    given = np.append(problem.has_gradient, np.ones(len(problem.start), bool))
    return np.append(given[0], given[1 + problem.problem.layout.index])


def _obstacle(n: int, has_gradient: Bools) -> str | None:
    if n == 0:
        return "Every variable is fixed, so there is nothing to sample."
    if n > MOST_VARIABLES or n * len(has_gradient) > MOST_ENTRIES:
        return (
            f"The model is noisy, and too large to sample: the limits are {MOST_VARIABLES} "
            f"variables, and {MOST_ENTRIES:,} variables times rows."
        )
    if not has_gradient.all() and fewest_points(n, gradients=False) > MOST_TERMS:
        return f"With {n} variables a noisy model needs a jac for every function."
    return None
