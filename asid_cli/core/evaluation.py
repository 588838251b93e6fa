"""What the user knows at a point, checked and put in the solvers' form."""

from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np

from asid_cli.core.batch import DENSE_ENTRIES, Batch, Floats, stacked
from asid_cli.core.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation:
    """Values and first derivatives for  min f(x)  subject to  e(x) = 0,  c(x) <= 0.

    All are array-likes, and leading axes, the same for all, make a batch. A Jacobian has one row
    a constraint. For a single point it may be a SciPy sparse matrix.

    Attributes:
        grad: the gradient of f, shape (..., n).
        ineq, ineq_jac: c, shape (..., q), and its Jacobian, shape (..., q, n).
        eq, eq_jac: e, shape (..., p), and its Jacobian, shape (..., p, n).
        x: the point, shape (..., n). `auto` and `Tracker` do better with it.
        scale: the typical size of each variable, shape (n,), or one number for all. `auto`
            measures distances in units of max(scale, |x|).
    """

    grad: Any
    ineq: Any
    ineq_jac: Any
    eq: Any = None
    eq_jac: Any = None
    x: Any = None
    scale: Any = None
    _batch: Batch = field(init=False, repr=False)

    def __post_init__(self) -> None:
        grad = numbers("grad", self.grad)
        if grad.ndim == 0 or grad.shape[-1] == 0:
            raise InputError(f"grad has shape {grad.shape}; expected (..., n) with n >= 1")
        ineq, ineq_jac = _constraints("ineq", self.ineq, self.ineq_jac, grad.shape)
        eq, eq_jac = _constraints("eq", self.eq, self.eq_jac, grad.shape)
        x = None if self.x is None else numbers("x", self.x)
        if x is not None and x.shape != grad.shape:
            raise InputError(f"x has shape {x.shape}; expected {grad.shape}, like grad")
        scale = None if self.scale is None else _scale(self.scale, grad.shape[-1])

        checked = {"grad": grad, "ineq": ineq, "ineq_jac": ineq_jac, "x": x, "scale": scale}
        if self.eq is not None:
            checked |= {"eq": eq, "eq_jac": eq_jac}
        count, n, p = prod(grad.shape[:-1]), grad.shape[-1], eq.shape[-1]
        values = np.concatenate([eq, ineq], axis=-1) if p else ineq
        batch = Batch(
            grad.reshape(count, n),
            values.reshape(count, values.shape[-1]),
            _stack(eq_jac, ineq_jac, count),
            p,
            None if x is None else x.reshape(count, n),
            scale,
        )
        for name, value in (checked | {"_batch": batch}).items():
            object.__setattr__(self, name, value)


def unpack(evaluation: Evaluation) -> tuple[Batch, tuple[int, ...]]:
    """The evaluation as a flat batch, and its leading shape."""
    if not isinstance(evaluation, Evaluation):
        raise InputError(f"expected an Evaluation, got {type(evaluation).__name__}")
    return evaluation._batch, evaluation.grad.shape[:-1]


def numbers(name: str, value: Any) -> Floats:
    """An array-like as finite floats."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; every entry must be a finite number")
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a rectangular array of real numbers") from None
    if not np.isfinite(array).all():
        place = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise _not_finite(name, place, array[place])
    return array


def _scale(given: Any, n: int) -> Floats:
    scale = numbers("scale", given)
    if scale.shape not in ((), (n,)):
        raise InputError(f"scale has shape {scale.shape}; expected one number, or shape ({n},)")
    if not (scale > 0).all():
        raise InputError("scale must be positive: it is the typical size of each variable")
    return np.broadcast_to(scale, n).copy()


def _not_finite(name: str, place: tuple[int, ...], value: Any) -> InputError:
    kind = "NaN" if np.isnan(value) else "infinite"
    return InputError(f"{name}{list(place) or ''} is {kind}; every entry must be a finite number")


def _constraints(name: str, values: Any, jac: Any, shape: tuple[int, ...]) -> tuple[Floats, Any]:
    lead, n = shape[:-1], shape[-1]
    if (values is None) != (jac is None):
        raise InputError(f"{name} and {name}_jac go together: give both or neither")
    if values is not None:
        values = numbers(name, values)
        read = _sparse if hasattr(jac, "tocsr") else numbers
        jac = read(f"{name}_jac", jac)
    if values is None or (values.shape == (0,) and jac.shape in ((0,), (0, n))):
        return np.empty((*lead, 0)), np.empty((*lead, 0, n))
    if values.shape[:-1] != lead or values.ndim == 0:
        expected = ", ".join([*map(str, lead), "number of constraints"])
        raise InputError(
            f"{name} has shape {values.shape}; expected ({expected}), as grad has shape {shape}"
        )
    if jac.shape != (*values.shape, n):
        raise InputError(
            f"{name}_jac has shape {jac.shape}; expected {(*values.shape, n)}: one row for each "
            f"entry of {name} and one column for each entry of grad"
        )
    return values, jac


def _sparse(name: str, matrix: Any) -> Any:
    from scipy.sparse import csr_array

    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers")
    matrix = csr_array(matrix, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        first = np.flatnonzero(~np.isfinite(entries.data))[0]
        raise _not_finite(name, tuple(int(c[first]) for c in entries.coords), entries.data[first])
    return matrix


def _stack(eq_jac: Any, ineq_jac: Any, count: int) -> Any:
    if isinstance(eq_jac, np.ndarray) and isinstance(ineq_jac, np.ndarray):
        jac = np.concatenate([eq_jac, ineq_jac], axis=-2) if eq_jac.shape[-2] else ineq_jac
        return jac.reshape(count, *jac.shape[-2:])
    jac = stacked([eq_jac, ineq_jac])
    return jac if prod(jac.shape) > DENSE_ENTRIES else jac.toarray()[None]
