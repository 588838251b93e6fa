"""A .nl file and the files beside it -> a problem."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import casadi as ca
import numpy as np

from asid_cli.core.errors import InputError, Key
from asid_cli.files.inputs import Inputs
from asid_cli.files.sol import read_names
from asid_cli.problems.layout import Layout, Limits, numbered
from asid_cli.problems.problem import Problem
from asid_cli.problems.source import Source, file_name
from asid_cli.problems.sources.model_files import SolBeside, sol_beside, start_at_solution
from asid_cli.problems.sources.nl.reader import read_model
from asid_cli.problems.spec import ProblemSpec
from asid_cli.problems.symbolic import SymbolicFunctions


@dataclass(frozen=True)
class NlFile:
    data: bytes
    rows: list[str] | None = None  # from the .row file beside it
    columns: list[str] | None = None  # from the .col file
    sol: SolBeside | None = None


def read_source(text: str, spec: ProblemSpec, key: Key, inputs: Inputs) -> Source:
    path = inputs.path(text)
    rows, columns = (_names_beside(path.with_suffix(suffix), inputs) for suffix in (".row", ".col"))
    file = NlFile(inputs.read(path), rows, columns, sol_beside(path, key, inputs))
    return Source(file_name(text), partial(nl_problem, file), spec, key)


def nl_problem(file: NlFile) -> Problem:
    model = read_model(file.data)
    n, m = len(model.start), len(model.row_limits)
    # The .row file may end with the objective's name.
    for suffix, names, least, most in ((".col", file.columns, n, n), (".row", file.rows, m, m + 1)):
        if names is not None and not least <= len(names) <= most:
            raise InputError(
                f"the {suffix} file beside it has {len(names):,} names, not {least:,}. Is it from"
                " another model?"
            )
    outputs = [model.sense * model.objective, model.rows, ca.SX(0, 1)]
    rows = Limits((file.rows or numbered("c", m))[:m], *model.row_limits.T)
    start = np.where(np.isnan(model.start), 0, model.start)
    problem = Problem(
        SymbolicFunctions(ca.Function("problem", [model.x], outputs)),
        Layout(rows, Limits(file.columns or numbered("x", n), *model.bounds.T)),
        start,
        model.sense,
        stand_in=start if np.isnan(model.start).all() else None,
        integers=model.integers,
    )
    return start_at_solution(problem, file.sol)


def _names_beside(path: Path, inputs: Inputs) -> list[str] | None:
    return read_names(inputs.read(path), path) if path.is_file() else None
