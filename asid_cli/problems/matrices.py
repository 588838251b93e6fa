"""Linear constraints and a linear or quadratic objective, held as sparse matrices."""

from typing import Any

import numpy as np
from scipy import sparse

from asid_cli.core.batch import Batch, Floats
from asid_cli.problems.functions import Functions


class MatrixFunctions(Functions):
    """f = sense * (offset + cost'x + x'Hx / 2) and g = A x."""

    has_hessian, linear_constraints = np.True_, True

    def __init__(
        self, cost: Floats, matrix: Any, sense: float = 1, offset: float = 0, hessian: Any = None
    ) -> None:
        self._cost, self._offset, self._matrix = sense * cost, sense * offset, matrix.tocsr()
        self._hessian = sense * sparse.csr_array((len(cost),) * 2 if hessian is None else hessian)
        self.linear = not self._hessian.count_nonzero()

    def evaluate(self, points: Floats) -> Batch:
        grad, g = self._cost + points @ self._hessian, points @ self._matrix.T
        jac = self._matrix if len(points) == 1 else np.tile(self._matrix.toarray(), (len(g), 1, 1))
        return Batch(grad, g, jac, 0, points)

    def objective(self, x: Floats) -> float:
        return float(self._offset + (self._cost + self._hessian @ x / 2) @ x)

    def hessian(self, x: Floats, weights: Floats) -> Any:
        return weights[0] * self._hessian
