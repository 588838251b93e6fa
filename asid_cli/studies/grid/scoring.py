"""One task of `asid grid`: every method and noise level, at a run of the plane's points."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats, Ints, concatenate
from asid_cli.core.randomness import stream
from asid_cli.files.csv_tables import Table
from asid_cli.identifiers.method import Method
from asid_cli.identifiers.sweeps import variants
from asid_cli.problems.corners import ErrorBox, error_box
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.source import Source
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.runs.scores import OUTCOMES, outcomes, ratio
from asid_cli.runs.study import Result
from asid_cli.studies.grid.spec import GridSpec, Plane

# The constraints' values are kept only to draw their boundaries, as 32-bit floats.
LARGEST_KEPT = 1e30


def samples_at(spec: GridSpec, problem: Evaluator, level: float) -> int:
    """One sample is enough where every sample would be the same."""
    random_errors = level > 0 and spec.noise.kind != "worst" and not spec.noise.deterministic
    return spec.noise.samples if problem.random or random_errors else 1


def corners_for(spec: GridSpec, guide: Batch, truth: Bools) -> ErrorBox | None:
    """None unless the noise is of the kind `worst`."""
    if spec.noise.kind != "worst":
        return None
    return error_box(spec.noise, guide, truth, spec.noise.corners, stream(spec.seed, "corners"))


def effect_of_noise(exact: Floats, noisy: Floats, offsets: Floats) -> Table:
    """Columns of summary.csv on the points where a method is right without noise.

    `exact` and `noisy` are its success at each point, and `offsets` has a column x - x* for each.
    """
    right = (exact == 1) & ~np.isnan(noisy)
    failures = np.linalg.norm(offsets[:, right & (noisy < 1)], axis=0)
    return {
        "success_kept": ratio(noisy[right].sum(), right.sum()),
        "points_kept": right.sum(),
        "nearest_failure": failures.min() if len(failures) else np.nan,
    }


def score_points(
    spec: GridSpec,
    source: Source,
    plane: Plane,
    truth: Bools,
    curves: Ints,
    first: int,
    end: int,
    run_method: MethodRunner,
) -> Result:
    problem, noise, methods = source.problem(), spec.noise, variants(spec.methods)
    points = plane.points(np.arange(first, end))
    problem.reseed(stream(spec.seed, "problem", first))
    exact, size = problem.evaluate(points), len(points)

    def faults(method: Method, level: float, noisy: Batch) -> Bools:
        """The outcomes other than success."""
        bound = noise.bound(noisy, level, problem.own_noise)
        return outcomes(run_method(method, noisy, bound), truth)[1:]

    counts = np.zeros((len(noise.levels), len(methods), len(OUTCOMES), size), np.int32)
    samples = np.zeros((len(noise.levels), size), np.int32)
    for k, level in enumerate(noise.levels):
        for drawn in _draws(spec, problem, points, exact, level, first):
            defined = drawn.finite()
            samples[k] += defined.reshape(-1, size).sum(axis=0)
            if not defined.any():
                continue
            batch = drawn if defined.all() else drawn.take(defined)
            box = None
            if noise.is_worst(level):
                # A sparse Jacobian's pattern may change from point to point.
                guide = batch if batch.sparse else problem.evaluate(plane.centre[None])
                box = corners_for(spec, guide, truth)
            marks = np.zeros((len(OUTCOMES), len(defined)), bool)
            for v, variant in enumerate(methods):
                judge = partial(faults, variant.method, level)
                wrong = box.worst(batch, level, judge, problem.chunk) > 0 if box else judge(batch)
                marks[0, defined], marks[1:, defined] = ~wrong.any(axis=0), wrong
                counts[k, v] += marks.reshape(len(OUTCOMES), -1, size).sum(axis=1)
    values = np.clip(exact.values[:, curves], -LARGEST_KEPT, LARGEST_KEPT).astype(np.float32)
    return Result({"counts": counts, "samples": samples, "values": values})


def _draws(
    spec: GridSpec, problem: Evaluator, points: Floats, exact: Batch, level: float, first: int
) -> Iterator[Batch]:
    """Batches of whole samples of the points. Errors of the kind `worst` are not yet added."""
    rng, wanted = stream(spec.seed, "noise", first, level), samples_at(spec, problem, level)
    together = 1 if problem.random else max(1, problem.chunk // len(points))
    for done in range(0, wanted, together):
        copies = min(together, wanted - done)
        drawn = problem.evaluate(points) if problem.random else concatenate([exact] * copies)
        if spec.noise.is_worst(level):
            yield drawn
        else:
            yield spec.noise.perturb(drawn, level, rng, spec.seed)
