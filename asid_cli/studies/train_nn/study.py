"""`asid train-nn`: train with and without the constraints, and identify along the way."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.estimate import Estimate
from asid_cli.core.randomness import stream
from asid_cli.files.csv_tables import Table
from asid_cli.files.inputs import Inputs
from asid_cli.identifiers.sweeps import variants
from asid_cli.problems.sources.network.dataset import read_dataset
from asid_cli.problems.sources.network.lbfgs import Path
from asid_cli.problems.sources.network.problem import NetworkProblem
from asid_cli.problems.sources.network.training import FinalSets, build_network, final_sets, train
from asid_cli.problems.sources.network.training_data import Dataset
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.runs.scores import outcomes
from asid_cli.runs.study import Result, Study, limit
from asid_cli.studies.train_nn.spec import NetworkSpec

MODELS = ("unconstrained", "constrained")
VALUES = ("exact", "batches")
SCORES = ("correct", "falsely_active", "success", "failed")
# The early and the late iterates are this share of a training, at each end.
PHASE = 0.1
MOST_STORED = 200_000_000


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
        return {
            f"seed-{seed}": partial(_run, self.spec, self.data, seed) for seed in self.spec.seeds
        }

    def assemble(self, results: list[Result]) -> Iterator[tuple[str, Table]]:
        yield "data-notes.csv", self.changes
        sound = []
        for seed, result in zip(self.spec.seeds, results, strict=True):
            arrays, rows = result.arrays, result.notes["summary"]
            if all(row["stopped"] == "converged" for row in rows):
                sound.append(seed)
            yield "features.csv", {"seed": seed} | result.notes["features"]
            for model, row in zip(MODELS, rows, strict=True):
                label, (values, norms) = {"seed": seed, "model": model}, arrays[model]
                yield "summary.csv", label | row
                yield "weights.csv", label | {"name": self.variables, "value": arrays[f"{model}_x"]}
                progress = {"objective": values, "gradient_norm": norms}
                yield "training.csv", label | {"iteration": np.arange(len(values))} | progress
            yield from self._identification(seed, arrays)
        # Stated in advance, and blind to test accuracy and to identification.
        rule = (
            "the first whose two trainings converge"
            if sound
            else "the first; in none do both trainings converge"
        )
        self.facts |= {"shown_seed": (sound or self.spec.seeds)[0], "shown_because": rule}

    def _identification(self, seed: int, arrays: dict[str, Any]) -> Iterator[tuple[str, Table]]:
        violated = arrays["violated"]
        span = max(1, round(PHASE * len(violated)))
        for index in np.ndindex(len(VALUES), len(self.variants)):
            variant, scores = self.variants[index[1]], arrays["scores"][index]
            label = {"seed": seed, "method": variant.name, "setting": variant.setting}
            label["values"] = VALUES[index[0]]
            columns = dict(zip(SCORES, scores, strict=True)) | {"violated": violated}
            yield "iterates.csv", label | {"iteration": np.arange(len(violated))} | columns
            for phase, part in (("early", slice(span)), ("late", slice(-span, None))):
                label |= {f"{phase}_{name}": each[part].mean() for name, each in columns.items()}
            yield "identification.csv", label


def _run(spec: NetworkSpec, data: Dataset, seed: int, run_method: MethodRunner) -> Result:
    problem = build_network(spec, data, seed)
    arrays: dict[str, Any] = {}
    paths = [train(spec, problem, constrained=constrained) for constrained in (False, True)]
    for model, path in zip(MODELS, paths, strict=True):
        arrays |= {
            model: np.array([path.values, path.gradient_norms]),
            f"{model}_x": path.iterates[-1],
        }
    sets = final_sets(spec, problem, paths[1].iterates[-1], run_method)
    arrays |= _follow(spec, problem, paths[1].iterates, sets.active, seed, run_method)
    final, rows = _describe_sets(problem, sets), problem.data
    summary = [
        _describe(problem, paths[0]) | dict.fromkeys(final),
        _describe(problem, paths[1]) | final,
    ]
    features = {
        "feature": rows.feature_names,
        "shift": rows.shift.tolist(),
        "scale": rows.scale.tolist(),
    }
    return Result(arrays, {"summary": summary, "features": features})


def _describe(problem: NetworkProblem, path: Path) -> dict[str, Any]:
    x, rows = path.iterates[-1], problem.data
    return {
        "train_accuracy": problem.accuracy(x, rows.train, rows.train_labels),
        "test_accuracy": problem.accuracy(x, rows.test, rows.test_labels),
        "loss": problem.objective(x),
        "max_constraint": float(problem.evaluate(x[None]).values.max()),
        "iterations": len(path.iterates) - 1,
        "gradient_norm": float(path.gradient_norms[-1]),
        "stopped": path.stopped,
    }


def _describe_sets(problem: NetworkProblem, sets: FinalSets) -> dict[str, Any]:
    return {
        "active_lp_lpec": int(sets.lp_lpec.sum()) if sets.solved else None,
        "active_qp": int(sets.qp.sum()) if sets.solved else None,
        "methods_agree": sets.agree,
        "reference_size": int(sets.active.sum()),
        "reference": " ".join(compress(problem.names.inequalities, sets.active)),
        "vanished_gradients": sets.vanished,
        "licq": sets.licq,
    }


def _follow(
    spec: NetworkSpec,
    problem: NetworkProblem,
    iterates: Floats,
    truth: Bools,
    seed: int,
    run_method: MethodRunner,
) -> dict[str, Any]:
    """Every method's scores at every iterate, on exact values and averaged over mini-batches."""
    methods, rng, count = variants(spec.methods), stream(seed, "batches"), spec.batches.count
    scores = np.empty((len(VALUES), len(methods), len(SCORES), len(iterates)))
    violated = np.empty(len(iterates), np.int64)
    size = max(1, problem.chunk // count)
    for first in range(0, len(iterates), size):
        part = slice(first, first + size)
        exact = problem.evaluate(iterates[part])
        violated[part] = (exact.values > 0).sum(axis=1)
        sampled = problem.sample(iterates[part], rng, count)
        for kind, batch in enumerate((exact, sampled)):
            for v, variant in enumerate(methods):
                each = _scores(run_method(variant.method, batch), truth)
                scores[kind, v, :, part] = each.reshape(len(SCORES), len(exact), -1).mean(axis=-1)
    return {"scores": scores, "violated": violated}


def _scores(estimate: Estimate, truth: Bools) -> Floats:
    counts = [estimate.active[:, side].sum(axis=1) for side in (truth, ~truth)]
    return np.array([*counts, outcomes(estimate, truth)[0], estimate.failed], dtype=np.float64)
