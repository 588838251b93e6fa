"""Formula text -> a tree. Only what is listed here is understood; nothing is run."""

import math
import operator
from collections.abc import Callable
from typing import TypeVar

import casadi as ca

from asid_cli.core.errors import SpecError, suggest
from asid_cli.problems.sources.formulas import tree
from asid_cli.problems.sources.formulas.tokens import Token, Tokens
from asid_cli.problems.sources.formulas.tree import Clause, Node, Range

T = TypeVar("T")

# Deeper brackets would exhaust Python's stack.
MAX_DEPTH = 100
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
# The operation, and its result for an empty range.
TOTALS = {"sum": (operator.add, 0.0), "prod": (operator.mul, 1.0)}
COMPARISONS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "=": operator.eq, "!=": operator.ne,
}  # fmt: skip


class Parser:
    """Reads one text, by one of its public methods."""

    def __init__(self, text: str) -> None:
        self._tokens, self._depth = Tokens(text), 0

    def expression(self) -> Node:
        node = self._sum()
        self._tokens.expect("")
        return node

    def family(self) -> tuple[Node, list[Clause]]:
        """An expression, and the `for` and `if` that may follow it."""
        node, clauses = self._sum(), self._clauses()
        self._tokens.expect("")
        return node, clauses

    def relation(self) -> tuple[list[Node], str, list[Clause]]:
        """The two or three sides of a constraint, the one relation between them, and its `for`."""
        sides, relations = [self._sum()], set()
        while relation := self._tokens.take("<=", ">=", "==", "="):
            relations.add("==" if relation == "=" else relation)
            sides.append(self._sum())
        clauses = self._clauses()
        self._tokens.expect("")
        if not relations:
            raise SpecError("a constraint needs <=, >= or ==. Did you mean to end it with '<= 0'?")
        if len(relations) > 1 or len(sides) > (2 if "==" in relations else 3):
            raise SpecError("write a range as 'low <= expression <= high', or use two constraints")
        return sides, relations.pop(), clauses

    def declaration(self) -> tuple[str, list[Node | Range]]:
        """A name, whose indices may be ranges: x, x[3] or x[1..n, 1..2]."""
        tokens, indices = self._tokens, []
        name = tokens.advance()
        if name.kind == "name" and tokens.take("["):
            indices = self._listed(self._index_or_range, "]")
        if name.kind != "name" or tokens.next.kind != "end":
            raise SpecError("cannot be a name. Use letters, digits and _, as in x1 or x[1..n].")
        return name.text, indices

    def _sum(self) -> Node:
        first, rest = self._product(), []
        while self._tokens.take("+", "-"):
            rest.append((self._tokens.last, self._product()))
        return tree.Chain(first, rest) if rest else first

    def _product(self) -> Node:
        first, rest = self._signed(), []
        while self._tokens.take("*", "/"):
            rest.append((self._tokens.last, self._signed()))
        return tree.Chain(first, rest) if rest else first

    def _signed(self) -> Node:
        tokens = self._tokens
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise tokens.next.error(f"nested more than {MAX_DEPTH} deep, which is the limit")
        if sign := tokens.take("-", "+"):
            node = tree.Negative(self._signed()) if sign == "-" else self._signed()
        else:
            node = self._atom()
            if tokens.take("^", "**"):
                node = tree.Chain(node, [(tokens.last, self._signed())])
        self._depth -= 1
        return node

    def _atom(self) -> Node:
        tokens = self._tokens
        if tokens.take("("):
            node = self._sum()
            tokens.expect(")")
            return node
        if tokens.next.kind not in ("number", "name"):
            found = f"'{tokens.next.text}'" if tokens.next.text else "the end of the formula"
            raise tokens.next.error(f"expected a number, a name or '(', but found {found}")
        token = tokens.advance()
        if token.kind == "number":
            return tree.Number(token)
        if tokens.take("("):
            return self._total(token) if token.text in TOTALS else self._call(token)
        return tree.Name(token, self._listed(self._sum, "]") if tokens.take("[") else [])

    def _call(self, name: Token) -> Node:
        if name.text not in FUNCTIONS:
            raise name.error(
                f"unknown function '{name.text}'. {suggest(name.text, [*FUNCTIONS, *TOTALS])} "
                f"A product is written {name.text}*(...), and an entry {name.text}[...]."
            )
        arguments = self._listed(self._sum, ")")
        count, wanted = len(arguments), 1 if name.text in UNARY else 2
        if count == wanted or (name.text in VARIADIC and count > wanted):
            return tree.Call(name, arguments)
        noun = "argument" if wanted == 1 else "arguments"
        raise name.error(f"{name.text} takes {wanted} {noun}, not {count}")

    def _total(self, name: Token) -> Node:
        term, clauses = self._sum(), self._clauses()
        if not clauses:
            raise name.error(f"{name.text} needs a range, as in {name.text}(x[i] for i in 1..n)")
        self._tokens.expect(")")
        return tree.Total(name, term, clauses)

    def _clauses(self) -> list[Clause]:
        tokens, clauses = self._tokens, list[Clause]()
        while word := tokens.take("for", ",", "if") if clauses else tokens.take("for"):
            clauses.append(self._condition() if word == "if" else self._loop())
        return clauses

    def _loop(self) -> tree.Loop:
        tokens, start = self._tokens, self._tokens.last
        if tokens.next.kind == "name":
            index = tokens.advance()
            is_range = tokens.take("in") and tokens.next.text != "range"
            if is_range and isinstance(over := self._index_or_range(), Range):
                return tree.Loop(index, over)
        raise start.error("write a range as 'for i in 1..n', which includes both ends")

    def _condition(self) -> tree.Condition:
        left = self._sum()
        if not self._tokens.take(*COMPARISONS):
            raise self._tokens.next.error("'if' needs a comparison, as in 'if i != j'")
        return tree.Condition(left, self._tokens.last, self._sum())

    def _index_or_range(self) -> Node | Range:
        low = self._sum()
        if self._tokens.take("..", "..."):
            return Range(self._tokens.last, low, self._sum())
        if self._tokens.next.text == ":":
            raise self._tokens.next.error("write a range as 1..n, which includes both ends")
        return low

    def _listed(self, read: Callable[[], T], closing: str) -> list[T]:
        items = [read()]
        while self._tokens.take(","):
            items.append(read())
        self._tokens.expect(closing)
        return items
