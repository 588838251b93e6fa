"""A problem held as CasADi expressions, so its derivatives are exact."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from asid_cli.core.batch import Batch, Floats, Ints
from asid_cli.problems.expressions import Expressions, call
from asid_cli.problems.layout import Layout, Limits
from asid_cli.problems.model import ModelProblem

QUIET = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
QUIET_IPOPT = {"print_level": 0, "sb": "yes"}
ACCURATE_IPOPT = {"tol": 1e-11, "bound_relax_factor": 0, "max_iter": 1000}


class SymbolicProblem(ModelProblem):
    """`function` maps x to f, g and guards: terms that are finite exactly inside the domain."""

    def __init__(
        self, function: Any, constraints: Limits, variables: Limits, start: Floats
    ) -> None:
        super().__init__(constraints, variables, start)
        self.expressions = Expressions(function)
        self._pattern: _Pattern | None = None

    @property
    def exact_hessian(self) -> bool:
        return self.expressions.hessian is not None

    def evaluate(self, points: Floats) -> Batch:
        return self._first_order_at(points)[1]

    def first_order(self, x: Floats) -> tuple[float, Batch]:
        objective, batch = self._first_order_at(x[None])
        return float(objective[0]), batch

    def objective(self, x: Floats) -> float:
        self.spend(1)
        return float(call(self.expressions.values, x[None])[0][0, 0])

    def values(self, x: Floats) -> tuple[float, Floats]:
        self.spend(1)
        f, g, guards = call(self.expressions.values, x[None])
        objective = float(f[0, 0]) if np.isfinite(guards).all() else np.nan
        return objective, self.layout.values(g[0], x)

    def hessian(self, x: Floats, multipliers: Floats) -> Floats:
        if not self.exact_hessian:
            return super().hessian(x, multipliers)
        entries, places = self._hessian_entries(x, multipliers)
        hessian = np.zeros((len(x), len(x)))
        hessian[places] = entries
        return hessian

    def sparse_hessian(self, x: Floats, multipliers: Floats) -> Any:
        from scipy.sparse import csr_array

        if not self.exact_hessian:
            return super().sparse_hessian(x, multipliers)
        return csr_array(self._hessian_entries(x, multipliers), (len(x), len(x)))

    def ipopt(self, options: Mapping[str, Any]) -> Any:
        """A quiet `nlpsol` with Ipopt's `options`. Its evaluations are the caller's to count."""
        model = self.expressions
        if not self.exact_hessian:
            options = {**options, "hessian_approximation": "limited-memory"}
        settings = QUIET | model.for_ipopt | {"ipopt": {**QUIET_IPOPT, **options}}
        return ca.nlpsol("ipopt", "ipopt", {"x": model.x, "f": model.f, "g": model.g}, settings)

    def minimise(self, start: Floats) -> Floats:
        if len(self.names.equalities) > len(start):  # Ipopt refuses this, even if they agree
            return super().minimise(start)
        # Ipopt scales a steep objective down, but never a shallow one up.
        unit = float(np.abs(self.evaluate(start[None]).grad).max()) or 1.0
        solver = self.ipopt(ACCURATE_IPOPT | {"obj_scaling_factor": 1 / min(unit, 1.0)})
        rows, bounds = self.layout.constraints, self.layout.variables
        found = solver(x0=start, lbx=bounds.lower, ubx=bounds.upper, lbg=rows.lower, ubg=rows.upper)
        return np.asarray(found["x"].full().ravel())

    def _hessian_entries(self, x: Floats, multipliers: Floats) -> tuple[Floats, tuple[Ints, Ints]]:
        """The stored entries of both triangles, and their rows and columns."""
        self.spend(1)
        weights = self.layout.weights(multipliers)[: len(self.layout.constraints.names)]
        upper = call(self.expressions.hessian, x[None], np.empty(0), np.ones(1), weights)[0][0]
        row, column = self.expressions.hessian_places
        off = row != column
        places = np.concatenate([row, column[off]]), np.concatenate([column, row[off]])
        return np.concatenate([upper, upper[off]]), places

    def _first_order_at(self, points: Floats) -> tuple[Floats, Batch]:
        count, layout = len(points), self.layout
        self.spend(count)
        f, g, guards, grad, entries = call(self.expressions.first_order(count), points)
        grad[~np.isfinite(guards).all(axis=1)] = np.nan
        if self._pattern is None or self._pattern.layout is not layout:
            self._pattern = _pattern_of(layout, *self.expressions.jacobian_places)
        pattern, shape = self._pattern, (len(layout.index), points.shape[1])
        entries = np.hstack([entries, np.ones((count, 1))])[:, pattern.source]
        entries *= layout.sign[pattern.row]
        if self.large:
            from scipy.sparse import csr_array

            jac = csr_array((entries[0], (pattern.row, pattern.column)), shape)
        else:
            jac = np.zeros((count, *shape))
            jac[:, pattern.row, pattern.column] = entries
        return f[:, 0], Batch(grad, layout.values(g, points), jac, layout.p, points, self.scale)


@dataclass(frozen=True)
class _Pattern:
    """Each entry of the rows' Jacobian, and which of g's it comes from. A bound's is one more."""

    layout: Layout
    row: Ints
    column: Ints
    source: Ints


def _pattern_of(layout: Layout, g_row: Ints, g_column: Ints) -> _Pattern:
    m, n = len(layout.constraints.names), len(layout.variables.names)
    # The entries of the Jacobian of concatenate(g, x), body by body.
    order = np.argsort(g_row, kind="stable")
    source = np.concatenate([order, np.full(n, len(order))])
    column = np.concatenate([g_column[order], np.arange(n)])
    counts = np.concatenate([np.bincount(g_row, minlength=m), np.ones(n, np.int64)])
    first, width = (np.cumsum(counts) - counts)[layout.index], counts[layout.index]
    # Each row takes all the entries of its body.
    row = np.repeat(np.arange(len(width)), width)
    within_row = np.arange(len(row)) - (np.cumsum(width) - width)[row]
    taken = first[row] + within_row
    return _Pattern(layout, row, column[taken], source[taken])
