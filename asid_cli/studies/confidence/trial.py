"""One run: `examine` and its baselines on one problem from one start, scored against the truth."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.randomness import stream
from asid_cli.examination.reference import Reference
from asid_cli.examination.result import Examination
from asid_cli.examination.sampling.entry import examine_by_sampling
from asid_cli.examination.sampling.rounds import Memory
from asid_cli.problems.evaluator import Budget, Evaluator
from asid_cli.problems.problem import Problem
from asid_cli.problems.profile.profile import assumed_profile
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.studies.confidence import baselines
from asid_cli.studies.confidence.noisy import NoisyProblem, Simulated
from asid_cli.studies.confidence.spec import ConfidenceSpec, Suite

EXAMINE, AVERAGE, TRACKER, T_TEST = "examine", "average, auto", "Tracker", "t-test"
SAMPLE_AVERAGE = "sample average"
COUNTS = ("evaluations", "wrong", "rows", "decided", "prices", "covered")
# What `examine` spends on a SciPy model to learn its shape, and that it is random or has fixed
# errors. A run is charged the same.
TO_DETECT_RANDOM, TO_DETECT_FIXED = 3, 19
ZERO_PRICE = 1e-6  # of the largest: an active row with a multiplier below this is weakly active
LEAST_CURVATURE = 0.1  # of the gradient's length, for a problem that is nearly linear


def cells(spec: ConfidenceSpec) -> list[tuple[str, float | None, int]]:
    """The method, confidence and budget of each line of a run's scores."""
    stated: list[float | None] = [*spec.confidences]
    none: list[float | None] = [None]
    levels = {EXAMINE: stated, AVERAGE: none, TRACKER: none, T_TEST: stated, SAMPLE_AVERAGE: none}
    return [
        (method, *cell) for method, each in levels.items() for cell in product(each, spec.budgets)
    ]


def score_run(
    spec: ConfidenceSpec,
    suite: Suite,
    exact: Evaluator,
    truth: Reference,
    simulation: Problem | None,
    identity: tuple[Any, ...],
    run_method: MethodRunner,
) -> Floats:
    """COUNTS for each of the `cells`."""
    rng = stream(spec.seed, *identity)
    seed = int(rng.integers(2**31))
    problem: NoisyProblem
    if simulation:
        problem = Simulated(exact, truth.x, suite, seed, simulation)
    else:
        problem = NoisyProblem(exact, truth.x, suite, seed)
    unit = problem.magnitude(truth.x)
    offset = suite.distance * rng.standard_normal(len(unit)) * (unit if suite.relative else 1)
    x = np.clip(truth.x + offset, *problem.bounds)
    # A start outside a function's domain is drawn in, as no method could use it.
    while not np.isfinite(problem.exact(x)).all():
        x = (x + truth.x) / 2

    tracked = baselines.tracker(problem, x, _curvature(exact, truth), spec.budgets, rng, run_method)
    strict = ~_weak(truth, len(exact.names.equalities))
    spent = TO_DETECT_RANDOM if problem.random else TO_DETECT_FIXED
    assumed = assumed_profile(problem.problem, x)
    profile = replace(assumed, scale=exact.scale, random=problem.random, relative_noise=suite.level)
    memory: Memory = {}
    scores = []
    for method, confidence, budget in cells(spec):
        if method == EXAMINE and confidence:
            noisy = Evaluator(problem.problem, profile, Budget(spent, budget))
            found = examine_by_sampling(noisy, x, confidence=confidence, seed=seed, memory=memory)
            verdicts = np.array(list(found.verdicts.values()))
            decided = verdicts != "undecided"
            wrong = (decided & ((verdicts == "active") != truth.active)).any()
            covered = list(_coverage(found, exact, truth))
            shares = strict.sum(), (decided & strict).sum(), len(covered), sum(covered)
            scores.append([found.evaluations, wrong, *shares])
            continue
        if method == T_TEST and confidence:
            active = baselines.t_test(problem, x, budget, confidence, rng)
        elif method == SAMPLE_AVERAGE:
            active = baselines.sample_average(problem, x, budget, seed)
        elif method == AVERAGE:
            active = baselines.average_then_auto(problem, x, budget, rng, run_method)
        else:
            active = tracked[budget]
        scores.append([budget, (active != truth.active).any(), strict.sum(), strict.sum(), 0, 0])
    return np.array(scores, float)


def _weak(truth: Reference, p: int) -> Bools:
    """Where the multipliers are not unique, no row is taken to be weakly active."""
    if truth.multipliers is None:
        return np.zeros(len(truth.active), bool)
    zero = ZERO_PRICE * np.abs(truth.multipliers).max()
    return np.asarray(truth.active & (truth.multipliers[p:] <= zero))


def _coverage(found: Examination, exact: Evaluator, truth: Reference) -> Iterator[bool]:
    """For each price that is not zero and was given a finite interval: whether it lies in it."""
    if truth.multipliers is None:
        return
    names = [*exact.names.equalities, *exact.names.inequalities]
    zero = ZERO_PRICE * np.abs(truth.multipliers).max()
    for name, price in zip(names, exact.problem.prices(truth.multipliers), strict=True):
        low, high = found.price_ranges.get(name, (-np.inf, np.inf))
        if abs(price) > zero and np.isfinite(high - low):
            yield low <= price <= high


def _curvature(exact: Evaluator, truth: Reference) -> float:
    batch, unit = exact.evaluate(truth.x[None]).dense(), exact.magnitude(truth.x)
    held = np.append(np.ones(batch.p, bool), truth.active)
    multipliers = np.zeros(len(held))
    multipliers[held] = np.linalg.lstsq(batch.jac[0, held].T, -batch.grad[0])[0]
    hessian = exact.hessian(truth.x, multipliers).toarray() * np.outer(unit, unit)
    least = LEAST_CURVATURE * np.linalg.norm(batch.grad[0] * unit)
    return float(max(np.linalg.norm(hessian, 2), least)) or 1.0
