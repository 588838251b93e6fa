"""`asid bench`: methods over problems, kinds of point and noise levels."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.errors import SpecError
from asid_cli.files.csv_tables import Table
from asid_cli.files.inputs import Inputs
from asid_cli.identifiers.sweeps import best_settings
from asid_cli.problems.source import Source
from asid_cli.problems.sources.registry import sources_of
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.runs.scores import OUTCOMES, mean_interval, moments, ratio
from asid_cli.runs.study import Result, Study, limit
from asid_cli.studies.bench.points import point_kinds
from asid_cli.studies.bench.scored_methods import method_variants, scored_methods
from asid_cli.studies.bench.scoring import SCORES, score_problem, unscored
from asid_cli.studies.bench.spec import BenchSpec

MOST_ROWS = 20_000_000  # of bench.csv: about 2 GB
MOST_REASONS_SHOWN = 3


class BenchStudy(Study):
    """A cell is a kind of point at a noise level."""

    kind = "bench"
    spec_type = BenchSpec
    tables = ("bench.csv", "problems.csv", "summary.csv", "timings.csv")

    def __init__(self, spec: BenchSpec, inputs: Inputs) -> None:
        self.spec, self.methods = spec, scored_methods(spec)
        self.cells = list(product(point_kinds(spec), spec.noise.levels))
        self.sources: list[Source] = []
        for index, each in enumerate(spec.problems):
            self.sources += sources_of(each, ("problems", index), inputs)
            rows = len(self.sources) * len(self.cells) * len(self.methods)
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
        return {
            f"problem-{index}": partial(score_problem, settings, source)
            for index, source in enumerate(self.sources)
        }

    def lost(self, task: str, reason: str, *, timed_out: bool) -> Result:
        """A problem whose process died or hung is a row like any other that failed."""
        source = self.sources[int(task.removeprefix("problem-"))]
        return unscored(source, "timeout" if timed_out else "failed", reason)

    def assemble(self, results: list[Result]) -> Iterator[tuple[str, Table]]:
        rates, failures, left_out = [], {}, {}
        for source, result in zip(self.sources, results, strict=True):
            about = {"problem": source.name} | result.notes["problem"]
            yield "problems.csv", about
            yield "bench.csv", self._rows(about, result)
            if about["status"] != "ok":
                failures[source.name] = about["reason"]
                continue
            rates.append(_rates(result))
            if result.notes["left_out"]:
                left_out[source.name] = "; ".join(result.notes["left_out"])
        if not rates:
            reasons = [f"{name}: {why}" for name, why in failures.items()][:MOST_REASONS_SHOWN]
            raise SpecError(
                f"none of the problems could be scored. {'; '.join(reasons)}", ("problems",)
            )
        self.facts |= {"problems": len(results), "unscored": failures, "left_out": left_out}
        stacked = {name: np.array([each[name] for each in rates]) for name in rates[0]}
        yield from self._summarise(stacked)

    def _rows(self, about: Table, result: Result) -> Table:
        """A problem's rows. Those of a failed problem hold its reason and no rates."""
        scored = about["status"] == "ok"
        rates = {name: each.ravel() for name, each in _rates(result).items()} if scored else {}
        pairs = list(product(self.methods, self.cells))
        return {
            "problem": about["problem"],
            "method": [method.name for method, _ in pairs],
            "setting": [method.setting for method, _ in pairs],
            "distance": [kind.distance for _, (kind, _) in pairs],
            "noise": [level for _, (_, level) in pairs],
            "cases": result.arrays["cases"].ravel() if scored else 0,
            **{name: rates.get(name) for name in (*OUTCOMES, "multiplier_error")},
            "status": about["status"],
            "reason": about["reason"],
            "point": [kind.label for _, (kind, _) in pairs],
            **{name: rates.get(name) for name in ("undecided", "wrong_rows")},
        }

    def _summarise(self, by_cell: dict[str, Floats]) -> Iterator[tuple[str, Table]]:
        """Each rate is (problems, methods, cells). Every problem weighs the same."""
        overall = {name: _mean(rate, axis=-1) for name, rate in by_cell.items()}
        seconds = overall.pop("seconds")
        # A mean over some of the cells could not be compared with the others' over all of them.
        everywhere = [all(each.applies(*cell) for cell in self.cells) for each in self.methods]
        rates = {
            name: np.dstack([np.where(everywhere, mean, np.nan), by_cell[name]])
            for name, mean in overall.items()
        }
        success, errors = rates["success"], rates["multiplier_error"]
        best = best_settings(method_variants(self.spec), _mean(overall["success"], axis=0))
        best += [True] * (len(self.methods) - len(best))  # these have one setting
        names = [method.name for method in self.methods]
        auto = success[:, names.index("auto")] if "auto" in names else np.nan
        for index, method in enumerate(self.methods):
            label = {"method": method.name, "setting": method.setting}
            row: Table = label | {
                "distance": ["all", *(kind.distance for kind, _ in self.cells)],
                "noise": ["all", *(level for _, level in self.cells)],
                "problems": (~np.isnan(success[:, index])).sum(axis=0),
            }
            for name in OUTCOMES:
                row |= mean_interval(name, moments(rates[name][:, index]), 0, 1)
            row |= mean_interval("multiplier_error", moments(errors[:, index]), 0)
            row["multiplier_error_median"] = [_median(each) for each in errors[:, index].T]
            row |= mean_interval("lead_over_auto", moments(success[:, index] - auto), -1, 1)
            row |= {"best": best[index], "point": ["all", *(kind.label for kind, _ in self.cells)]}
            row |= mean_interval("undecided", moments(rates["undecided"][:, index]), 0, 1)
            row |= mean_interval("wrong_rows", moments(rates["wrong_rows"][:, index]), 0)
            yield "summary.csv", row
            yield "timings.csv", label | mean_interval("seconds", moments(seconds[:, index]), 0)


def _rates(result: Result) -> dict[str, Floats]:
    """The mean scores, the time a case and the mean multiplier error: (methods, cells)."""
    totals = result.arrays
    rates = {name: ratio(totals[name], totals["cases"]) for name in (*SCORES, "seconds")}
    rates["multiplier_error"] = ratio(totals["multiplier_error"], totals["multiplier_cases"])
    return rates


def _mean(values: Floats, axis: int) -> Floats:
    """Of those that are not NaN."""
    count, total, _ = moments(values, axis)
    return ratio(total, count)


def _median(values: Floats) -> float | None:
    return None if np.isnan(values).all() else float(np.nanmedian(values))
