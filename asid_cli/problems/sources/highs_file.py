"""A .mps, .qps or .lp file -> a problem, through HiGHS's reader. Or a `Highs` object."""

import gzip
import re
import zlib
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from asid_cli.core.errors import InputError, Key, first_few
from asid_cli.files.disk import decode
from asid_cli.files.inputs import Inputs
from asid_cli.files.temporary import temporary_file
from asid_cli.problems.layout import Layout, Limits
from asid_cli.problems.matrices import MatrixFunctions
from asid_cli.problems.problem import Problem, with_values
from asid_cli.problems.source import Source, file_name
from asid_cli.problems.sources.model_files import SolBeside, sol_beside, start_at_solution
from asid_cli.problems.sources.sections import mps_maximizes, plain_lp, plain_mps
from asid_cli.problems.spec import ProblemSpec

# HiGHS drops smaller coefficients and refuses larger ones. These are the widest that it allows.
OPTIONS = {"log_to_console": False, "small_matrix_value": 1e-12, "large_matrix_value": np.inf}


@dataclass(frozen=True)
class HighsFile:
    text: str
    form: str  # "mps" or "lp"
    sol: SolBeside | None = None


def read_source(text: str, spec: ProblemSpec, key: Key, inputs: Inputs) -> Source:
    path = inputs.path(text)
    data = inputs.read(path)
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{path}: is a damaged or incomplete .gz file") from None
    form = "lp" if path.name.lower().endswith((".lp", ".lp.gz")) else "mps"
    file = HighsFile(decode(data, path)[0], form, sol_beside(path, key, inputs))
    return Source(file_name(text), partial(highs_problem, file), spec, key)


def highs_problem(file: HighsFile) -> Problem:
    """Such a file holds no point, so the start is the nearest to 0 within the bounds."""
    highs, remarks = _read(file)
    if file.form == "mps" and mps_maximizes(file.text):
        highs.setMaximize()
    return start_at_solution(replace(problem_in(highs), warnings=remarks), file.sol)


def problem_in(highs: Any) -> Problem:
    """The model that a `Highs` holds, at its solution if it has one."""
    model, solution = highs.getModel(), highs.getSolution()
    lp, m, n = model.lp_, highs.getNumRow(), highs.getNumCol()
    if not n:
        raise InputError("has no variables")
    if highs.getNumLinearObjectives():
        raise InputError("asid does not support several objectives")
    rows = Limits(_names(lp.row_names_, "c", m), np.array(lp.row_lower_), np.array(lp.row_upper_))
    bounds = Limits(_names(lp.col_names_, "x", n), np.array(lp.col_lower_), np.array(lp.col_upper_))
    kinds = lp.integrality_
    plain = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
    if semi := [name for name, kind in zip(bounds.names, kinds, strict=False) if kind not in plain]:
        raise InputError(f"asid does not support semi-continuous variables: {first_few(semi)}")
    sense, hessian = -1.0 if lp.sense_ == highspy.ObjSense.kMaximize else 1.0, None
    if model.hessian_.dim_:
        lower = _by_columns(model.hessian_, (n, n))  # HiGHS keeps one triangle
        hessian = lower + sparse.tril(lower, -1).T
    by_columns = lp.a_matrix_.format_ == highspy.MatrixFormat.kColwise
    matrix = (
        _by_columns(lp.a_matrix_, (m, n)) if by_columns else _by_columns(lp.a_matrix_, (n, m)).T
    )
    return with_values(
        MatrixFunctions(np.array(lp.col_cost_), matrix, sense, lp.offset_, hessian),
        Layout(rows, bounds, may_cross=True),
        np.array(solution.col_value) if solution.value_valid else np.full(n, np.nan),
        sense=sense,
        integers=np.array([kind == highspy.HighsVarType.kInteger for kind in kinds]),
    )


def _names(given: list[str], stem: str, count: int) -> list[str]:
    """Without a name, or with one that HiGHS made up, an entry is numbered."""
    own = ["" if name.startswith("HiGHS_R") else name for name in given] or [""] * count
    return [name or f"{stem}[{index}]" for index, name in enumerate(own)]


def _read(file: HighsFile) -> tuple[Any, list[str]]:
    """A `Highs` with the model, and its harmless remarks. Where it would skip a part, we refuse."""
    if not file.text.strip():
        raise InputError("is empty")
    highs, text = highspy.Highs(), (plain_mps if file.form == "mps" else plain_lp)(file.text)
    log: list[str] = []
    for option, value in OPTIONS.items():
        highs.setOptionValue(option, value)
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    with temporary_file(f"model.{file.form}", text + "\n") as path:  # it goes by the suffix
        try:
            failed = highs.readModel(str(path)) == highspy.HighsStatus.kError
        except UnicodeError:  # it cut a letter in two, to quote a name
            failed = True
    errors = [_plain(line) for line in log if line.startswith("ERROR")]
    if failed:
        cause = errors[0] if errors else "no reason is given"
        raise InputError(f"HiGHS cannot read it as a .{file.form} file: {cause}")
    remarks = [_plain(line) for line in log if line.startswith("WARNING")]
    for remark in remarks:
        if re.search("ignored|same name", remark) and "tolerance" not in remark:
            raise InputError(f"HiGHS would read another model than is written: {remark}")
    return highs, [f"HiGHS, reading the model: {remark}" for remark in remarks]


def _plain(message: str) -> str:
    """A message of HiGHS's on one line, with its place but without the temporary file's name."""
    first = re.sub(r"^\w+:\s*", "", message).partition("\n")[0]
    place = re.search(r"--> .*:(\d+):\d+", message)
    cure = re.search(r"= help: (.*)", message)
    if place:
        first = f"line {place[1]}: {first}"
    return f"{first} ({cure[1]})" if cure else first


def _by_columns(matrix: Any, shape: tuple[int, int]) -> Any:
    places = np.array(matrix.index_, dtype=np.int64)
    return sparse.csc_array((np.array(matrix.value_, float), places, matrix.start_), shape)
