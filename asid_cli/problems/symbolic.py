"""Functions held as CasADi expressions, so their derivatives are exact."""

from typing import Any

import numpy as np

from asid_cli.core.batch import DENSE_ENTRIES, Batch, Bools, Floats
from asid_cli.problems.expressions import Expressions, call
from asid_cli.problems.functions import Functions


class SymbolicFunctions(Functions):
    """`function` maps x to f, g and guards: terms that are finite exactly inside the domain."""

    def __init__(self, function: Any) -> None:
        self.expressions = Expressions(function)

    @property
    def has_hessian(self) -> np.bool_:  # type: ignore[override]
        return np.bool_(self.expressions.hessian is not None)

    @property
    def linear_constraints(self) -> bool:  # type: ignore[override]
        return self.expressions.has_constant_derivatives(objective=False)

    @property
    def linear(self) -> bool:  # type: ignore[override]
        return self.expressions.has_constant_derivatives(objective=True) and self.linear_constraints

    def evaluate(self, points: Floats) -> Batch:
        return self._first_order_at(points)[1]

    def first_order(self, x: Floats) -> tuple[float, Batch]:
        objective, batch = self._first_order_at(x[None])
        return float(objective[0]), batch

    def objective(self, x: Floats) -> float:
        return float(call(self.expressions.values, x[None])[0][0, 0])

    def values(self, x: Floats, wanted: Bools | None = None) -> Floats:
        f, g, guards = call(self.expressions.values, x[None])
        return np.append(f if np.isfinite(guards).all() else np.nan, g)

    def hessian(self, x: Floats, weights: Floats) -> Any:
        from scipy.sparse import csr_array

        upper = call(self.expressions.hessian, x[None], weights)[0][0]
        row, column = self.expressions.hessian_places
        off = row != column
        places = np.concatenate([row, column[off]]), np.concatenate([column, row[off]])
        return csr_array((np.concatenate([upper, upper[off]]), places), (len(x), len(x)))

    def _first_order_at(self, points: Floats) -> tuple[Floats, Batch]:
        f, g, guards, grad, entries = call(self.expressions.first_order(len(points)), points)
        grad[~np.isfinite(guards).all(axis=1)] = np.nan
        (count, n), m = points.shape, g.shape[1]
        places = self.expressions.jacobian_places
        if count == 1 and 2 * (m + n) * n > DENSE_ENTRIES:  # with two rows for each limit
            from scipy.sparse import csr_array

            jac = csr_array((entries[0], places), (m, n))
        else:
            jac = np.zeros((count, m, n))
            jac[:, *places] = entries
        return f[:, 0], Batch(grad, g, jac, 0, points)
