"""`asid train-nn`: train with and without the constraints, and identify along the way."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from asid_cli.files.csv_tables import Table
from asid_cli.files.inputs import Inputs
from asid_cli.identifiers.sweeps import variants
from asid_cli.problems.sources.network.dataset import read_dataset
from asid_cli.problems.sources.network.training import build_network
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.runs.study import Result, Study, limit
from asid_cli.studies.train_nn.spec import MODELS, SCORES, VALUES, NetworkSpec, phases, trials
from asid_cli.studies.train_nn.task import run_seed

MOST_STORED = 200_000_000  # every iterate is kept, and this many numbers take 1.6 GB


class NetworkStudy(Study):
    kind = "train-nn"
    spec_type = NetworkSpec
    tables = (
        "summary.csv", "identification.csv", "iterates.csv", "training.csv", "weights.csv",
        "features.csv", "data-notes.csv",
    )  # fmt: skip

    def __init__(self, spec: NetworkSpec, inputs: Inputs) -> None:
        self.spec, self.variants = spec, variants(spec.methods)
        self.data, notes, self.changes = read_dataset(spec, inputs)
        problem = build_network(spec, self.data, spec.seeds[0])
        n, _, q = problem.names.sizes
        stored = n * spec.training.max_iterations
        limit(stored, MOST_STORED, "stored weights", ("training", "max_iterations"))
        self.variables, rows = problem.names.variables, problem.data
        self.facts = {
            "train_rows": len(rows.train),
            "test_rows": len(rows.test),
            "features": len(rows.feature_names),
            "variables": n,
            "constraints": q,
            "notes": notes,
        }

    def tasks(self) -> dict[str, Callable[[MethodRunner], Result]]:
        work = partial(run_seed, self.spec, self.data)
        return {f"seed-{seed}": partial(work, seed) for seed in self.spec.seeds}

    def assemble(self, results: list[Result]) -> Iterator[tuple[str, Table]]:
        yield "data-notes.csv", self.changes
        converged = []
        for seed, result in zip(self.spec.seeds, results, strict=True):
            if all(row["stopped"] == "converged" for row in result.notes["summary"]):
                converged.append(seed)
            yield from self._trainings(seed, result)
            yield from self._identification(seed, result.arrays)
        # The rule is blind to test accuracy and to identification.
        if converged:
            shown, because = converged[0], "the first whose two trainings converge"
        else:
            shown, because = self.spec.seeds[0], "the first; in none do both trainings converge"
        self.facts |= {"shown_seed": shown, "shown_because": because}

    def _trainings(self, seed: int, result: Result) -> Iterator[tuple[str, Table]]:
        yield "features.csv", {"seed": seed} | result.notes["features"]
        for model, row in zip(MODELS, result.notes["summary"], strict=True):
            label = {"seed": seed, "model": model}
            yield "summary.csv", label | row
            weights = result.arrays[f"{model}_x"]
            yield "weights.csv", label | {"name": self.variables, "value": weights}
            values, norms = result.arrays[model]
            progress = {"objective": values, "gradient_norm": norms}
            yield "training.csv", label | {"iteration": np.arange(len(values))} | progress

    def _identification(self, seed: int, arrays: dict[str, Any]) -> Iterator[tuple[str, Table]]:
        violated = arrays["violated"]
        for values in trials(self.spec):
            for variant, scores in zip(self.variants, arrays[values], strict=True):
                label = {"seed": seed, "method": variant.name, "setting": variant.setting}
                label["values"] = values
                columns = dict(zip(SCORES, scores, strict=True)) | {"violated": violated}
                if values in VALUES:
                    yield "iterates.csv", label | {"iteration": np.arange(len(violated))} | columns
                means = {
                    f"{phase}_{name}": column[part].mean()
                    for phase, part in phases(len(violated)).items()
                    for name, column in columns.items()
                }
                yield "identification.csv", label | means
