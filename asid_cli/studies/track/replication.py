"""One task of `asid track`: some runs of one arm, side by side, scored at every iterate."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats, concatenate
from asid_cli.core.errors import SpecError
from asid_cli.core.noise_bound import NoiseBound, concatenate_bounds
from asid_cli.core.randomness import stream
from asid_cli.examination.reference import Reference
from asid_cli.identifiers.pool import Pool
from asid_cli.identifiers.sweeps import variants
from asid_cli.problems.problem import Problem
from asid_cli.problems.source import Source
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.runs.scores import OUTCOMES, moments, multiplier_error, outcomes
from asid_cli.runs.study import Result
from asid_cli.studies.track.spec import Arm, TrackSpec
from asid_cli.studies.track.sqp import Stepper

ESTIMATES = ("single", "pooled")
# The late iterations are this share of a run, at its end.
LATE = 0.25
# A step that leaves the functions' domain is halved this many times, and then not taken.
HALVINGS = 10
DIVERGED = 1e50


@dataclass(frozen=True)
class Iterate:
    x: Floats
    views: tuple[tuple[Batch, NoiseBound], ...]  # for each of ESTIMATES
    holding: Bools


def replicate(
    spec: TrackSpec,
    source: Source,
    reference: Reference,
    arm: Arm,
    runs: range,
    saved: Floats | None,
    run_method: MethodRunner,
) -> Result:
    problem, methods = source.problem(), variants(spec.methods)
    total = spec.algorithm.iterations if saved is None else saved.shape[1]
    late_from = total - max(1, round(LATE * total))
    shape, count = (len(methods), len(ESTIMATES)), len(runs)
    counts, errors = np.zeros((*shape, len(OUTCOMES), total)), np.zeros((*shape, 3, total))
    distances, holding = np.zeros((3, total)), np.zeros(total)
    last_wrong, late_right = np.zeros((2, *shape, count))

    # Only the steps need go one at a time. The methods take many iterations in one batch.
    iterates, done = _iterates(spec, problem, arm, runs, saved, run_method), 0
    while block := list(islice(iterates, max(1, problem.chunk // count))):
        part, numbers = slice(done, done + len(block)), np.arange(done, done + len(block))[:, None]
        distance = np.linalg.norm([each.x - reference.x for each in block], axis=-1)
        distances[:, part] = moments(distance, axis=1)
        holding[part] = [each.holding.sum() for each in block]
        for e in range(len(ESTIMATES)):
            batches, bounds = map(list, zip(*(each.views[e] for each in block), strict=True))
            batch, bound = concatenate(batches), concatenate_bounds(bounds, batches[0])
            for v, variant in enumerate(methods):
                estimate = run_method(variant.method, batch, bound)
                marks = outcomes(estimate, reference.active).reshape(len(OUTCOMES), -1, count)
                counts[v, e, :, part] = marks.sum(axis=-1)
                error = multiplier_error(estimate, reference).reshape(-1, count)
                errors[v, e, :, part] = moments(error, axis=1)
                last_wrong[v, e] = np.maximum(last_wrong[v, e], ((numbers + 1) * ~marks[0]).max(0))
                late_right[v, e] += (marks[0] & (numbers >= late_from)).sum(axis=0)
        done += len(block)
    arrays = {"counts": counts, "errors": errors, "distances": distances, "holding": holding}
    arrays |= {"last_wrong": last_wrong, "late_right": late_right / (total - late_from)}
    return Result(arrays | {"final_distance": distance[-1]})


def _iterates(
    spec: TrackSpec,
    problem: Problem,
    arm: Arm,
    runs: range,
    saved: Floats | None,
    run_method: MethodRunner,
) -> Iterator[Iterate]:
    # The stream ignores the arm, so that arms are compared on the same draws.
    rng, rule, noise = stream(spec.seed, "runs", runs.start), spec.algorithm, spec.noise
    problem.reseed(stream(spec.seed, "problem", runs.start))
    batch_rng = stream(spec.seed, "batches", runs.start)
    x, move = np.tile(problem.start, (len(runs), 1)), np.zeros((len(runs), len(problem.start)))
    for k in range(1, (rule.iterations if saved is None else saved.shape[1]) + 1):
        if saved is not None:
            x = np.broadcast_to(saved[:, k - 1], x.shape).copy()
        x, exact = _advance(problem, x, move, batch_rng)
        if exact is None:
            what, key = (
                ("the start", ("problem", "start"))
                if saved is None
                else (f"iterate {k}", ("replay",))
            )
            raise SpecError(
                f"the functions are undefined at {what}. Give a point inside their domain.", key
            )
        level = arm.noise * k**-arm.decay
        single = noise.perturb(exact, level, rng, spec.seed)
        bound = noise.bound(single, level, problem.own_noise)
        if k == 1:
            pool, stepper = Pool(single, spec.pooling), Stepper(rule, single, run_method)
        else:
            pool.add(single)
        views = (single, bound), (pool.mean, pool.error_bound(None if problem.batched else bound))
        yield Iterate(x, views, stepper.holding.copy())
        if saved is None:
            batch = views[ESTIMATES.index(arm.steps_from)][0]
            along = (
                stepper.plain(batch)
                if arm.scheme == "plain"
                else stepper.two_phase(batch, pool.mean)
            )
            move = rule.step * k**-rule.step_decay * along
            if not np.abs(x + move).max() < DIVERGED:
                raise SpecError(
                    f"the iterates diverge by iteration {k}. Lower 'step' or raise 'theta'.",
                    ("algorithm", "step"),
                )


def _advance(
    problem: Problem, x: Floats, move: Floats, rng: np.random.Generator
) -> tuple[Floats, Any]:
    """The next points and their sample, or None for it if even the old points are undefined."""
    for attempt in range(HALVINGS + 2):
        moved = x + move
        exact = problem.sample(moved, rng)
        if (inside := exact.finite()).all():
            return moved, replace(exact, x=moved)
        move = np.where(inside[:, None], move, move / 2 * (attempt < HALVINGS))
    return x, None
