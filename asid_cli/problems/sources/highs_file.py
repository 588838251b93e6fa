"""A .mps, .qps or .lp file -> a problem, through HiGHS's reader."""

import gzip
import re
import zlib
from dataclasses import dataclass
from functools import partial
from typing import Any

import casadi as ca
import highspy
import numpy as np
from scipy import sparse

from asid_cli.core.errors import InputError, Key, first_few
from asid_cli.files.disk import decode
from asid_cli.files.inputs import Inputs
from asid_cli.files.temporary import temporary_file
from asid_cli.problems.layout import Layout, Limits
from asid_cli.problems.problem import Problem
from asid_cli.problems.source import Source, file_name
from asid_cli.problems.sources.model_files import (
    SolBeside,
    casadi_matrix,
    sol_beside,
    start_at_solution,
)
from asid_cli.problems.spec import ProblemSpec
from asid_cli.problems.symbolic import SymbolicFunctions

# HiGHS drops smaller coefficients and refuses larger ones. These are the widest that it allows.
OPTIONS = {"log_to_console": False, "small_matrix_value": 1e-12, "large_matrix_value": np.inf}
# HiGHS takes "OBJSENSE MAXIMIZE" on one line, and PuLP's comment, for a minimisation.
MAXIMISES = r"(?im)^(OBJSENSE\s+MAX|\*SENSE:\s*MAX)"
# A line of an MPS file's COLUMNS ends with a number, or marks the integers.
LAST_WORD = r"(?i)[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|'INT(ORG|END)'"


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
    model, remarks = _read(file)
    lp = model.lp_
    maximises = lp.sense_ == highspy.ObjSense.kMaximize or re.search(MAXIMISES, file.text)
    sense = -1.0 if maximises else 1.0
    # A row without a name gets one from HiGHS, which then gives way to ours.
    row_names = [re.sub(r"^HiGHS_R(\d+)$", r"c[\1]", name) for name in lp.row_names_]
    bounds = Limits(lp.col_names_, np.array(lp.col_lower_), np.array(lp.col_upper_))
    layout = Layout(Limits(row_names, np.array(lp.row_lower_), np.array(lp.row_upper_)), bounds)
    kinds = lp.integrality_
    plain = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
    if semi := [name for name, kind in zip(bounds.names, kinds, strict=False) if kind not in plain]:
        raise InputError(f"asid does not support semi-continuous variables: {first_few(semi)}")
    start = np.clip(0.0, bounds.lower, bounds.upper)
    problem = Problem(
        SymbolicFunctions(_function(model, sense)),
        layout,
        start,
        sense,
        stand_in=start,
        integers=np.array([kind == highspy.HighsVarType.kInteger for kind in kinds]),
        warnings=remarks,
    )
    return start_at_solution(problem, file.sol)


def _read(file: HighsFile) -> tuple[Any, list[str]]:
    """The model and the harmless remarks on it. Where HiGHS would skip a part, we refuse."""
    highs = highspy.Highs()
    log: list[str] = []
    for option, value in OPTIONS.items():
        highs.setOptionValue(option, value)
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    with temporary_file(f"model.{file.form}", file.text + "\n") as path:  # it goes by the suffix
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
    if file.form == "mps":
        _check_columns(file.text)
    model = highs.getModel()
    if not model.lp_.num_col_:
        raise InputError("has no variables")
    return model, [f"HiGHS, reading the model: {remark}" for remark in remarks]


def _plain(message: str) -> str:
    """A message of HiGHS's on one line, with its place but without the temporary file's name."""
    first = re.sub(r"^\w+:\s*", "", message).partition("\n")[0]
    place = re.search(r"--> .*:(\d+):\d+", message)
    cure = re.search(r"= help: (.*)", message)
    if place:
        first = f"line {place[1]}: {first}"
    return f"{first} ({cure[1]})" if cure else first


def _check_columns(text: str) -> None:
    """HiGHS takes a missing coefficient for zero, without a word."""
    inside = False
    for number, line in enumerate(text.splitlines(), 1):
        words = re.split(r"\s\$", line)[0].split()  # a dollar begins a comment
        if not words or line.startswith("*"):
            continue
        if len(words) == 1 or (not line[0].isspace() and len(words) == 2):
            inside = words[0].upper() == "COLUMNS"
        elif inside and not re.fullmatch(LAST_WORD, words[-1]):
            raise InputError(f"line {number}: no coefficient follows '{words[-1][:40]}'")


def _function(model: Any, sense: float) -> Any:
    """x -> the objective  offset + cost'x + x'Hx / 2  to minimise, the rows A x, and no guards."""
    lp, n = model.lp_, model.lp_.num_col_
    x = ca.SX.sym("x", n)
    objective = lp.offset_ + casadi_matrix(sparse.csc_array([lp.col_cost_])) @ x
    if model.hessian_.dim_:
        lower = _by_columns(model.hessian_, (n, n))  # HiGHS keeps one triangle
        halved = lower - sparse.diags_array(lower.diagonal() / 2)
        objective += ca.dot(x, casadi_matrix(halved) @ x)
    rows = casadi_matrix(_by_columns(lp.a_matrix_, (lp.num_row_, n))) @ x
    return ca.Function("problem", [x], [sense * objective, rows, ca.SX(0, 1)])


def _by_columns(matrix: Any, shape: tuple[int, int]) -> Any:
    places = np.array(matrix.index_, dtype=np.int64)
    return sparse.csc_array((np.array(matrix.value_, float), places, matrix.start_), shape)
