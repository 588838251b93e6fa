"""The SOURCE and POINT of `asid identify` -> values and derivatives with their names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from asid_cli.core.batch import Batch, Floats
from asid_cli.core.errors import InputError, first_few
from asid_cli.core.randomness import stream
from asid_cli.core.scale import implied_bounds, infer_scale, seems_small
from asid_cli.files.arrays import within
from asid_cli.files.inputs import Inputs
from asid_cli.files.points import read_point
from asid_cli.files.user_code import read_user_file
from asid_cli.problems.by_name import read_values
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.layout import Names
from asid_cli.problems.problem import Problem
from asid_cli.problems.profile.probing import profiled
from asid_cli.problems.profile.profile import inferred_size_notes, unknown_size_warnings
from asid_cli.problems.source import Source
from asid_cli.problems.sources.ready_values import read_evaluation
from asid_cli.problems.sources.registry import named_source


@dataclass(frozen=True)
class EvaluatedPoint:
    batch: Batch
    names: Names
    evaluator: Evaluator | None  # None for ready-made values
    notes: list[str]
    warnings: list[str]


def evaluate_source(source: str, at: str | None, seed: int) -> EvaluatedPoint:
    if source.lower().endswith((".npz", ".json")):
        if at is not None:
            raise InputError(f"{source}: holds values at one point already. Leave out --at.")
        return _ready_made(Path(source))
    inputs = Inputs()
    problem, x, notes = problem_at(named_source(source, inputs), at)
    evaluator = profiled(Evaluator(problem), x)
    notes = [*inputs.notes, *evaluator.notes, *notes]
    evaluator.reseed(stream(seed, "problem"))
    batch = evaluator.evaluate(x[None])
    if not batch.finite()[0]:
        broken = ~np.isfinite(batch.values[0] + batch.row_norms()[0])
        names = list(compress(problem.names.rows, broken))
        culprit = first_few(names) if names else "a function"
        raise InputError(
            f"{source}: {culprit} or its derivative is undefined at "
            f"x = [{first_few(x.tolist())}]. Give a point inside the domain with --at."
        )
    warnings = [*evaluator.warnings, *evaluator.profile.doubts(problem)]
    return EvaluatedPoint(batch, problem.names, evaluator, notes, warnings)


def _ready_made(path: Path) -> EvaluatedPoint:
    batch, names, notes = read_evaluation(path)
    if batch.x is None or batch.scale is not None:
        return EvaluatedPoint(batch, names, None, notes, [])
    scale = infer_scale(*implied_bounds(batch))[0]
    if (scale != 1).any():
        batch = replace(batch, scale=scale)
    notes += inferred_size_notes(names.variables, scale, scale != 1)
    warnings = unknown_size_warnings(names.variables, seems_small(batch))
    return EvaluatedPoint(batch, names, None, notes, warnings)


def problem_at(source: Source, at: str | None) -> tuple[Problem, Floats, list[str]]:
    """The problem, the point that `--at` names, and notes on that point."""
    problem = source.fresh()
    variables, notes = problem.names.variables, []
    if at is None:
        x = problem.start
        held = "the values that the model holds" if problem.solved else "the model's starting point"
        notes.append(f"No --at was given, so this is at {held}.")
    elif re.fullmatch(r".+\.py:\w+", at):
        x = _point_in_python(at, variables)
    else:
        x = read_point(at, variables)
    x = problem.admit(x)
    problem = problem.at(x)
    return problem if at is not None else replace(problem, stand_in=x), x, notes


def _point_in_python(at: str, variables: Sequence[str]) -> Floats:
    """`--at FILE.py:NAME`: a solver's result, an array or a mapping."""
    path, name = at.rsplit(":", 1)
    with within(f"--at {at}"):
        return read_values(read_user_file(Path(path), Inputs()).load(name)[0], variables)
