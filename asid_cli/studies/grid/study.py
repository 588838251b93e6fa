"""`asid grid`: how often each method is right at each point of a plane through the solution."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from asid_cli.core.batch import Batch, Floats, Ints
from asid_cli.core.errors import SpecError, under_key
from asid_cli.core.randomness import stream
from asid_cli.examination.reference import reference_of
from asid_cli.files.csv_tables import Table
from asid_cli.files.inputs import Inputs
from asid_cli.identifiers.sweeps import best_settings, variants
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.runs.scores import OUTCOMES, ratio
from asid_cli.runs.study import Result, Study, limit, one_source
from asid_cli.studies.grid.scoring import corners_for, effect_of_noise, samples_at, score_points
from asid_cli.studies.grid.spec import GridSpec, make_plane

MOST_ROWS = 50_000_000  # of grid.csv: about 3 GB
MOST_INSTANCES = 10_000_000_000  # hours of work at a microsecond each
# A task is a fraction of a second's work, so that a stop loses little. The random numbers depend
# on where a task begins, so another size would give other draws.
TASK_INSTANCES, SLOW_TASK_POINTS = 100_000, 50
MOST_CURVES = 24  # more would hide the map
VANISHING = 1e-100  # stands for the length of a gradient that is zero, so that it can divide
MOST_VARIABLES_WRITTEN = 20  # as columns of grid.csv. Of more, the fixed ones stand in run.json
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
            self.plane = make_plane(
                spec.grid, list(names.variables), self.reference.x, problem.scale
            )
        problem.reseed(stream(spec.seed, "curves"))
        at_solution = problem.evaluate(self.reference.x[None])
        box = corners_for(spec, at_solution, self.reference.active)
        self.tries = sum(
            samples_at(spec, problem, level) * (len(box.signs) if box and level else 1)
            for level in spec.noise.levels
        )  # for each point and method
        cells = len(self.plane) * len(self.variants)
        limit(cells * len(spec.noise.levels), MOST_ROWS, "rows", ("grid", "points"))
        limit(
            cells * self.tries,
            MOST_INSTANCES,
            "subproblems",
            ("noise", "corners" if box else "samples"),
        )
        self.curves = _nearest_rows(at_solution)
        n = len(names.variables)
        self.shown = range(n) if n <= MOST_VARIABLES_WRITTEN else self.plane.columns
        self.headers = {index: _header(names.variables[index]) for index in self.shown}
        self.facts = {
            "reference": self.reference.describe(names),
            "axes": [names.variables[column] for column in self.plane.columns],
            "axis_columns": [self.headers[column] for column in self.plane.columns],
            "scale": self.plane.scales,
            "equalities": list(names.equalities),
            "notes": list(problem.notes),
            "warnings": list(problem.warnings),
        }
        if box:
            self.facts["corners"] = {"tried": len(box.signs), "all": box.complete}

    def tasks(self) -> dict[str, Callable[[MethodRunner], Result]]:
        size = min(self.problem.chunk, max(1, TASK_INSTANCES // self.tries))
        size = min(size, SLOW_TASK_POINTS) if self.problem.slow else size
        shared = (self.spec, self.source, self.plane, self.reference.active, self.curves)
        return {
            f"points-{first}": partial(
                score_points, *shared, first, min(first + size, len(self.plane))
            )
            for first in range(0, len(self.plane), size)
        }

    def assemble(self, results: list[Result]) -> Iterator[tuple[str, Table]]:
        along = self.plane.coordinates(np.arange(len(self.plane)))
        moving = dict(zip(self.plane.columns, along, strict=True))
        where = {self.headers[i]: moving.get(i, self.reference.x[i]) for i in self.shown}
        near = self.plane.within(self.spec.grid.near)
        levels, rows = self.spec.noise.levels, []
        offsets = np.array(along) - self.reference.x[self.plane.columns, None]
        for (v, variant), (k, level) in product(enumerate(self.variants), enumerate(levels)):
            samples, shares = _shares(results, k, v)
            exact = _shares(results, levels.index(0), v)[1][0] if 0 in levels else 0 * shares[0]
            defined = samples > 0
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
                | effect_of_noise(exact, shares[0], offsets)
            )
        scores = np.reshape([row["success"] for row in rows], (len(self.variants), -1)).mean(axis=1)
        best = np.repeat(best_settings(self.variants, scores), len(levels))
        for row, is_best in zip(rows, best, strict=True):
            yield "summary.csv", row | {"best": is_best}
        for piece in self._trace(results):
            yield "curves.csv", piece

    def _trace(self, results: list[Result]) -> Iterator[Table]:
        """The constraints' boundaries, as lines in the plane."""
        from contourpy import contour_generator

        yield {"constraint": [], "piece": [], "x": [], "y": []}
        names = [*self.problem.names.equalities, *self.problem.names.inequalities]
        across = self.plane.ticks[0]
        # With one axis, a boundary is an upright line across a strip.
        up = self.plane.ticks[1] if len(self.plane.ticks) == 2 else np.array([0.0, 1.0])
        piece = 0
        for index, row in enumerate(self.curves):
            values = np.concatenate([each.arrays["values"][:, index] for each in results])
            heights = np.broadcast_to(values.reshape(-1, len(across)), (len(up), len(across)))
            lines: Any = contour_generator(across, up, np.ma.masked_invalid(heights)).lines(0)
            for line in lines:
                piece += 1
                yield {"constraint": names[row], "piece": piece, "x": line[:, 0], "y": line[:, 1]}


def _shares(results: list[Result], level: int, variant: int) -> tuple[Ints, Floats]:
    """At every point: the samples that count, and the share of them with each outcome."""
    samples = np.concatenate([each.arrays["samples"][level] for each in results])
    counts = np.concatenate([each.arrays["counts"][level, variant] for each in results], axis=1)
    return samples, ratio(counts, samples)


def _nearest_rows(at_solution: Batch) -> Ints:
    """The constraints whose curves are drawn: the nearest to the solution, in scaled variables."""
    scale = 1 if at_solution.scale is None else at_solution.scale
    length = np.sqrt((at_solution.matrix(0) * scale).power(2).sum(axis=1))
    distance = np.abs(at_solution.values[0]) / np.maximum(length, VANISHING)
    return np.sort(np.argsort(distance, kind="stable")[:MOST_CURVES])


def _header(variable: str) -> str:
    return f"{variable} (variable)" if variable in COLUMNS else variable
