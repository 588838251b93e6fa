"""`asid grid`: how often each method is right at each point of a plane through the solution."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from asid_cli.core.batch import Bools, Floats, Ints, concatenate
from asid_cli.core.errors import SpecError, under_key
from asid_cli.core.randomness import stream
from asid_cli.examination.reference import reference_of
from asid_cli.files.csv_tables import Table
from asid_cli.files.inputs import Inputs
from asid_cli.identifiers.sweeps import best_settings, variants
from asid_cli.problems.problem import Problem
from asid_cli.problems.source import Source
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.runs.scores import OUTCOMES, outcomes, ratio
from asid_cli.runs.study import Result, Study, limit, one_source
from asid_cli.studies.grid.spec import GridSpec, Plane, make_plane

MOST_ROWS, MOST_INSTANCES = 50_000_000, 10_000_000_000
TASK_INSTANCES, SLOW_TASK_POINTS = 100_000, 50
MOST_CURVES = 24
COLUMNS = ("method", "setting", "noise", "samples", *OUTCOMES)


class GridStudy(Study):
    kind = "grid"
    spec_type = GridSpec
    tables = ("grid.csv", "curves.csv", "summary.csv")

    def __init__(self, spec: GridSpec, inputs: Inputs) -> None:
        self.spec, self.variants = spec, variants(spec.methods)
        self.source = one_source(inputs, spec.problem)
        self.problem = problem = self.source.problem()
        self.reference, names = reference_of(self.source), problem.names
        with under_key("grid"):
            self.plane = make_plane(spec.grid, list(names.variables), self.reference.x)
        self.samples = [_samples(spec, problem, level) for level in spec.noise.levels]
        cells = len(self.plane) * len(self.variants)
        limit(cells * len(self.samples), MOST_ROWS, "rows", ("grid", "points"))
        limit(cells * sum(self.samples), MOST_INSTANCES, "subproblems", ("noise", "samples"))
        self.curves = self._nearest_rows()
        # Few variables are all written out. Of many, the fixed ones stand in run.json.
        self.shown = range(len(problem.start)) if len(problem.start) <= 20 else self.plane.columns
        self.headers = {index: _header(names.variables[index]) for index in self.shown}
        self.facts = {
            "reference": self.reference.describe(names),
            "axes": [names.variables[column] for column in self.plane.columns],
            "axis_columns": [self.headers[column] for column in self.plane.columns],
            "notes": list(problem.notes),
        }

    def _nearest_rows(self) -> Ints:
        """The constraints whose curves are drawn: those that pass nearest the solution."""
        self.problem.reseed(stream(self.spec.seed, "curves"))
        batch = self.problem.evaluate(self.reference.x[None])
        distance = np.abs(batch.values[0]) / (batch.row_norms()[0] + 1e-100)
        return np.sort(np.argsort(distance, kind="stable")[:MOST_CURVES])

    def tasks(self) -> dict[str, Callable[[MethodRunner], Result]]:
        size = min(self.problem.chunk, max(1, TASK_INSTANCES // sum(self.samples)))
        size = min(size, SLOW_TASK_POINTS) if self.problem.slow else size
        shared = (self.spec, self.source, self.plane, self.reference.active, self.curves)
        return {
            f"points-{first}": partial(_run, *shared, first, min(first + size, len(self.plane)))
            for first in range(0, len(self.plane), size)
        }

    def assemble(self, results: list[Result]) -> Iterator[tuple[str, Table]]:
        along = self.plane.coordinates(np.arange(len(self.plane)))
        moving = dict(zip(self.plane.columns, along, strict=True))
        where = {self.headers[i]: moving.get(i, self.reference.x[i]) for i in self.shown}
        squares = sum((values - self.reference.x[i]) ** 2 for i, values in moving.items())
        near = np.sqrt(squares) <= self.spec.grid.near * (1 + 1e-9)
        levels, rows = self.spec.noise.levels, []
        for (v, variant), (k, level) in product(enumerate(self.variants), enumerate(levels)):
            samples = np.concatenate([each.arrays["samples"][k] for each in results])
            counts = np.concatenate([each.arrays["counts"][k, v] for each in results], axis=1)
            shares, defined = ratio(counts, samples), samples > 0
            if not defined.any():
                raise SpecError("no point lies inside the functions' domain. Move it.", ("grid",))
            label = {"method": variant.name, "setting": variant.setting, "noise": level}
            rates = dict(zip(OUTCOMES, shares, strict=True))
            yield "grid.csv", label | where | {"samples": samples} | rates
            close = shares[0, defined & near]
            rows.append(
                label
                | {name: share[defined].mean() for name, share in rates.items()}
                | {"success_near": ratio(close.sum(), len(close)), "points_near": len(close)}
                | {"points": defined.sum(), "undefined": (~defined).sum()}
            )
        scores = np.reshape([row["success"] for row in rows], (len(self.variants), -1)).mean(axis=1)
        best = np.repeat(best_settings(self.variants, scores), len(levels))
        yield from (("summary.csv", row | {"best": b}) for row, b in zip(rows, best, strict=True))
        yield from (("curves.csv", piece) for piece in self._trace(results))

    def _trace(self, results: list[Result]) -> Iterator[Table]:
        """The constraints' boundaries, as lines in the plane."""
        from contourpy import contour_generator

        yield {"constraint": [], "piece": [], "x": [], "y": []}
        names = [*self.problem.names.equalities, *self.problem.names.inequalities]
        across, up = [*self.plane.ticks, np.array([0.0, 1.0])][:2]
        piece = 0
        for index, row in enumerate(self.curves):
            values = np.concatenate([each.arrays["values"][:, index] for each in results])
            heights = np.broadcast_to(values.reshape(-1, len(across)), (len(up), len(across)))
            lines: Any = contour_generator(across, up, np.ma.masked_invalid(heights)).lines(0)
            for line in lines:
                piece += 1
                yield {"constraint": names[row], "piece": piece, "x": line[:, 0], "y": line[:, 1]}


def _header(variable: str) -> str:
    return f"{variable} (variable)" if variable in COLUMNS else variable


def _samples(spec: GridSpec, problem: Problem, level: float) -> int:
    """One sample is enough where every sample would be the same."""
    return spec.noise.samples if problem.random or (level and not spec.noise.deterministic) else 1


def _run(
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
    points: Floats = plane.points(np.arange(first, end))
    problem.reseed(stream(spec.seed, "problem", first))
    exact, size = problem.evaluate(points), len(points)
    counts = np.zeros((len(noise.levels), len(methods), len(OUTCOMES), size), np.int32)
    samples = np.zeros((len(noise.levels), size), np.int32)
    for k, level in enumerate(noise.levels):
        rng, wanted = stream(spec.seed, "noise", first, level), _samples(spec, problem, level)
        together = 1 if problem.random else max(1, problem.chunk // size)
        for done in range(0, wanted, together):
            copies = min(together, wanted - done)
            drawn = problem.evaluate(points) if problem.random else concatenate([exact] * copies)
            noisy = noise.perturb(drawn, level, rng, spec.seed)
            defined = noisy.finite()
            samples[k] += defined.reshape(copies, size).sum(axis=0)
            if not defined.any():
                continue
            noisy = noisy if defined.all() else noisy.take(defined)
            bound = noise.bound(noisy, level, problem.own_noise)
            marks = np.zeros((len(OUTCOMES), len(defined)), bool)
            for v, variant in enumerate(methods):
                marks[:, defined] = outcomes(run_method(variant.method, noisy, bound), truth)
                counts[k, v] += marks.reshape(len(OUTCOMES), copies, size).sum(axis=1)
    values = np.clip(exact.values[:, curves], -1e30, 1e30).astype(np.float32)
    return Result({"counts": counts, "samples": samples, "values": values})
