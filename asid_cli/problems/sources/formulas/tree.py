"""A formula as it was written, before any name has a value. Each token places an error."""

from dataclasses import dataclass

from asid_cli.problems.sources.formulas.tokens import Token


@dataclass(frozen=True)
class Number:
    token: Token


@dataclass(frozen=True)
class Name:
    """x, or x[i, j + 1]."""

    token: Token
    indices: list["Node"]


@dataclass(frozen=True)
class Call:
    token: Token
    arguments: list["Node"]


@dataclass(frozen=True)
class Negative:
    operand: "Node"


@dataclass(frozen=True)
class Chain:
    """a + b - c, a * b / c or a ^ b. It is flat, so that a long sum needs no deep recursion."""

    first: "Node"
    rest: list[tuple[Token, "Node"]]


@dataclass(frozen=True)
class Range:
    """low..high, with both ends."""

    token: Token
    low: "Node"
    high: "Node"


@dataclass(frozen=True)
class Loop:
    """for i in low..high."""

    index: Token
    over: Range


@dataclass(frozen=True)
class Condition:
    """if left < right."""

    left: "Node"
    comparison: Token
    right: "Node"


@dataclass(frozen=True)
class Total:
    """sum(term for ...) or prod(term for ...)."""

    token: Token
    term: "Node"
    clauses: list["Clause"]


Node = Number | Name | Call | Negative | Chain | Total
Clause = Loop | Condition
