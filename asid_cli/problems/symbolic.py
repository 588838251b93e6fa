"""A problem held as CasADi expressions, so its derivatives are exact."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from asid_cli.core.batch import Batch, Floats
from asid_cli.problems.layout import Layout, Limits
from asid_cli.problems.problem import Problem

IPOPT = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "tol": 1e-11,
        "bound_relax_factor": 0,
        "max_iter": 1000,
    },
}


class SymbolicProblem(Problem):
    """`function` maps x to f, g and guards: terms that are finite exactly inside the domain."""

    def __init__(
        self, function: Any, constraints: Limits, variables: Limits, start: Floats
    ) -> None:
        self.layout = layout = Layout(constraints, variables)
        self.names, self.start = layout.names, start
        self._limits = constraints, variables
        with suppress(RuntimeError):  # some matrix operations have no scalar form
            function = function if function.is_a("SXFunction") else function.expand()
        self._symbols = ca.SX if function.is_a("SXFunction") else ca.MX
        self._x = x = self._symbols.sym("x", len(start))
        self._f, self._g, guards = map(ca.densify, function(x))
        self._rows = self._symbols(0, 1)
        if len(layout.index):
            picked = ca.vertcat(self._g, x)[layout.index.tolist(), 0]
            self._rows = ca.DM(layout.sign) * (picked - ca.DM(layout.offset))
        jac = ca.jacobian(self._rows, x)
        self._pattern = tuple(
            np.array(part, dtype=np.int64) for part in jac.sparsity().get_triplet()
        )
        entries = ca.vec(jac.nz[:]) if jac.nnz() else self._symbols(0, 1)
        numbers = ca.vertcat(ca.gradient(self._f, x), self._rows, entries, self._f, guards)
        self._numbers = ca.Function("numbers", [x], [ca.densify(numbers)])
        self._mapped = 1, self._numbers

    def _call(self, points: Floats) -> list[Floats]:
        """The gradients, the values, the Jacobians' entries, and f followed by the guards."""
        if len(points) != self._mapped[0]:
            self._mapped = len(points), self._numbers.map(len(points))
        argument = np.array(points, dtype=np.float64, order="C")
        result = np.empty((len(points), self._numbers.size1_out(0)))
        buffer, run = self._mapped[1].buffer()
        buffer.set_arg(0, memoryview(argument))  # type: ignore[arg-type]
        buffer.set_res(0, memoryview(result))  # type: ignore[arg-type]
        run()
        n, p, q = self.names.sizes
        ends = [0, n, n + p + q, n + p + q + len(self._pattern[0]), None]
        return [result[:, ends[part] : ends[part + 1]].copy() for part in range(4)]

    def evaluate(self, points: Floats) -> Batch:
        grad, values, entries, guards = self._call(points)
        grad[~np.isfinite(guards).all(axis=1)] = np.nan
        n, p, q = self.names.sizes
        if self.large:
            from scipy.sparse import csr_array

            return Batch(
                grad, values, csr_array((entries[0], self._pattern), (p + q, n)), p, points
            )
        jac = np.zeros((len(points), p + q, n))
        jac[:, self._pattern[0], self._pattern[1]] = entries
        return Batch(grad, values, jac, p, points)

    def objective(self, x: Floats) -> float:
        return float(self._call(x[None])[3][0, 0])

    @cached_property
    def _hessian(self) -> Any:
        multipliers = self._symbols.sym("w", self._rows.numel())
        lagrangian = self._f + ca.dot(multipliers, self._rows)
        return ca.Function("hessian", [self._x, multipliers], [ca.hessian(lagrangian, self._x)[0]])

    def hessian(self, x: Floats, multipliers: Floats) -> Floats:
        return np.asarray(self._hessian(x, multipliers).full())

    def minimise(self, start: Floats) -> Floats:
        constraints, variables = self._limits
        if len(self.names.equalities) > len(start):  # Ipopt refuses this, even if they agree
            return super().minimise(start)
        # Ipopt scales a steep objective down, but never a shallow one up.
        unit = float(np.abs(self.evaluate(start[None]).grad).max()) or 1.0
        nlp = {"x": self._x, "f": self._f / min(unit, 1.0), "g": self._g}
        solver = ca.nlpsol("ipopt", "ipopt", nlp, IPOPT)
        found = solver(
            x0=start,
            lbx=variables.lower,
            ubx=variables.upper,
            lbg=constraints.lower,
            ubg=constraints.upper,
        )
        return np.asarray(found["x"].full().ravel())
