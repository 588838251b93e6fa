"""CasADi expressions for f and g, their derivatives, and how to call them."""

import io
import re
from contextlib import redirect_stderr, redirect_stdout
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from asid_cli.core.batch import Floats, Ints
from asid_cli.core.errors import InputError, UserCodeError, first_few

# Scalar expressions are the fastest to evaluate. But a model of few, large matrix operations is
# differentiated up to 20 times faster as it stands, so it stays so if it would grow this much.
MOST_GROWTH = 200
LONGEST_CAUSE = 300  # characters: CasADi may go on to list whole matrices


class Expressions:
    """Differentiating a large model takes as long as solving it, so each part is built on use."""

    def __init__(self, function: Any) -> None:
        function = _scalar_form(function)
        self._symbols = ca.SX if function.is_a("SXFunction") else ca.MX
        self.x = self._symbols.sym("x", function.numel_in(0))
        self.f, self.g, self.guards = (ca.densify(ca.vec(each)) for each in function(self.x))
        self._mapped: tuple[int, Any] = 0, None

    @cached_property
    def values(self) -> Any:
        return ca.Function("values", [self.x], [self.f, self.g, self.guards])

    def first_order(self, count: int) -> Any:
        """At `count` points: the `values`, the gradient and the Jacobian of g."""
        if count == 1:
            return self._first_order
        if count != self._mapped[0]:
            self._mapped = count, self._first_order.map(count)
        return self._mapped[1]

    @cached_property
    def hessian(self) -> Any:
        """The upper triangle of the Hessian of a weighted sum of f and g.

        None if a part, such as a Callback, has first derivatives only.
        """
        weights = self._symbols.sym("weights", 1 + self.g.numel())
        try:
            hessian = ca.hessian(ca.dot(weights, ca.vertcat(self.f, self.g)), self.x)[0]
        except RuntimeError:
            return None
        return ca.Function("hessian", [self.x, weights], [ca.triu(hessian)])

    def has_constant_derivatives(self, *, objective: bool) -> bool:
        """Those of the objective, which is undefined outside the domain, or else those of g."""
        derivatives = self._derivatives[0 if objective else 1]
        return not ((objective and self.guards.numel()) or ca.depends_on(derivatives, self.x))

    @cached_property
    def jacobian_places(self) -> tuple[Ints, Ints]:
        """The row and the column of each stored entry."""
        return _places(self._derivatives[1].sparsity())

    @cached_property
    def hessian_places(self) -> tuple[Ints, Ints]:
        return _places(self.hessian.sparsity_out(0))

    @cached_property
    def _derivatives(self) -> tuple[Any, Any]:
        try:
            return ca.densify(ca.gradient(self.f, self.x)), ca.jacobian(self.g, self.x)
        except RuntimeError as error:
            raise InputError(
                f"CasADi: {casadi_cause(error)}. A Callback needs a Jacobian, or the option "
                "enable_fd."
            ) from None

    @cached_property
    def _first_order(self) -> Any:
        outputs = [self.f, self.g, self.guards, *self._derivatives]
        return ca.Function("first_order", [self.x], outputs)


def call(function: Any, points: Floats, *more: Floats) -> list[Floats]:
    """Each output's stored entries, one row a point. Buffers avoid CasADi's slow conversions."""
    count = len(points)
    inputs = [np.array(each, dtype=np.float64, order="C") for each in (points, *more)]
    outputs = [np.empty((count, function.nnz_out(i) // count)) for i in range(function.n_out())]
    buffer, run = function.buffer()
    for bind, arrays in ((buffer.set_arg, inputs), (buffer.set_res, outputs)):
        for index, array in enumerate(arrays):
            if array.size:
                bind(index, memoryview(array))  # type: ignore[arg-type]
    try:
        # CasADi prints the inputs of a part that fails, also at points that asid only tries out.
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            run()
        cause = "a part of the model reports a failure" if buffer.ret() else None
    except RuntimeError as error:
        cause = casadi_cause(error)
    if cause is not None:
        place = "one of several points" if count > 1 else f"x = [{first_few(points[0], 20)}]"
        raise UserCodeError(f"CasADi: {cause} (at {place})")
    return outputs


def casadi_cause(error: BaseException) -> str:
    """CasADi's message without the trail through its own source files."""
    last = re.split(r"\.[ch]pp:\d+:", str(error))[-1]
    return " ".join(last.rpartition('" failed:')[2].split())[:LONGEST_CAUSE]


def _scalar_form(function: Any) -> Any:
    if function.is_a("SXFunction"):
        return function
    try:
        expanded = function.expand()
    except RuntimeError:  # some matrix operations have no scalar form
        return function
    grown = expanded.n_instructions() > MOST_GROWTH * function.n_instructions()
    return function if grown else expanded


def _places(pattern: Any) -> tuple[Ints, Ints]:
    rows, columns = pattern.get_triplet()
    return np.array(rows, dtype=np.int64), np.array(columns, dtype=np.int64)
