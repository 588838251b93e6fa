"""One of the user's Python functions, and the shapes of what it returns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from asid_cli.core.batch import Floats, stacked
from asid_cli.core.errors import InputError, UserCodeError, first_few
from asid_cli.files.user_code import UserFile
from asid_cli.problems.layout import Limits
from asid_cli.problems.sources.python.arguments import limits, without_nan

MOST_DIFFERENCED = 5_000  # variables: a Jacobian by differences is dense


class Output:
    """Numbers that the user's code returns, and their gradients. A matrix is read row by row.

    Its shape is that of its `first` value, which was taken at x.
    """

    def __init__(self, name: str, first: Any, x: Floats, differenced: bool) -> None:
        self.name, self.differenced = name, differenced
        if first is None:
            raise InputError(
                f"'{name}' returns nothing or is undefined at x = [{first_few(x.tolist())}]. "
                "Give a point, or an x0, inside its domain."
            )
        if differenced and len(x) > MOST_DIFFERENCED:
            raise InputError(
                f"'{name}' has no jac, and finite differences stop at {MOST_DIFFERENCED:,} "
                "variables. Give a jac; it may return a sparse matrix."
            )
        self.shape = self._numbers(first).shape
        self.size = int(np.prod(self.shape))

    def vector(self, result: Any) -> Floats:
        value = np.full(self.size, np.nan) if result is None else self._numbers(result).ravel()
        if value.size != self.size:
            raise UserCodeError(f"'{self.name}' returned {self.size} numbers, then {value.size}")
        return value

    def matrix(self, result: Any, n: int) -> Any:
        """The Jacobian, dense or CSR. It is zero if the user gives none."""
        shape = self.size, n
        if self.differenced or result is None:
            return np.full(shape, 0.0 if self.differenced else np.nan)
        matrix: Any = result if hasattr(result, "tocsr") else self._numbers(result)
        is_vector = 1 in shape and np.prod(matrix.shape) == max(shape)
        if matrix.shape not in (shape, (*self.shape, n)) and not is_vector:
            raise UserCodeError(
                f"the jac of '{self.name}' has shape {matrix.shape}; expected {shape}, one row a "
                "constraint"
            )
        matrix = matrix.reshape(shape)
        return matrix.tocsr(copy=True).astype(np.float64) if hasattr(matrix, "tocsr") else matrix

    def limited(self, names: list[str], *ends: Any) -> Limits:
        """The limits in the order of the values."""
        if sum(length > 1 for length in self.shape) > 1:
            ends = tuple(map(self._like_values, ends))
        return without_nan(limits(self.name, names, *map(np.ravel, ends)))

    def _like_values(self, end: Any) -> Any:
        try:
            return end if np.shape(end) == (self.size,) else np.broadcast_to(end, self.shape)
        except ValueError:
            raise InputError(
                f"'{self.name}' returns shape {self.shape}, but has limits of shape {np.shape(end)}"
            ) from None

    def _numbers(self, result: Any) -> Floats:
        try:
            array = np.asarray(_detached(result))
            if np.iscomplexobj(array):  # a root or power of a negative number
                array = np.where(array.imag == 0, array.real, np.nan)
            return array.astype(np.float64)
        except (TypeError, ValueError):
            raise UserCodeError(f"'{self.name}' returned {result!r:.60}, not numbers") from None


class UserFunction(Output):
    """`jac` is a function, True if `fun` returns the Jacobian too, or anything else for none.

    `hessian` is a function of x and of weights for the values, if the user gave one.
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
        first = self._call(x)[0]
        super().__init__(name, first, x, self._jac is None and not self._returns_both)
        if np.asarray(_detached(first)).dtype == bool:
            raise InputError(
                f"'{name}' returns True or False, and should return numbers. Write a >= b as "
                "a - b, and count successes with float()."
            )

    def value(self, x: Floats) -> Floats:
        return self.vector(self._call(x)[0])

    def value_and_jacobian(self, x: Floats) -> tuple[Floats, Any]:
        """From one call of each function."""
        value, jacobian = self._call(x)
        if self._jac is not None:
            jacobian = self._file.call(self._jac, x, self._arguments)
        return self.vector(value), self.matrix(jacobian, len(x))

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


def home_of(function: Any) -> UserFile:
    """The file that defines a function in memory, so that its errors name their line."""
    code = getattr(function, "__code__", None)
    return UserFile(code.co_filename if code else "the model", b"")


def _detached(result: Any) -> Any:
    """NumPy refuses a PyTorch tensor that records gradients, or lies on another device."""
    if hasattr(result, "detach"):
        return result.detach().cpu().double()
    if isinstance(result, list | tuple) and any(hasattr(each, "detach") for each in result):
        return [np.asarray(_detached(each)) for each in result]
    return result
