"""One task of `asid track`: some runs of one arm, side by side, scored at every iterate."""

from itertools import islice

import numpy as np

from asid_cli.core.batch import Floats, concatenate
from asid_cli.core.noise_bound import concatenate_bounds
from asid_cli.examination.reference import Reference
from asid_cli.identifiers.sweeps import variants
from asid_cli.problems.source import Source
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.runs.scores import OUTCOMES, moments, multiplier_error, outcomes
from asid_cli.runs.study import Result
from asid_cli.studies.track.iterates import follow
from asid_cli.studies.track.spec import ESTIMATES, Arm, TrackSpec, late_from

MOMENTS = 3  # the count, the sum and the sum of squares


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
    shape, count = (len(methods), len(ESTIMATES)), len(runs)
    counts, errors = np.zeros((*shape, len(OUTCOMES), total)), np.zeros((*shape, MOMENTS, total))
    distances, holding = np.zeros((MOMENTS, total)), np.zeros(total)
    last_wrong, late_right = np.zeros((*shape, count)), np.zeros((*shape, count))

    # Only the steps need go one at a time. The methods take many iterations in one batch.
    iterates, done = follow(spec, problem, arm, runs, saved, run_method), 0
    while block := list(islice(iterates, max(1, problem.chunk // count))):
        part = slice(done, done + len(block))
        numbers = np.arange(done + 1, done + len(block) + 1)[:, None]
        distance = np.linalg.norm([each.x - reference.x for each in block], axis=-1)
        distances[:, part] = moments(distance, axis=1)
        holding[part] = [each.holding.sum() for each in block]
        for e, name in enumerate(ESTIMATES):
            batches = [each.values[name] for each in block]
            batch = concatenate(batches)
            bound = concatenate_bounds([each.bounds[name] for each in block], batches[0])
            for v, variant in enumerate(methods):
                estimate = run_method(variant.method, batch, bound)
                marks = outcomes(estimate, reference.active).reshape(len(OUTCOMES), -1, count)
                counts[v, e, :, part] = marks.sum(axis=-1)
                error = multiplier_error(estimate, reference).reshape(-1, count)
                errors[v, e, :, part] = moments(error, axis=1)
                right = marks[OUTCOMES.index("success")]
                last_wrong[v, e] = np.maximum(last_wrong[v, e], np.where(right, 0, numbers).max(0))
                late_right[v, e] += (right & (numbers > late_from(total))).sum(axis=0)
        done += len(block)
    arrays = {"counts": counts, "errors": errors, "distances": distances, "holding": holding}
    arrays |= {"last_wrong": last_wrong, "late_right": late_right / (total - late_from(total))}
    return Result(arrays | {"final_distance": distance[-1]})
