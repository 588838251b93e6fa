"""One of the user's Python functions, and the shapes of what it returns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from asid_cli.core.batch import Floats, stacked
from asid_cli.core.errors import InputError, UserCodeError, first_few
from asid_cli.files.user_code import UserFile

MOST_DIFFERENCED = 5_000  # variables: a Jacobian by differences is dense


class UserFunction:
    """`jac` is a function, True if `fun` returns the Jacobian too, or anything else for none.

    `hessian` is a function of x and of weights for the values, if the user gave one. The function
    is called once, at x, to learn its shape. A matrix of values is read row by row.
    """

    def __init__(
        self,
        file: UserFile,
        name: str,
        fun: Any,
        jac: Any,
        arguments: Any,
        x: Floats,
        hessian: Callable[[Floats, Floats], Any] | None = None,
    ) -> None:
        if not callable(fun):
            raise InputError(f"'{name}' needs a function, got {type(fun).__name__}")
        self.name, self._file, self._fun, self.hessian = name, file, fun, hessian
        self._arguments = arguments
        self._jac = jac if callable(jac) else None
        self._returns_both = jac is True
        self.differenced = self._jac is None and not self._returns_both
        if self.differenced and len(x) > MOST_DIFFERENCED:
            raise InputError(
                f"'{name}' has no jac, and finite differences stop at {MOST_DIFFERENCED:,} "
                "variables. Give a jac; it may return a sparse matrix."
            )
        first = self._call(x)[0]
        if first is None:
            raise InputError(
                f"'{name}' returns nothing or is undefined at x = [{first_few(x.tolist())}]. "
                "Give a point, or an x0, inside its domain."
            )
        self.shape = self._numbers(first).shape
        if np.asarray(first).dtype == bool:
            raise InputError(
                f"'{name}' returns True or False, and should return numbers. Write a >= b as "
                "a - b, and count successes with float()."
            )
        self.size = int(np.prod(self.shape))

    def value(self, x: Floats) -> Floats:
        return self._vector(self._call(x)[0])

    def value_and_jacobian(self, x: Floats) -> tuple[Floats, Any]:
        """From one call of each function. The Jacobian is zero if the user gave none."""
        value, jacobian = self._call(x)
        if self._jac is not None:
            jacobian = self._file.call(self._jac, x, self._arguments)
        if self.differenced:
            jacobian = np.zeros((self.size, len(x)))
        return self._vector(value), self._matrix(jacobian, len(x))

    def weighted_hessian(self, x: Floats, weights: Floats) -> Any:
        """As a CSR array. The user's may be dense, sparse or a LinearOperator."""
        from scipy.sparse import csr_array

        assert self.hessian is not None
        given: Any = self._file.call(self.hessian, x, (weights,))
        if hasattr(given, "matvec"):
            units = (1.0 * (np.arange(len(x)) == index) for index in range(len(x)))
            rows = (self._file.call(given.matvec, unit, ()) for unit in units)
            given = stacked([csr_array(self._numbers(row).reshape(1, -1)) for row in rows])
        matrix = given if hasattr(given, "tocsr") else np.atleast_2d(self._numbers(given))
        if matrix.shape != (len(x), len(x)):
            raise UserCodeError(f"the hess of '{self.name}' has shape {matrix.shape}")
        return csr_array(matrix, dtype=np.float64, copy=True)

    def _call(self, x: Floats) -> tuple[Any, Any]:
        result = self._file.call(self._fun, x, self._arguments)
        if result is None or not self._returns_both:
            return result, None
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise UserCodeError(
                f"with jac=True, '{self.name}' should return its value and gradient"
            )
        return result[0], result[1]

    def _vector(self, result: Any) -> Floats:
        value = np.full(self.size, np.nan) if result is None else self._numbers(result).ravel()
        if value.size != self.size:
            raise UserCodeError(f"'{self.name}' returned {self.size} numbers, then {value.size}")
        return value

    def _matrix(self, result: Any, n: int) -> Any:
        shape = self.size, n
        if result is None:
            return np.full(shape, np.nan)
        matrix: Any = result if hasattr(result, "tocsr") else self._numbers(result)
        is_vector = 1 in shape and np.prod(matrix.shape) == max(shape)
        if matrix.shape not in (shape, (*self.shape, n)) and not is_vector:
            raise UserCodeError(
                f"the jac of '{self.name}' has shape {matrix.shape}; expected {shape}, one row a "
                "constraint"
            )
        matrix = matrix.reshape(shape)
        return matrix.tocsr(copy=True).astype(np.float64) if hasattr(matrix, "tocsr") else matrix

    def _numbers(self, result: Any) -> Floats:
        try:
            array = np.asarray(result)
            if np.iscomplexobj(array):  # a root or power of a negative number
                array = np.where(array.imag == 0, array.real, np.nan)
            return array.astype(np.float64)
        except (TypeError, ValueError):
            raise UserCodeError(f"'{self.name}' returned {result!r:.60}, not numbers") from None
