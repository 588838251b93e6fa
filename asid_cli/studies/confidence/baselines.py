"""What else a user could do with the same evaluations. Each baseline decides every row.

They are told more than `examine` is: the size of the noise, and the Tracker's algorithm the
curvature at the solution.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import minimize
from scipy.special import stdtrit

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.identifiers.auto.method import Auto
from asid_cli.identifiers.pool import Forgetting, Pool
from asid_cli.problems.noise import GAUSSIAN_BOUND
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.solvers.subproblems import step_qp
from asid_cli.studies.confidence.noisy import NoisyProblem

DIFFERENCE_STEP = 0.2  # of a variable's size: near the best for a noise of 0.01
MINI_BATCH = 10  # evaluations in one iteration of the Tracker's algorithm
FULL_STEPS = 3  # after this many, the k-th step is shortened in proportion to 1/k
PENALTY = 1e4  # of its QPs, relative to the gradient
SOLVER_POINTS = 15  # the sample is as large as leaves the solver so many points, with their slopes
SHARED_STEP = 1e-2  # of its differences, which must span the steps in a sample's shares
TOLERANCE = 1e-3  # a row within this distance of its answer is active, in the variables' sizes


def averaged(
    problem: NoisyProblem, x: Floats, evaluations: int, rng: np.random.Generator
) -> tuple[Batch, NoiseBound]:
    """The mean of the evaluations at x and a bound on its error, with differences if needed."""
    count = max(evaluations // _cost(problem), 1)

    def mean_at(point: Floats) -> Floats:
        return np.asarray(problem.draws(point, count, rng).mean(axis=0))

    data, deviations = mean_at(x), problem.deviations.copy()
    lacking = deviations.any(axis=1) & ~problem.has_gradient
    for index, move in enumerate(np.diag(DIFFERENCE_STEP * problem.magnitude(x))):
        ahead, behind = (np.clip(x + sign * move, *problem.bounds) for sign in (1, -1))
        if lacking.any() and (width := ahead[index] - behind[index]):
            data[lacking, 1 + index] = (mean_at(ahead) - mean_at(behind))[lacking, 0] / width
            deviations[lacking, 1 + index] = np.sqrt(2) * deviations[lacking, 0] / width
    bound = GAUSSIAN_BOUND * deviations / np.sqrt(count if problem.random else 1)
    of_slopes = bound[None, :, 1:].max(axis=2)
    p = len(problem.names.equalities)
    batch = Batch(data[None, 0, 1:], data[None, 1:, 0], data[None, 1:, 1:], p, x[None])
    noise = NoiseBound(of_slopes[:, :1], bound[None, 1:, 0], of_slopes[:, 1:])
    return replace(batch, scale=problem.scale), noise


def average_then_auto(
    problem: NoisyProblem, x: Floats, budget: int, rng: np.random.Generator, run: MethodRunner
) -> Bools:
    return np.asarray(run(Auto(), *averaged(problem, x, budget, rng)).active[0])


def sample_average(problem: NoisyProblem, x: Floats, budget: int, seed: int) -> Bools:
    """Fix a sample, let SLSQP minimise its mean, and apply a tolerance at the answer.

    It may overrun the budget, so that it has converged.
    """
    unit, p, (lower, upper) = problem.magnitude(x), problem.layout.p, problem.bounds
    differenced = not problem.has_gradient.all()
    count = max(budget // (SOLVER_POINTS * (1 + len(x) * differenced)), 1)

    @cache
    def at(*scaled: float) -> Floats:
        point = np.clip(scaled * unit, lower, upper)
        data = problem.sample_mean(point, count, seed)
        moves = SHARED_STEP * unit * np.where(point + SHARED_STEP * unit <= upper, 1, -1)
        for index, move in enumerate(np.diag(moves) if differenced else ()):
            ahead = problem.sample_mean(point + move, count, seed)
            data[:, 1 + index] = (ahead[:, 0] - data[:, 0]) / moves[index]
        return np.asarray(np.nan_to_num(data * np.append(1, unit)))

    rows = [
        {"type": kind, "fun": lambda u, r=r: -at(*u)[r, 0], "jac": lambda u, r=r: -at(*u)[r, 1:]}
        for kind, r in (("eq", slice(1, 1 + p)), ("ineq", slice(1 + p, None)))
    ]
    size = np.linalg.norm(at(*x / unit)[0, 1:]) or 1.0
    answer = minimize(
        lambda u: (at(*u)[0, 0] / size, at(*u)[0, 1:] / size), x / unit, jac=True, method="SLSQP",
        constraints=rows, options={"maxiter": 2 * SOLVER_POINTS},
    )  # fmt: skip
    found = at(*answer.x)[1 + p :]
    return np.asarray(found[:, 0] >= -TOLERANCE * np.linalg.norm(found[:, 1:], axis=1))


def t_test(
    problem: NoisyProblem, x: Floats, budget: int, confidence: float, rng: np.random.Generator
) -> Bools:
    """A row is active unless its mean at x is clearly negative, by Bonferroni's rule."""
    _, p, q = problem.names.sizes
    values = problem.draws(x, budget, rng)[:, 1 + p :, 0]
    error = values.std(axis=0, ddof=1) / np.sqrt(budget)
    return np.asarray(values.mean(axis=0) >= stdtrit(budget - 1, (1 - confidence) / q) * error)


def tracker(
    problem: NoisyProblem,
    x: Floats,
    curvature: float,
    budgets: list[int],
    rng: np.random.Generator,
    run: MethodRunner,
) -> dict[int, Bools]:
    """The set that a Tracker gives at each budget, along a stochastic SQP method from x.

    `curvature` bounds the Lagrangian's, with the variables in units of their size.
    """
    cost, unit = max(MINI_BATCH, _cost(problem)), problem.magnitude(x)
    batch, noise = averaged(problem, x, cost, rng)
    pool, done, found = Pool(batch, Forgetting()), 1, {}
    for budget in sorted(budgets):
        while (done + 1) * cost <= budget:
            scaled = Batch(batch.grad * unit, batch.values, batch.jac * unit, batch.p)
            penalty = PENALTY * max(np.abs(scaled.grad).max(), 1)
            step = np.nan_to_num(step_qp(scaled, curvature, penalty).step[0])
            step *= min(FULL_STEPS / done, 1) / max(np.abs(step).max(), 1)
            moved = np.clip(x + step * unit, *problem.bounds)
            there, done = averaged(problem, moved, cost, rng)[0], done + 1
            if there.finite()[0]:
                x, batch = moved, there
                pool.add(batch)
        found[budget] = run(Auto(), pool.mean, pool.error_bound(noise)).active[0]
    return found


def _cost(problem: NoisyProblem) -> int:
    """The evaluations that one gradient takes."""
    return 1 if problem.has_gradient.all() else 2 * len(problem.start) + 1
