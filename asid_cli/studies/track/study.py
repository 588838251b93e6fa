"""`asid track`: identification along many runs of a stochastic algorithm."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from asid_cli.core.errors import under_key
from asid_cli.examination.reference import reference_of
from asid_cli.files.csv_tables import Table
from asid_cli.files.inputs import Inputs
from asid_cli.files.points import read_iterates
from asid_cli.identifiers.sweeps import variants
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.runs.scores import OUTCOMES, mean_interval, moments, ratio, share_interval
from asid_cli.runs.study import Result, Study, limit, one_source
from asid_cli.studies.track.replication import replicate
from asid_cli.studies.track.spec import ESTIMATES, Arm, TrackSpec, arms, late_from

TASK_RUNS = 100  # side by side, which shares the cost of each step's Python among them
MOST_ROWS = 50_000_000  # of scores, which are all in memory until the tables are written
# These arrays of a task have an entry for each run. The others are sums over its runs.
BY_RUN = ("last_wrong", "late_right", "final_distance")


class TrackStudy(Study):
    kind = "track"
    spec_type = TrackSpec
    tables = ("track.csv", "runs.csv", "summary.csv")

    def __init__(self, spec: TrackSpec, inputs: Inputs) -> None:
        self.spec, self.variants, self.arms = spec, variants(spec.methods), arms(spec)
        self.source = one_source(inputs, spec.problem)
        problem, self.reference = self.source.problem(), reference_of(self.source)
        self.runs, self.iterations = spec.algorithm.runs, spec.algorithm.iterations
        self.saved, notes = None, list(problem.notes)
        if spec.replay:
            with under_key("replay"):
                path = inputs.path(spec.replay)
                self.saved = read_iterates(inputs.read(path), path, problem.names.variables, notes)
            # One saved run is followed many times, each with noise of its own.
            self.runs = len(self.saved) if len(self.saved) > 1 else self.runs
            self.iterations = self.saved.shape[1]
        size = 1 if problem.slow else min(TASK_RUNS, problem.chunk)
        self.blocks = [
            range(self.runs)[first : first + size] for first in range(0, self.runs, size)
        ]
        rows = len(self.arms) * len(self.variants) * len(ESTIMATES) * self.iterations
        limit(rows * len(self.blocks), MOST_ROWS, "stored rows", ("algorithm", "iterations"))
        self.facts = {
            "reference": self.reference.describe(problem.names),
            "runs": self.runs,
            "iterations": self.iterations,
            "notes": notes,
            "warnings": list(problem.warnings),
        }

    def tasks(self) -> dict[str, Callable[[MethodRunner], Result]]:
        work = partial(replicate, self.spec, self.source, self.reference)
        return {
            f"arm-{index}-runs-{runs.start}": partial(work, arm, runs, self._saved(runs))
            for index, arm in enumerate(self.arms)
            for runs in self.blocks
        }

    def _saved(self, runs: range) -> Any:
        if self.saved is None or len(self.saved) == 1:
            return self.saved
        return self.saved[runs.start : runs.stop]

    def assemble(self, results: list[Result]) -> Iterator[tuple[str, Table]]:
        count, merged = len(self.blocks), dict[Arm, dict[str, Any]]()
        for index, arm in enumerate(self.arms):
            parts = [each.arrays for each in results[index * count : (index + 1) * count]]
            merged[arm] = {
                name: (
                    np.concatenate([part[name] for part in parts], axis=-1)
                    if name in BY_RUN
                    else sum(part[name] for part in parts)
                )
                for name in parts[0]
            }
        for arm, arrays in merged.items():
            plain = merged.get(replace(arm, scheme="plain")) if arm.scheme == "two-phase" else None
            final = arrays["final_distance"]
            gain = plain["final_distance"] - final if plain else np.full(self.runs, np.nan)
            ending = mean_interval("final_distance", moments(final), 0)
            ending |= mean_interval("nearer_than_plain", moments(gain))
            ending["second_phase"] = arrays["holding"].mean() / self.runs
            yield from self._tables(arm, arrays, ending)

    def _tables(
        self, arm: Arm, arrays: dict[str, Any], ending: Table
    ) -> Iterator[tuple[str, Table]]:
        distance = mean_interval("distance", arrays["distances"], 0)
        for index in np.ndindex(len(self.variants), len(ESTIMATES)):
            variant, counts = self.variants[index[0]], arrays["counts"][index]
            label = asdict(arm) | {"method": variant.name, "setting": variant.setting}
            label["estimate"] = ESTIMATES[index[1]]
            yield "track.csv", (
                label
                | {"iteration": np.arange(1, self.iterations + 1)}
                | share_interval("success", counts[0], self.runs)
                | dict(zip(OUTCOMES[1:], counts[1:] / self.runs, strict=True))
                | distance
                | mean_interval("multiplier_error", arrays["errors"][index], 0)
            )  # fmt: skip
            late, last_wrong = arrays["late_right"][index], arrays["last_wrong"][index].astype(int)
            # A run that is right half the time is often right at its very end. That shows nothing.
            settled = last_wrong <= late_from(self.iterations)
            right_after = np.where(settled, last_wrong, None)
            yield "runs.csv", label | {
                "run": np.arange(self.runs),
                "late_success": late,
                "right_after": right_after,
                "final_distance": arrays["final_distance"],
            }  # fmt: skip
            ranked = right_after[np.argsort(last_wrong)]
            count, total, _ = arrays["errors"][index][:, -1]
            yield "summary.csv", label | mean_interval("late_success", moments(late), 0, 1) | {
                "right_after_median": ranked[self.runs // 2],
                "right_after_worst": ranked[-1],
                "final_multiplier_error": ratio(total, count),
            } | ending | share_interval("settled", settled.sum(), self.runs)  # fmt: skip
