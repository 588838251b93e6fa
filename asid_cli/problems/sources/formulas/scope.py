"""The names of a problem with their values, and the value of a formula's tree among them."""

import math
import operator
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import casadi as ca

from asid_cli.core.errors import SpecError, suggest
from asid_cli.problems.sources.formulas import tree
from asid_cli.problems.sources.formulas.parser import COMPARISONS, FUNCTIONS, TOTALS, UNARY
from asid_cli.problems.sources.formulas.tokens import Token
from asid_cli.problems.sources.formulas.tree import Clause, Node

BUILT_IN = {"pi": math.pi, "π": math.pi, "e": math.e}
OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul}
# Steps of all a problem's ranges together. Building this many terms takes about a minute.
MOST_STEPS = 1_000_000
Index = tuple[int, ...]  # empty for a plain name
Value = Any  # a float, or a CasADi expression of the variables


def entry_name(name: str, index: Index) -> str:
    return f"{name}[{','.join(map(str, index))}]" if index else name


class Scope:
    """CasADi simplifies sqrt(x)^2 to x and lets max ignore a NaN, which would hide a point outside
    the domain. So every term that may be undefined is also collected in `guards`.
    """

    def __init__(self) -> None:
        self.names: dict[str, dict[Index, Value]] = {}
        self.guards: list[Any] = []
        self._steps = 0

    def define(self, name: str, index: Index, value: Value) -> None:
        entries = self.names.setdefault(name, {})
        if index in entries:
            raise SpecError(f"the name '{entry_name(name, index)}' is used twice. Rename one.")
        entries[index] = value

    def value(self, node: Node) -> Value:
        match node:
            case tree.Number(token):
                return self._guarded(float(token.text), token)
            case tree.Name(token, indices):
                return self._look_up(token, tuple(self.whole(each, token) for each in indices))
            case tree.Negative(operand):
                return -self.value(operand)
            case tree.Chain(first, rest):
                value = self.value(first)
                for sign, operand in rest:
                    value = self._apply(sign, value, self.value(operand))
                return value
            case tree.Call(token, arguments):
                function, values = FUNCTIONS[token.text], [ca.SX(self.value(a)) for a in arguments]
                found = function(*values) if token.text in UNARY else reduce(function, values)
                return self._guarded(found, token)
            case tree.Total(token, term, clauses):
                operation, total = TOTALS[token.text]
                for _ in self.each(clauses):
                    total = operation(total, self.value(term))
                return total

    def whole(self, node: Node, place: Token) -> int:
        number = self._constant(node, place)
        if not number.is_integer():
            raise place.error(f"an index must be a whole number, but this is {number:.17g}")
        return int(number)

    def span(self, over: tree.Range) -> range:
        low, high = self.whole(over.low, over.token), self.whole(over.high, over.token)
        self.count_steps(max(high + 1 - low, 0))
        return range(low, high + 1)

    def count_steps(self, count: int) -> None:
        self._steps += count
        if self._steps > MOST_STEPS:
            raise SpecError(
                f"the ranges of this problem pass the limit of {MOST_STEPS:,} steps in all. Write "
                "a model this large in Python, with CasADi."
            )

    def each(self, clauses: Sequence[Clause], index: Index = ()) -> Iterator[Index]:
        """Every index that the clauses allow. While it is yielded, the loops' names hold it."""
        if not clauses:
            yield index
        elif isinstance(clause := clauses[0], tree.Condition):
            left, right = (
                self._constant(n, clause.comparison) for n in (clause.left, clause.right)
            )
            if COMPARISONS[clause.comparison.text](left, right):
                yield from self.each(clauses[1:], index)
        else:
            name = clause.index.text
            if name in self.names:
                raise clause.index.error(f"'{name}' is in use here. Give the index another name.")
            for number in self.span(clause.over):
                self.names[name] = {(): float(number)}
                yield from self.each(clauses[1:], (*index, number))
            self.names.pop(name, None)

    def _constant(self, node: Node, place: Token) -> float:
        value = self.value(node)
        if not isinstance(value, float):
            raise place.error("an index, a range or an 'if' cannot depend on a variable")
        return value

    def _apply(self, sign: Token, left: Value, right: Value) -> Value:
        if sign.text in OPERATORS:
            return OPERATORS[sign.text](left, right)
        if sign.text == "/":
            self._guarded(1 / ca.SX(right), sign)
            return left / right
        return self._guarded(ca.power(ca.SX(left), right), sign)

    def _guarded(self, value: Value, place: Token) -> Value:
        if not isinstance(value, float) and not value.is_constant():
            self.guards.append(value)
            return value
        if not math.isfinite(float(value)):
            raise place.error("this part is not a finite number")
        return float(value)

    def _look_up(self, token: Token, index: Index) -> Value:
        name, entries = token.text, self.names.get(token.text, {})
        if index in entries:
            return entries[index]
        if name in BUILT_IN and not index:
            return BUILT_IN[name]
        if entries:
            raise token.error(no_such_entry(name, index, list(entries)))
        if name in FUNCTIONS or name in TOTALS:
            raise token.error(f"a function needs brackets, as in {name}(x)")
        raise token.error(f"unknown variable '{name}'. {suggest(name, self.names)}")


def no_such_entry(name: str, index: Index, known: list[Index]) -> str:
    first, last = entry_name(name, known[0]), entry_name(name, known[-1])
    if not known[0]:
        return f"'{name}' is a single number, and takes no index"
    if len(index) != len(known[0]):
        wanted = "an index" if len(known[0]) == 1 else f"{len(known[0])} indices"
        return f"'{name}' needs {wanted}, as in {first}"
    return f"there is no {entry_name(name, index)}: '{name}' runs from {first} to {last}"
