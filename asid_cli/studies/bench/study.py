"""`asid bench`: methods over problems, distances from the solution and noise levels."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.errors import InputError, RunError, SpecError
from asid_cli.core.randomness import stream
from asid_cli.core.scale import magnitude
from asid_cli.examination.conditions import Conditions
from asid_cli.examination.reference import Reference, reference_of
from asid_cli.files.csv_tables import Table
from asid_cli.files.inputs import Inputs
from asid_cli.identifiers.sweeps import best_settings, variants
from asid_cli.problems.source import Source
from asid_cli.problems.sources.registry import sources_of
from asid_cli.runs.deadline import TimeUp, deadline
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.runs.scores import OUTCOMES, mean_interval, moments, multiplier_error, outcomes, ratio
from asid_cli.runs.study import Result, Study, limit
from asid_cli.solvers.subproblems import warm_up
from asid_cli.studies.bench.spec import BenchSpec

MOST_ROWS = 20_000_000
# What a task adds up for each method, distance and level, after the four outcomes.
ERRORS, ERROR_SUM, SECONDS = range(len(OUTCOMES), len(OUTCOMES) + 3)


class BenchStudy(Study):
    kind = "bench"
    spec_type = BenchSpec
    tables = ("bench.csv", "problems.csv", "summary.csv", "timings.csv")

    def __init__(self, spec: BenchSpec, inputs: Inputs) -> None:
        self.spec, self.variants = spec, variants(spec.methods)
        self.cells = list(product(spec.distances, spec.noise.levels))
        self.sources: list[Source] = []
        for index, each in enumerate(spec.problems):
            self.sources += sources_of(each, ("problems", index), inputs)
            rows = len(self.sources) * len(self.cells) * len(self.variants)
            limit(rows, MOST_ROWS, "rows", ("problems", index))
        names = Counter(source.name for source in self.sources)
        for source in reversed(self.sources):
            if names[source.name] > 1:
                raise SpecError(f"'{source.name}' is listed twice. Give one a 'name'.", source.key)
            if source.spec.variables:  # a mistyped formula is a fault of the spec, not a result
                source.problem()
        self.facts = {"notes": []}

    def tasks(self) -> dict[str, Callable[[MethodRunner], Result]]:
        settings = self.spec.model_copy(update={"problems": []})
        return {f"problem-{i}": partial(_run, settings, s) for i, s in enumerate(self.sources)}

    def assemble(self, results: list[Result]) -> Iterator[tuple[str, Table]]:
        rates, failures = [], {}
        for source, result in zip(self.sources, results, strict=True):
            about = {"problem": source.name} | result.notes["problem"]
            yield "problems.csv", about
            if about["status"] == "ok":
                rates.append(_rates(result))
            else:
                failures[source.name] = about["reason"]
            yield "bench.csv", self._rows(about, result)
        if not rates:
            reasons = "; ".join(f"{name}: {why}" for name, why in list(failures.items())[:3])
            raise SpecError(f"none of the problems could be scored. {reasons}", ("problems",))
        self.facts |= {"problems": len(results), "unscored": failures}
        yield from self._summarise(np.array(rates))

    def _rows(self, about: Table, result: Result) -> Table:
        """A problem's rows. Those of a failed problem hold its reason and no rates."""
        labels = [(v.name, v.setting, *cell) for v in self.variants for cell in self.cells]
        rows = {"problem": about["problem"]} | dict(
            zip(("method", "setting", "distance", "noise"), zip(*labels, strict=True), strict=True)
        )
        scored = about["status"] == "ok"
        rows["cases"] = np.tile(result.arrays["cases"], len(self.variants)) if scored else 0
        for index, name in enumerate((*OUTCOMES, "multiplier_error")):
            rows[name] = _rates(result)[index].ravel() if scored else None
        return rows | {"status": about["status"], "reason": about["reason"]}

    def _summarise(self, by_cell: Floats) -> Iterator[tuple[str, Table]]:
        """`by_cell` is (problems, rates, methods, cells). Every problem weighs the same."""
        count, total, _ = moments(by_cell, axis=-1)
        rates = np.concatenate([ratio(total, count)[..., None], by_cell], axis=-1)
        best = best_settings(self.variants, np.nanmean(rates[:, 0, :, 0], axis=0))
        names = [variant.name for variant in self.variants]
        auto = rates[:, 0, names.index("auto")] if "auto" in names else np.nan
        distances, levels = zip(("all", "all"), *self.cells, strict=True)
        for v, variant in enumerate(self.variants):
            label = {"method": variant.name, "setting": variant.setting}
            row: Table = label | {"distance": distances, "noise": levels}
            row["problems"] = (~np.isnan(rates[:, 0, v])).sum(axis=0)
            for index, name in enumerate(OUTCOMES):
                row |= mean_interval(name, moments(rates[:, index, v]), 0, 1)
            row |= mean_interval("multiplier_error", moments(rates[:, -2, v]), 0)
            row["multiplier_error_median"] = [_median(each) for each in rates[:, -2, v].T]
            row |= mean_interval("lead_over_auto", moments(rates[:, 0, v] - auto), -1, 1)
            yield "summary.csv", row | {"best": best[v]}
            yield "timings.csv", label | mean_interval("seconds", moments(rates[:, -1, v, 0]), 0)


def _median(values: Floats) -> float | None:
    return None if np.isnan(values).all() else float(np.nanmedian(values))


def _rates(result: Result) -> Floats:
    """The outcomes' shares, the mean multiplier error and the time a case: (6, methods, cells)."""
    sums, cases = result.arrays["sums"], result.arrays["cases"]
    shares = ratio(sums[: len(OUTCOMES)], cases)
    return np.array([*shares, ratio(sums[ERROR_SUM], sums[ERRORS]), ratio(sums[SECONDS], cases)])


def _run(spec: BenchSpec, source: Source, run_method: MethodRunner) -> Result:
    about: dict[str, Any] = {"status": "ok", "reason": ""}
    about |= dict.fromkeys(("variables", "equalities", "inequalities", "active", "undefined"))
    about |= asdict(Conditions()) | {"reference": "", "notes": ""}
    warm_up()
    try:
        with deadline(spec.timeout) as check:
            problem, reference = source.problem(), reference_of(source)
            arrays = _score(spec, source, reference, run_method, check)
    except TimeUp:
        about |= {
            "status": "timeout",
            "reason": f"not done within the timeout of {spec.timeout:g} s",
        }
    except (InputError, RunError, np.linalg.LinAlgError) as error:
        about |= {"status": "failed", "reason": str(error)}
    else:
        about |= zip(("variables", "equalities", "inequalities"), problem.names.sizes, strict=True)
        about |= asdict(reference.conditions) | {
            "active": int(reference.active.sum()),
            "undefined": int((spec.repeats - arrays["cases"]).sum()),
            "reference": reference.origin,
            "notes": " ".join(problem.notes),
        }
        return Result(arrays, {"problem": about})
    return Result({}, {"problem": about, "warning": f"{source.name}: {about['reason']}"})


def _score(
    spec: BenchSpec,
    source: Source,
    reference: Reference,
    run_method: MethodRunner,
    check: Callable[[], None],
) -> dict[str, Any]:
    problem, noise, methods, x = source.problem(), spec.noise, variants(spec.methods), reference.x
    unit = (magnitude(x) if spec.perturbation == "relative" else 1) / np.sqrt(len(x))
    shape = len(spec.distances), len(noise.levels)
    sums, cases = np.zeros((SECONDS + 1, len(methods), *shape)), np.zeros(shape, np.int64)
    for (d, distance), done in product(
        enumerate(spec.distances), range(0, spec.repeats, problem.chunk)
    ):
        identity = (source.name, distance, done)
        rng, count = stream(spec.seed, *identity), min(problem.chunk, spec.repeats - done)
        points = x + distance * unit * rng.uniform(-1, 1, (count, len(x)))
        problem.reseed(rng)
        exact = problem.evaluate(points)
        for k, level in enumerate(noise.levels):
            noisy = noise.perturb(exact, level, stream(spec.seed, *identity, level), spec.seed)
            noisy = noisy.take(noisy.finite())
            cases[d, k] += len(noisy)
            bound = noise.bound(noisy, level * noise.assumed, problem.own_noise)
            for v, variant in enumerate(methods if len(noisy) else ()):
                check()
                started = time.perf_counter()
                estimate = run_method(variant.method, noisy, bound)
                seconds = time.perf_counter() - started
                errors = moments(multiplier_error(estimate, reference))[:2]
                sums[:, v, d, k] += [
                    *outcomes(estimate, reference.active).sum(axis=1),
                    *errors,
                    seconds,
                ]
    if not cases.any():
        raise RunError("every perturbed point lies outside the functions' domain")
    return {"sums": sums.reshape(*sums.shape[:2], -1), "cases": cases.ravel()}
