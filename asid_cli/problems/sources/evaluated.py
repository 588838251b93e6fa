"""The SOURCE and POINT of `asid identify` -> values and derivatives with their names."""

from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from asid_cli.core.batch import Batch
from asid_cli.core.errors import InputError, first_few
from asid_cli.core.randomness import stream
from asid_cli.files.points import read_point
from asid_cli.problems.layout import Names
from asid_cli.problems.problem import Problem
from asid_cli.problems.sources.ready_values import read_evaluation
from asid_cli.problems.sources.registry import named_source


@dataclass(frozen=True)
class EvaluatedPoint:
    batch: Batch
    names: Names
    problem: Problem | None  # None for ready-made values
    notes: list[str]


def evaluate_source(source: str, at: str | None, seed: int) -> EvaluatedPoint:
    if source.lower().endswith((".npz", ".json")):
        if at is not None:
            raise InputError(f"{source}: holds values at one point already. Leave out --at.")
        return EvaluatedPoint(*read_evaluation(Path(source)), None, [])
    problem = named_source(source).problem()
    x = problem.start if at is None else read_point(at, problem.names.variables)
    problem.calibrate(x)
    notes = list(problem.notes)
    if at is None:
        notes.append("No --at was given, so this is at the model's starting point.")
    problem.reseed(stream(seed, "problem"))
    batch = problem.evaluate(x[None])
    if not batch.finite()[0]:
        broken = ~np.isfinite(batch.values[0] + batch.row_norms()[0])
        names = list(compress([*problem.names.equalities, *problem.names.inequalities], broken))
        culprit = first_few(names) if names else "a function"
        raise InputError(
            f"{source}: {culprit} or its derivative is undefined at "
            f"x = [{first_few(x.tolist())}]. Give a point inside the domain with --at."
        )
    return EvaluatedPoint(batch, problem.names, problem, notes)
