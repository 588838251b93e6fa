"""One task of `asid train-nn`: a seed's two trainings, and every method along the second."""

from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.errors import SpecError
from asid_cli.core.estimate import Estimate
from asid_cli.core.randomness import stream
from asid_cli.core.scale import magnitude
from asid_cli.examination.reference import Reference, find_reference
from asid_cli.identifiers.method import Method
from asid_cli.identifiers.sweeps import Variant, variants
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.sources.network.lbfgs import Path
from asid_cli.problems.sources.network.problem import NetworkProblem
from asid_cli.problems.sources.network.training import build_network, final_sets, regularity, train
from asid_cli.problems.sources.network.training_data import Dataset
from asid_cli.problems.spec import GivenSolution
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.runs.scores import outcomes
from asid_cli.runs.study import Result
from asid_cli.studies.train_nn.spec import (
    MODELS,
    SCORES,
    VALUES,
    NetworkSpec,
    Trial,
    phases,
    trials,
)

# A network has many local solutions. One that is farther from the final iterate than this, in
# units of max(1, |x|), is not taken for the one that the training approaches.
SAME_SOLUTION = 0.1


def run_seed(spec: NetworkSpec, data: Dataset, seed: int, run_method: MethodRunner) -> Result:
    problem = build_network(spec, data, seed)
    free = train(spec, problem, constrained=False)
    held = train(spec, problem, constrained=True)
    solution = None
    if spec.groups.smoothing:  # the exact maximum has kinks, at which no KKT test applies
        solution = _solution_near(build_network(spec, data, seed, held.iterates[-1]))
    truth, ending = _reference(spec, problem, held.iterates[-1], solution, run_method)

    arrays = dict(_follow(spec, data, held.iterates, truth, seed, run_method))
    arrays["violated"] = (problem.constraint_values(held.iterates) > 0).sum(axis=1)
    for model, path in zip(MODELS, (free, held), strict=True):
        arrays[model] = np.array([path.values, path.gradient_norms])
        arrays[f"{model}_x"] = path.iterates[-1]
    summary = [_describe(problem, free) | dict.fromkeys(ending), _describe(problem, held) | ending]
    features = {
        "feature": problem.data.feature_names,
        "shift": problem.data.shift.tolist(),
        "scale": problem.data.scale.tolist(),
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


def _solution_near(problem: NetworkProblem) -> Reference | None:
    """The checked KKT point beside the problem's start, if there is one."""
    try:
        found = find_reference(Evaluator(problem.problem), GivenSolution())
    except SpecError:
        return None
    moved = np.abs(found.x - problem.start) / magnitude(problem.start)
    return found if moved.max() <= SAME_SOLUTION else None


def _reference(
    spec: NetworkSpec,
    problem: NetworkProblem,
    final: Floats,
    solution: Reference | None,
    run_method: MethodRunner,
) -> tuple[Bools, dict[str, Any]]:
    """The set to score against, and its columns of summary.csv.

    It is the checked solution's, or else what the paper's methods find at the final iterate.
    """
    sets = final_sets(spec, problem, final, run_method)
    x, active = (solution.x, solution.active) if solution else (final, sets.active)
    vanished, licq = regularity(problem, x, active)
    return active, {
        "active_lp_lpec": int(sets.lp_lpec.sum()) if sets.solved else None,
        "active_qp": int(sets.qp.sum()) if sets.solved else None,
        "methods_agree": sets.agree,
        "reference_size": int(active.sum()),
        "reference": " ".join(compress(problem.names.inequalities, active)),
        "vanished_gradients": vanished,
        "licq": solution.conditions.licq if solution else licq,
        "checked": solution is not None,
        "strict_complementarity": solution.conditions.strict_complementarity if solution else None,
        "second_order": solution.conditions.second_order if solution else None,
        "final_distance": float(np.linalg.norm(final - x)) if solution else None,
    }


def _follow(
    spec: NetworkSpec,
    data: Dataset,
    iterates: Floats,
    truth: Bools,
    seed: int,
    run_method: MethodRunner,
) -> Iterator[tuple[str, Floats]]:
    """For each trial, an array of shape (methods, SCORES, iterates): means over the batches."""
    first_rows = spec.batches.model_copy(update={"groups": "first-row"})
    for values, trial in trials(spec).items():
        recipe = spec.model_copy(update={"batches": first_rows}) if trial.first_rows else spec
        problem = build_network(recipe, data, seed)
        methods = [_method(variant, trial) for variant in variants(spec.methods)]
        rng, parts = stream(seed, "batches", trial.size), list(phases(len(iterates)).values())
        if values in VALUES:
            rng, parts = stream(seed, "batches"), [slice(None)]
        found = np.full((len(methods), len(SCORES), len(iterates)), np.nan)
        at_once = max(1, problem.problem.chunk // spec.batches.count)
        for numbers in (np.arange(len(iterates))[part] for part in parts):
            for chunk in np.split(numbers, range(at_once, len(numbers), at_once)):
                if trial.size:
                    batch = problem.sample(iterates[chunk], rng, spec.batches.count, trial.size)
                else:
                    batch = problem.evaluate(iterates[chunk])
                marks = [_marks(run_method(method, batch), truth) for method in methods]
                found[..., chunk] = np.reshape(marks, (*found.shape[:2], len(chunk), -1)).mean(-1)
        yield values, found


def _method(variant: Variant, trial: Trial) -> Method:
    if trial.scaled_beta and variant.name == "lp-lpec":
        return variant.method.model_copy(update={"beta": "scaled"})
    return variant.method


def _marks(estimate: Estimate, truth: Bools) -> list[Any]:
    """Each of `SCORES`, for every point of a batch."""
    correct, false = (estimate.active[:, rows].sum(axis=1) for rows in (truth, ~truth))
    return [correct, false, outcomes(estimate, truth)[0], estimate.failed]
