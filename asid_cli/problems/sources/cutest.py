"""`cutest:NAME`, through the S2MPJ translation that optiprofiler ships."""

import io
from contextlib import redirect_stdout
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from asid_cli.core.batch import Batch, Floats, concatenate
from asid_cli.core.errors import InputError, Key, missing_extra, suggest
from asid_cli.files.inputs import Inputs
from asid_cli.problems.layout import Limits, numbered
from asid_cli.problems.model import ModelProblem
from asid_cli.problems.source import Source
from asid_cli.problems.spec import ProblemSpec


def read_source(text: str, spec: ProblemSpec, key: Key, inputs: Inputs) -> Source:
    require_cutest()
    name = text.partition(":")[2].strip()
    return Source(name.upper(), partial(CutestProblem, name), spec, key)


def require_cutest() -> Path:
    """The folder of the problem library."""
    spec = find_spec("optiprofiler")
    if spec is None or spec.origin is None:
        raise InputError(missing_extra("cutest", "A CUTEst problem"))
    return Path(spec.origin).parent / "problem_libs" / "s2mpj"


class CutestProblem(ModelProblem):
    """Rows are named as optiprofiler holds them: aeq, ceq, aub and cub, then the bounds."""

    slow = True
    exact_hessian = True

    def __init__(self, name: str) -> None:
        known = {path.stem.upper(): path.stem for path in require_cutest().glob("src/*/*.py")}
        stem, separator, size = name.upper().partition("_")
        if stem not in known:
            raise InputError(f"CUTEst has no problem '{name}'. {suggest(stem, known)}")
        from optiprofiler.problem_libs.s2mpj.s2mpj_tools import s2mpj_load

        try:
            with redirect_stdout(io.StringIO()):
                self._source = source = s2mpj_load(known[stem] + separator + size)
        except Exception as error:
            raise InputError(f"optiprofiler cannot load '{name}': {error}") from None
        start = np.array(source.x0, dtype=np.float64)
        n = len(start)
        counts = (
            source.m_linear_eq,
            source.m_nonlinear_eq,
            source.m_linear_ub,
            source.m_nonlinear_ub,
        )
        self._ends = np.cumsum(counts)
        names = [
            each
            for kind, count in zip(("aeq", "ceq", "aub", "cub"), counts, strict=True)
            for each in numbered(kind, count)
        ]
        lower = np.where(np.arange(len(names)) < self._ends[1], 0, -np.inf)
        rows = Limits(names, lower, np.zeros(len(names)))
        super().__init__(rows, Limits(numbered("x", n), source.xl, source.xu), start)

    def objective(self, x: Floats) -> float:
        self.spend(1)
        return float(self._source.fun(x))

    def values(self, x: Floats) -> tuple[float, Floats]:
        self.spend(1)
        with np.errstate(all="ignore"):
            return float(self._source.fun(x)), self._rows(x)

    def first_order(self, x: Floats) -> tuple[float, Batch]:
        batch = self.evaluate(x[None])
        with np.errstate(all="ignore"):
            return float(self._source.fun(x)), batch

    def evaluate(self, points: Floats) -> Batch:
        self.spend(len(points))
        with np.errstate(all="ignore"):
            return concatenate([self._at(x) for x in points])

    def _rows(self, x: Floats) -> Floats:
        source, n = self._source, len(x)
        aeq, aub = np.reshape(source.aeq, (-1, n)), np.reshape(source.aub, (-1, n))
        values = [aeq @ x - source.beq, source.ceq(x), aub @ x - source.bub, source.cub(x)]
        return self.layout.values(np.concatenate(values), x)

    def _at(self, x: Floats) -> Batch:
        source, n = self._source, len(x)
        blocks: list[Any] = [source.aeq, source.jceq(x), source.aub, source.jcub(x)]
        grad = np.array(source.grad(x), dtype=np.float64).ravel()
        if not grad.size:  # a feasibility problem
            grad = np.zeros(n)
        return Batch(
            grad[None],
            self._rows(x)[None],
            self.layout.jacobian([np.reshape(block, (-1, n)) for block in blocks]),
            self.layout.p,
            x[None],
            self.scale,
        )

    def hessian(self, x: Floats, multipliers: Floats) -> Floats:
        self.spend(1)
        source, ends, weights = self._source, self._ends, self.layout.weights(multipliers)
        hessian = np.array(source.hess(x), dtype=np.float64)
        if not hessian.size:
            hessian = np.zeros((len(x), len(x)))
        for first, matrices in ((ends[0], source.hceq(x)), (ends[2], source.hcub(x))):
            for weight, matrix in zip(weights[first:], matrices, strict=False):
                hessian += weight * np.asarray(matrix)
        return hessian
