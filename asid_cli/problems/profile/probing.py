"""Taking a `Profile`: each step uses what the earlier ones found."""

from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.errors import first_few
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.core.scale import implied_bounds, seems_small
from asid_cli.core.tolerances import NEARBY, NOISE
from asid_cli.problems.colouring import find_colouring
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.profile.derivative_check import wrong_hessian, wrong_jacobians
from asid_cli.problems.profile.jumps import error_from_jumps
from asid_cli.problems.profile.kinks import find_kinks
from asid_cli.problems.profile.noise_level import NoiseLevels, measure_noise, probing_direction
from asid_cli.problems.profile.profile import assumed_profile, unknown_size_warnings
from asid_cli.problems.profile.steps import natural_sizes, step_factors

# A share of successes may come out the same twice by chance, so a point is tried this often.
REPEATS = 3
# A function that is flat is tried this often, and may still count up to so many events unseen.
REPEATS_IF_FLAT, MOST_UNSEEN = 60, 3
# Up to this many variables, a dense Hessian takes no more calls than finding its pattern would.
FEW_VARIABLES = 100
WRONG_HESSIAN = (
    "A given hess or hessp does not match the change in the gradient. Differences are used instead."
)
ONE_SAMPLE = (
    "simulate takes rng but draws nothing from it. If it seeds a generator of its own, every call "
    "sees one sample, and the answer is about that sample alone. Draw all numbers from rng, or "
    "leave rng out if the model is deterministic."
)
UNSEEDED = (
    "The functions draw random numbers that asid cannot seed, so this run cannot be repeated. Keep "
    "the generator in a global variable of the file."
)


def profiled(evaluator: Evaluator, x: Floats, *, random: bool | None = None) -> Evaluator:
    """The evaluator with a new profile at x. `random` saves the test, if it has just been made."""
    problem, functions = evaluator.problem, evaluator.problem.functions
    inside = np.clip(x, *problem.bounds)
    if functions.seedable:
        evaluator.reseed(np.random.default_rng(0))
    random = is_random(evaluator, inside) if random is None else random
    evaluator = evaluator.with_profile(replace(assumed_profile(problem, x), random=random))
    limits = problem.bounds
    if not (random and problem.differenced):  # or short steps would show only noise
        evaluator, limits = _with_sizes_from_rows(evaluator, inside)
    if functions.opaque:
        levels = measure_noise(evaluator, inside)
        if (differenced := (levels.noise == 0) & ~evaluator.has_gradient).any():
            evaluator = _updated(
                evaluator, step_factors=natural_sizes(evaluator, inside, differenced)
            )
        if (evaluator.profile.step_factors < 1).any():
            levels = measure_noise(evaluator, inside)
        evaluator = _with_noise(evaluator, inside, levels)
        if evaluator.random:
            return evaluator
        evaluator = _with_checked_derivatives(evaluator, inside, levels)
    evaluator = _updated(evaluator, kinks=find_kinks(evaluator, inside, limits))
    if functions.opaque and len(x) > FEW_VARIABLES and evaluator.hessian_cost == len(x):
        weights = np.random.default_rng(0).uniform(0.5, 1, len(evaluator.has_gradient))
        gradient = partial(evaluator.weighted_gradient, weights * ~evaluator.has_hessian)
        colouring = find_colouring(gradient, inside, evaluator.magnitude(x), problem.bounds)
        evaluator = _updated(evaluator, colouring=colouring)
    return evaluator


def with_jumps(evaluator: Evaluator, x: Floats) -> Evaluator | None:
    """The evaluator with a profile that has them, if Python code of unstated accuracy has any."""
    functions = evaluator.problem.functions
    if not functions.opaque or functions.stated_accuracy is not None:
        return None
    if not (jumps := error_from_jumps(evaluator, x)).any():
        return None
    names = first_few(compress(evaluator.problem.layout.function_names, jumps > 0))
    warning = (
        f"The model has small jumps, as from the error of an ODE solver, which may affect {names}. "
        f"The verdicts allow for the errors that they suggest, of up to {jumps.max():.1g}, but the "
        "true ones may be larger. State the model's 'accuracy', or 0 if the jumps are meant."
    )
    return _updated(evaluator, x=x, jumps=jumps, warnings=[warning])


def with_unseen_events(evaluator: Evaluator, slacks: Floats) -> Evaluator | None:
    """A random one, if a flat function's slack is no more than events that the calls may miss."""
    if evaluator.problem.functions.stated_accuracy is not None:
        return None
    layout, flat = evaluator.problem.layout, np.flatnonzero(evaluator.profile.flat)
    small = (slacks > 0) & (slacks < MOST_UNSEEN / REPEATS_IF_FLAT)
    doubted = (small & np.isin(1 + layout.index, flat)).any()
    return _updated(evaluator, random=True) if doubted else None


def is_random(evaluator: Evaluator, x: Floats) -> bool:
    """Whether evaluations at one point differ."""
    if evaluator.problem.functions.random or not evaluator.problem.functions.opaque:
        return evaluator.problem.functions.random
    first = _numbers(evaluator, x)
    others = (_numbers(evaluator, x) for _ in range(REPEATS - 1))
    return any(not np.array_equal(first, other, equal_nan=True) for other in others)


def _numbers(evaluator: Evaluator, x: Floats, rng: np.random.Generator | None = None) -> Floats:
    values, gradients = evaluator.observe(x, rng)
    return np.append(values, gradients if isinstance(gradients, np.ndarray) else gradients.data)


def _updated(evaluator: Evaluator, **changes: Any) -> Evaluator:
    """Notes and warnings are added to those that the profile has."""
    for key in changes.keys() & {"notes", "warnings"}:
        changes[key] = [*getattr(evaluator.profile, key), *changes[key]]
    return evaluator.with_profile(replace(evaluator.profile, **changes))


def _with_sizes_from_rows(
    evaluator: Evaluator, x: Floats
) -> tuple[Evaluator, tuple[Floats, Floats]]:
    """Bounds are often written as constraints, which only an evaluation shows."""
    problem = evaluator.problem
    if (found := evaluator.probe(x)) is None:
        return evaluator, problem.bounds  # whoever needs this point will meet the error
    objective, batch = found
    lower, upper = implied_bounds(batch)
    profile = assumed_profile(problem, evaluator.profile.x, (lower[0], upper[0]))
    doubtful = seems_small(replace(batch, scale=profile.scale), objective)
    if problem.stated_scale is not None:
        doubtful &= np.isnan(problem.stated_scale)
    warnings = unknown_size_warnings(problem.names.variables, doubtful)
    profile = replace(profile, random=evaluator.random, warnings=warnings)
    return evaluator.with_profile(profile), (lower[0], upper[0])


def _with_noise(evaluator: Evaluator, x: Floats, levels: NoiseLevels) -> Evaluator:
    evaluator = _updated(evaluator, errors=levels.errors, steps=levels.steps)
    of_values, of_slopes = levels.noise, levels.slopes.copy()
    for step in np.unique(levels.steps[~evaluator.has_gradient]):
        members = ~evaluator.has_gradient & (levels.steps == step)
        of_slopes[members] = of_values[members] * evaluator.stencil(x, step).amplification.max()
    if largest := max(of_values.max(), of_slopes.max()):
        layout = evaluator.problem.layout
        of_rows = (np.append(each[1:], 0 * x)[layout.index] for each in (of_values, of_slopes))
        noise = NoiseBound(of_slopes[None, :1], *(each[None] for each in of_rows))
        note = (
            f"The functions are noisy by themselves: up to about {largest:.1g} in a value or "
            "derivative."
        )
        # Noise may vanish at the point itself, as that of a random factor does at 0.
        if not (random := evaluator.random):
            x = x + NEARBY * probing_direction(x, evaluator.magnitude(x), evaluator.bounds)
            random = is_random(evaluator, x)
        relative = np.fmax(levels.noise, levels.slopes) / np.fmax(levels.change, largest * NOISE)
        evaluator = _updated(
            evaluator,
            noise=noise,
            relative_noise=min(relative.max(), 1),
            random=random,
            notes=[note],
        )
    elif (flat := levels.flat & ~evaluator.has_gradient).any():  # it may count a rare event
        random = evaluator.random or _changes_when_repeated(evaluator, x)
        evaluator = _updated(evaluator, flat=flat, random=random)
    if evaluator.problem.functions.ignores_generator and not evaluator.random:
        evaluator = _updated(evaluator, warnings=[ONE_SAMPLE])
    if evaluator.random and evaluator.problem.functions.seedable:
        first, second = (_numbers(evaluator, x, np.random.default_rng(0)) for _ in range(2))
        if not np.array_equal(first, second, equal_nan=True):
            evaluator = _updated(evaluator, warnings=[UNSEEDED])
    return evaluator


def _changes_when_repeated(evaluator: Evaluator, x: Floats) -> bool:
    values = np.array([evaluator.values(x) for _ in range(REPEATS_IF_FLAT)])
    return bool(np.nan_to_num(np.ptp(values, axis=0)).any())


def _with_checked_derivatives(evaluator: Evaluator, x: Floats, levels: NoiseLevels) -> Evaluator:
    quiet = (levels.noise == 0) & (levels.slopes == 0)
    if (differenced := quiet & ~evaluator.has_gradient).any():
        factors = evaluator.profile.step_factors * step_factors(evaluator, x, differenced)
        evaluator = _updated(evaluator, step_factors=factors)
    wrong_jac = wrong_jacobians(evaluator, x, quiet & evaluator.has_gradient, levels.change)
    if not wrong_jac.any() and wrong_hessian(evaluator, x, quiet):
        return _updated(evaluator, wrong_hessian=True, warnings=[WRONG_HESSIAN])
    return _updated(evaluator, wrong_jac=wrong_jac)
