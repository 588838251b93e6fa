"""Formula text -> CasADi expressions. Only what is listed here is understood; nothing is run."""

import math
import re
from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

import casadi as ca

from asid_cli.core.errors import SpecError, suggest

MAX_LENGTH = 100_000
MAX_DEPTH = 100
CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
UNARY = {
    **{
        name: getattr(ca, name)
        for name in (
            "sqrt", "exp", "expm1", "log", "log10", "log1p", "erf", "sin", "cos", "tan",
            "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh",
        )
    },
    "abs": ca.fabs, "ln": ca.log, "log2": lambda a: ca.log(a) / math.log(2),
    "arcsin": ca.asin, "arccos": ca.acos, "arctan": ca.atan,
}  # fmt: skip
BINARY = {"atan2": ca.atan2, "hypot": ca.hypot, "pow": ca.power}
VARIADIC = {"min": ca.fmin, "max": ca.fmax}
FUNCTIONS = UNARY | BINARY | VARIADIC

# The signs that come with text pasted from a PDF or a word processor.
PASTED = {
    **dict.fromkeys("\u2212\u2013\u2014\u2010\u2011", "-"),
    **dict.fromkeys("\u00d7\u00b7\u22c5\u2217", "*"),
    **dict.fromkeys("\u2264\u2a7d\u2266", "<="),
    **dict.fromkeys("\u2265\u2a7e\u2267", ">="),
    **dict.fromkeys("\u200b\ufeff", ""),
    "\u00f7": "/", "\u02c6": "^", "\u00b2": "^2", "\u00b3": "^3",
}  # fmt: skip
NAME = r"[^\W\d]\w*(?:\[[0-9]+\])?"
TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})"
    r"|(?P<sign>\*\*|<=|>=|==|\S)"
)


class Token(NamedTuple):
    kind: str
    text: str
    column: int


class Parser:
    """Reads one formula.

    CasADi simplifies sqrt(x)^2 to x and lets max ignore a NaN, which would hide a point outside
    the domain. So every term that may be undefined is also collected in `guards`.
    """

    def __init__(self, text: str, names: Mapping[str, Any]) -> None:
        if len(text) > MAX_LENGTH:
            raise SpecError(
                f"the formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}"
            )
        if re.search("[\u00b2\u00b3][0-9.\u00b2\u00b3]", text):
            raise SpecError("write a power of more than one digit with ^, as in x^23")
        text = text.translate(str.maketrans(PASTED))
        self.tokens = [Token(m.lastgroup or "", m[0], m.start() + 1) for m in TOKEN.finditer(text)]
        self.tokens.append(Token("end", "", len(text) + 1))
        self.names, self.at, self.depth = names, 0, 0
        self.guards: list[Any] = []

    def expression(self) -> Any:
        value = self._sum()
        self._expect("")
        return value

    def relation(self) -> tuple[list[Any], str]:
        """The two or three sides of a constraint, and the one relation between them."""
        sides, relations = [self._sum()], set()
        while relation := self._take("<=", ">=", "==", "="):
            relations.add("==" if relation == "=" else relation)
            sides.append(self._sum())
        self._expect("")
        if not relations:
            raise SpecError("a constraint needs <=, >= or ==. Did you mean to end it with '<= 0'?")
        if len(relations) > 1 or len(sides) > (2 if "==" in relations else 3):
            raise SpecError("write a range as 'low <= expression <= high', or use two constraints")
        return sides, relations.pop()

    def _sum(self) -> Any:
        value = self._product()
        while sign := self._take("+", "-"):
            value = value + self._product() if sign == "+" else value - self._product()
        return value

    def _product(self) -> Any:
        value = self._signed()
        while sign := self._take("*", "/"):
            factor = self._signed()
            if sign == "/":
                self._guard(1 / factor)
            value = value * factor if sign == "*" else value / factor
        return value

    def _signed(self) -> Any:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self._error(f"nested more than {MAX_DEPTH} deep, which is the limit")
        if sign := self._take("-", "+"):
            value = -self._signed() if sign == "-" else self._signed()
        else:
            value = self._atom()
            if self._take("^", "**"):
                value = self._guard(ca.power(value, self._signed()))
        self.depth -= 1
        return value

    def _atom(self) -> Any:
        token = self.tokens[self.at]
        if self._take("("):
            value = self._sum()
            self._expect(")")
            return value
        if token.kind not in ("number", "name"):
            found = f"'{token.text}'" if token.text else "the end of the formula"
            raise self._error(f"expected a number, a name or '(', but found {found}")
        self.at += 1
        if token.kind == "number":
            return self._guard(ca.SX(float(token.text)))
        if token.text in FUNCTIONS and self._take("("):
            return self._guard(self._call(token))
        if token.text in self.names or token.text in CONSTANTS:
            return ca.SX(self.names.get(token.text, CONSTANTS.get(token.text)))
        if token.text in FUNCTIONS:
            raise self._error(f"a function needs brackets, as in {token.text}(x)", token)
        kind, known = ("function", FUNCTIONS) if self._take("(") else ("variable", self.names)
        raise self._error(f"unknown {kind} '{token.text}'. {suggest(token.text, known)}", token)

    def _call(self, name: Token) -> Any:
        arguments = [self._sum()]
        while self._take(","):
            arguments.append(self._sum())
        self._expect(")")
        count, function = len(arguments), FUNCTIONS[name.text]
        if name.text in VARIADIC and count >= 2:
            return reduce(function, arguments)
        if count == (1 if name.text in UNARY else 2):
            return function(*arguments)
        wanted = "1 argument" if name.text in UNARY else "2 arguments"
        raise self._error(f"{name.text} takes {wanted}, not {count}", name)

    def _guard(self, value: Any) -> Any:
        if not value.is_constant():
            self.guards.append(value)
        elif not math.isfinite(float(value)):
            raise self._error("this part is not a finite number", self.tokens[self.at - 1])
        return value

    def _take(self, *signs: str) -> str:
        text = self.tokens[self.at].text
        self.at += text in signs
        return text if text in signs else ""

    def _expect(self, text: str) -> None:
        token, before = self.tokens[self.at], self.tokens[self.at - 1].text
        if token.text == text:
            self.at += 1
        elif token.kind in ("number", "name") or token.text == "(":
            raise self._error(f"an operator is missing. Did you mean {before}*{token.text}?")
        elif token.text in ("<", ">"):
            raise self._error(f"'{token.text}' is not allowed. Did you mean '{token.text}='?")
        elif token.kind == "end":
            raise self._error("a bracket is not closed. Add ')'.")
        else:
            raise self._error(f"unexpected {token.text!r}. Formulas use + - * / ^ and functions.")

    def _error(self, message: str, token: Token | None = None) -> SpecError:
        return SpecError(f"at character {(token or self.tokens[self.at]).column}: {message}")
