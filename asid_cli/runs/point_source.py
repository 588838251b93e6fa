"""The SOURCE and POINT of `asid identify` -> values and derivatives with their names."""

import re
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from asid_cli.errors import InputError, some
from asid_cli.problems.problem import Names, Problem
from asid_cli.problems.spec import ProblemSpec
from asid_cli.runs.inputs import FileInputs, problem_of
from asid_cli.runs.points import read_point
from asid_cli.runs.ready_values import read_evaluation
from asid_cli.runs.spec_file import SpecFile
from asid_cli.solvers.batch import Batch
from asid_cli.studies.study import stream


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
    problem = _problem(source)
    x = problem.start if at is None else read_point(at, problem.names)
    problem.calibrate(x)
    notes = list(problem.notes)
    if at is None:
        notes.append("No --at was given, so this is at the model's starting point.")
    problem.reseed(stream(seed, "problem"))
    batch = problem.evaluate(x[None])
    if not batch.finite()[0]:
        broken = ~np.isfinite(batch.values[0] + batch.row_norms()[0])
        names = list(compress([*problem.names.equalities, *problem.names.inequalities], broken))
        raise InputError(
            f"{source}: {some(names) if names else 'a function'} or its derivative is undefined at "
            f"x = [{some(x.tolist())}]. Give a point inside the domain with --at."
        )
    return EvaluatedPoint(batch, problem.names, problem, notes)


def _problem(source: str) -> Problem:
    if re.match("(?i)network:|cutest:", source) or not re.search(r"(?i)\.ya?ml$|^[^.:]*$", source):
        return FileInputs(None).sources(ProblemSpec(source=source), ())[0].problem()
    file = SpecFile(source)
    if "monotone" in file.data:
        return _problem(f"network:{source}")
    with file.blamed():
        return FileInputs(file).sources(*problem_of(file))[0].problem()
