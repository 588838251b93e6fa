"""`cutest:NAME`, through the S2MPJ translation that optiprofiler ships."""

import io
from contextlib import redirect_stdout
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats, concatenate
from asid_cli.core.errors import InputError, Key, missing_extra, suggest
from asid_cli.files.inputs import Inputs
from asid_cli.problems.functions import Functions
from asid_cli.problems.layout import Layout, Limits, numbered
from asid_cli.problems.problem import Problem
from asid_cli.problems.source import Source
from asid_cli.problems.spec import ProblemSpec


def read_source(text: str, spec: ProblemSpec, key: Key, inputs: Inputs) -> Source:
    require_cutest()
    name = text.partition(":")[2].strip()
    return Source(name.upper(), partial(cutest_problem, name), spec, key)


def require_cutest() -> Path:
    """The folder of the problem library."""
    spec = find_spec("optiprofiler")
    if spec is None or spec.origin is None:
        raise InputError(missing_extra("cutest", "A CUTEst problem"))
    return Path(spec.origin).parent / "problem_libs" / "s2mpj"


def cutest_problem(name: str) -> Problem:
    """Rows are named as optiprofiler holds them: aeq, ceq, aub and cub, then the bounds."""
    known = {path.stem.upper(): path.stem for path in require_cutest().glob("src/*/*.py")}
    stem, separator, size = name.upper().partition("_")
    if stem not in known:
        raise InputError(f"CUTEst has no problem '{name}'. {suggest(stem, known)}")
    from optiprofiler.problem_libs.s2mpj.s2mpj_tools import s2mpj_load

    try:
        with redirect_stdout(io.StringIO()):
            source = s2mpj_load(known[stem] + separator + size)
    except Exception as error:
        raise InputError(f"optiprofiler cannot load '{name}': {error}") from None
    equalities = [*numbered("aeq", source.m_linear_eq), *numbered("ceq", source.m_nonlinear_eq)]
    names = (
        equalities + numbered("aub", source.m_linear_ub) + numbered("cub", source.m_nonlinear_ub)
    )
    lower = np.where(np.arange(len(names)) < len(equalities), 0, -np.inf)
    variables = Limits(numbered("x", len(source.x0)), source.xl, source.xu)
    layout = Layout(Limits(names, lower, np.zeros(len(names))), variables)
    return Problem(CutestFunctions(source), layout, np.array(source.x0, dtype=np.float64))


class CutestFunctions(Functions):
    slow = True
    has_hessian = np.True_

    def __init__(self, source: Any) -> None:
        self._source = source

    @np.errstate(all="ignore")
    def objective(self, x: Floats) -> float:
        return float(self._source.fun(x))

    def values(self, x: Floats, wanted: Bools | None = None) -> Floats:
        return np.append(self.objective(x), self._bodies(x))

    def evaluate(self, points: Floats) -> Batch:
        return concatenate([self._at(x) for x in points])

    def hessian(self, x: Floats, weights: Floats) -> Floats:
        source, hessian = self._source, np.zeros((len(x), len(x)))
        first_ceq = 1 + source.m_linear_eq
        first_cub = first_ceq + source.m_nonlinear_eq + source.m_linear_ub
        parts = (0, [source.hess(x)]), (first_ceq, source.hceq(x)), (first_cub, source.hcub(x))
        for first, matrices in parts:
            for weight, matrix in zip(weights[first:], matrices, strict=False):
                if weight and np.size(matrix):  # a feasibility problem has no objective
                    hessian += weight * np.asarray(matrix)
        return hessian

    @np.errstate(all="ignore")
    def _bodies(self, x: Floats) -> Floats:
        source, n = self._source, len(x)
        aeq, aub = np.reshape(source.aeq, (-1, n)), np.reshape(source.aub, (-1, n))
        values = [aeq @ x - source.beq, source.ceq(x), aub @ x - source.bub, source.cub(x)]
        return np.concatenate(values)

    @np.errstate(all="ignore")
    def _at(self, x: Floats) -> Batch:
        source, n = self._source, len(x)
        blocks = [source.aeq, source.jceq(x), source.aub, source.jcub(x)]
        jac = np.vstack([np.reshape(block, (-1, n)) for block in blocks])
        grad = np.array(source.grad(x), dtype=np.float64).ravel()
        if not grad.size:  # a feasibility problem
            grad = np.zeros(n)
        return Batch(grad[None], self._bodies(x)[None], jac[None], 0, x[None])
