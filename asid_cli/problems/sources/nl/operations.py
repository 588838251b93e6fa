"""The operations of a .nl file, by their numbers, as functions of CasADi expressions."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import casadi as ca

_UNARY = {
    13: "FLOOR", 14: "CEIL", 15: "FABS", 16: "NEG", 34: "NOT", 37: "TANH", 38: "TAN", 39: "SQRT",
    40: "SINH", 41: "SIN", 43: "LOG", 44: "EXP", 45: "COSH", 46: "COS", 47: "ATANH", 49: "ATAN",
    50: "ASINH", 51: "ASIN", 52: "ACOSH", 53: "ACOS", 77: "SQ",
}  # fmt: skip
_BINARY = {
    0: "ADD", 1: "SUB", 2: "MUL", 3: "DIV", 4: "FMOD", 20: "OR", 21: "AND", 22: "LT", 23: "LE",
    24: "EQ", 30: "NE", 48: "ATAN2",
}  # fmt: skip
# In place of a number of operands: the file gives the number.
LISTED = 0

# SX.binary is several times quicker than the operators, which try every type of operand.
add = partial(ca.SX.binary, ca.OP_ADD)
_pow = partial(ca.SX.binary, ca.OP_POW)


def power(base: Any, exponent: Any) -> Any:
    """x^y. Its slope in y, x^y log x, tends to 0 as x does, where the formula gives NaN.

    So at x = 0 it is replaced by the polynomial with the same first derivatives. For y < 1 the
    slope in x is infinite, and stays so.
    """
    if exponent.is_constant():
        return _pow(base, exponent)
    at_zero = ca.logic_and(ca.eq(base, 0), exponent >= 1)
    polynomial = ca.eq(exponent, 1) * base + ca.eq(exponent, 2) * base**2
    # Both branches are differentiated, so the unused one gets the harmless base 1.
    return ca.if_else(at_zero, polynomial, _pow(base + at_zero, exponent))


# How many operands each takes, and its function.
OPERATIONS: dict[int, tuple[int, Callable[..., Any]]] = {
    **{o: (1, partial(ca.SX.unary, getattr(ca, f"OP_{name}"))) for o, name in _UNARY.items()},
    **{o: (2, partial(ca.SX.binary, getattr(ca, f"OP_{name}"))) for o, name in _BINARY.items()},
    **dict.fromkeys((5, 76, 78), (2, power)),
    6: (2, lambda left, right: ca.fmax(left - right, 0)),  # AMPL's `less`
    11: (LISTED, lambda *terms: reduce(ca.fmin, terms)),
    12: (LISTED, lambda *terms: reduce(ca.fmax, terms)),
    28: (2, ca.ge),
    29: (2, ca.gt),
    35: (3, ca.if_else),
    42: (1, ca.log10),
    54: (LISTED, lambda *terms: reduce(add, terms)),
}
