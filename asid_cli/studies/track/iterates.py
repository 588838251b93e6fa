"""The iterates of some runs side by side, from the algorithm or from a file, with their samples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.core.errors import SpecError
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.core.randomness import stream
from asid_cli.identifiers.pool import Pool
from asid_cli.problems.evaluator import Evaluator
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.studies.track.spec import Arm, TrackSpec
from asid_cli.studies.track.sqp import Stepper

# A step that leaves the functions' domain is halved this many times, and then not taken.
HALVINGS = 10
DIVERGED = 1e50  # far beyond any solution, and still far from overflow in a square


@dataclass(frozen=True)
class Iterate:
    x: Floats
    values: dict[str, Batch]  # for each of ESTIMATES
    bounds: dict[str, NoiseBound]  # on their errors
    holding: Bools  # which runs are in the second phase


def follow(
    spec: TrackSpec,
    problem: Evaluator,
    arm: Arm,
    runs: range,
    saved: Floats | None,
    run_method: MethodRunner,
) -> Iterator[Iterate]:
    # The streams ignore the arm, so that arms are compared on the same draws.
    rng, rule, noise = stream(spec.seed, "runs", runs.start), spec.algorithm, spec.noise
    problem.reseed(stream(spec.seed, "problem", runs.start))
    batch_rng = stream(spec.seed, "batches", runs.start)
    x = np.tile(problem.start, (len(runs), 1))
    move = np.zeros(x.shape)
    for k in range(1, (rule.iterations if saved is None else saved.shape[1]) + 1):
        if saved is not None:
            x = np.broadcast_to(saved[:, k - 1], x.shape).copy()
        x, sample = _advance(problem, x, move, batch_rng)
        if sample is None:
            raise _undefined(k, replayed=saved is not None)
        level = arm.noise * k**-arm.decay
        single = noise.perturb(sample, level, rng, spec.seed)
        bound = noise.bound(single, level, problem.own_noise)
        if k == 1:
            pool, stepper = Pool(single, spec.pooling), Stepper(rule, single, run_method)
        else:
            pool.add(single)
        # Nothing bounds a mini-batch's error, so there the pool goes by the samples' scatter.
        pooled_bound = pool.error_bound(None if problem.batched else bound)
        values = {"single": single, "pooled": pool.mean}
        yield Iterate(x, values, {"single": bound, "pooled": pooled_bound}, stepper.holding.copy())
        if saved is not None:
            continue

        if arm.scheme == "plain":
            direction = stepper.plain(values[arm.steps_from])
        else:
            direction = stepper.two_phase(values[arm.steps_from], values["pooled"])
        move = rule.step * k**-rule.step_decay * direction
        if not np.abs(x + move).max() < DIVERGED:
            raise SpecError(
                f"the iterates diverge by iteration {k}. Lower 'step' or raise 'theta'.",
                ("algorithm", "step"),
            )


def _advance(
    problem: Evaluator, x: Floats, move: Floats, rng: np.random.Generator
) -> tuple[Floats, Batch | None]:
    """The next points and their sample, or None for it if even the old points are undefined."""
    for attempt in range(HALVINGS + 2):
        moved = x + move
        sample = problem.sample(moved, rng)
        if (inside := sample.finite()).all():
            return moved, replace(sample, x=moved)
        shorter = move / 2 if attempt < HALVINGS else 0.0
        move = np.where(inside[:, None], move, shorter)
    return x, None


def _undefined(k: int, *, replayed: bool) -> SpecError:
    text = "the functions are undefined at {}. Give a point inside their domain."
    if replayed:
        return SpecError(text.format(f"iterate {k}"), ("replay",))
    return SpecError(text.format("the start"), ("problem", "start"))
