"""What the readers of .nl, .mps and .lp files share: the .sol file beside them, and matrices."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import casadi as ca

from asid_cli.core.errors import InputError, Key
from asid_cli.files.inputs import Inputs
from asid_cli.files.sol import read_sol
from asid_cli.problems.problem import Problem

# Copying a folder can leave a .sol file this many seconds older than its model.
COPYING_TIME = 5.0


@dataclass(frozen=True)
class SolBeside:
    path: Path
    data: bytes | None  # None if it is older than the model's file, and so may solve another


def sol_beside(model: Path, key: Key, inputs: Inputs) -> SolBeside | None:
    """model.sol, for model.nl or model.mps.gz, unless the model is at a `key` of a study's spec.

    A study must not start at the solution because somebody has solved its model meanwhile.
    """
    unzipped = model.with_suffix("") if model.suffix.lower() == ".gz" else model
    path = unzipped.with_suffix(".sol")
    if key or not path.is_file():
        return None
    older = path.stat().st_mtime < model.stat().st_mtime - COPYING_TIME
    return SolBeside(Path(path.name), None if older else inputs.read(path))


def start_at_solution(problem: Problem, sol: SolBeside | None) -> Problem:
    """Nobody asked for this file, so one that does not fit is left out, with a word."""
    if sol is None:
        return problem
    if sol.data is None:
        note = f"{sol.path} is older than the model's file, so it is read only if --at names it."
        return replace(problem, notes=[*problem.notes, note])
    try:
        found = read_sol(sol.data, sol.path)
        if found.rows not in (None, len(problem.layout.constraints.names)):
            raise InputError(f"{sol.path}: is for a model with {found.rows:,} constraints.")
        start = found.point(problem.names.variables)
    except InputError as error:
        return replace(problem, warnings=[*problem.warnings, f"{error} Its values were not used."])
    notes = [*problem.notes, f"The model's values were read from {sol.path}."]
    trouble = [f"{sol.path} reports: {found.trouble}."] if found.trouble else []
    warnings = [*problem.warnings, *trouble]
    return replace(problem, start=start, solved=True, notes=notes, warnings=warnings)


def casadi_matrix(matrix: Any) -> Any:
    """A SciPy sparse matrix as CasADi's, which converts lists many times faster than arrays."""
    matrix = matrix.tocsc(copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    pattern = ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    return ca.DM(pattern, matrix.data.tolist())
