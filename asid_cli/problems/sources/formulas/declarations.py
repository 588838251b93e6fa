"""A spec's constants, variables and bounds. Each name may stand for many entries."""

from collections.abc import Iterator
from itertools import product
from math import prod
from typing import Any

import casadi as ca
import numpy as np

from asid_cli.core.errors import SpecError, suggest, under_key
from asid_cli.problems.layout import Limits
from asid_cli.problems.sources.formulas import tree
from asid_cli.problems.sources.formulas.parser import Parser
from asid_cli.problems.sources.formulas.scope import Index, Scope, entry_name, no_such_entry
from asid_cli.problems.sources.formulas.tokens import Token
from asid_cli.problems.spec import ProblemSpec

NO_BOUND = (("none", "-inf", "\u2212inf", "-\u221e"), ("none", "inf", "+inf", "\u221e"))
Entry = tuple[str, Index]


def define_constants(spec: ProblemSpec, scope: Scope) -> None:
    """Each may use those before it."""
    for text, given in spec.constants.items():
        with under_key("constants", text):
            for name, index in _declared(text, scope):
                for inner, value in list(_entries(given, scope)):
                    scope.define(name, (*index, *inner), value)


def _entries(given: Any, scope: Scope) -> Iterator[tuple[Index, float]]:
    """A list counts from 1. A formula with `for` has the indices of its ranges."""
    if isinstance(given, list):
        for place, each in enumerate(given):
            with under_key(place):
                inner = list(_entries(each, scope))
            yield from (((place + 1, *index), value) for index, value in inner)
    else:
        node, clauses = Parser(str(given)).family()
        yield from ((index, scope.value(node)) for index in scope.each(clauses))


def declare_variables(spec: ProblemSpec, scope: Scope) -> list[Entry]:
    variables = []
    for place, text in enumerate(spec.variables):
        with under_key("variables", place):
            variables += _declared(text, scope)
    return variables


def define_variables(variables: list[Entry], scope: Scope) -> Any:
    """Returns them as one CasADi vector."""
    x = ca.SX.sym("x", len(variables))
    with under_key("variables"):
        for (name, index), symbol in zip(variables, ca.vertsplit(x), strict=True):
            scope.define(name, index, symbol)
    return x


def _declared(text: str, scope: Scope) -> list[Entry]:
    """x[1..2, 1..3] stands for six entries, the last index running fastest."""
    name, indices = Parser(text).declaration()
    spans = [_span(each, name, scope) for each in indices]
    if not all(spans):
        raise SpecError(f"'{text}' has an empty range. Write it as low..high.")
    if len(spans) > 1:
        scope.count_steps(prod(map(len, spans)))
    return [(name, index) for index in product(*spans)]


def _span(index: tree.Node | tree.Range, name: str, scope: Scope) -> range:
    if isinstance(index, tree.Range):
        return scope.span(index)
    number = scope.whole(index, Token("name", name, 1))
    return range(number, number + 1)


def read_bounds(spec: ProblemSpec, variables: list[Entry], scope: Scope) -> Limits:
    """Where two lines cover one variable, the later holds. `scope` has the constants only."""
    families: dict[str, dict[Index, int]] = {}
    for place, (name, index) in enumerate(variables):
        families.setdefault(name, {})[index] = place
    ends = np.tile([-np.inf, np.inf], (len(variables), 1))
    for text, pair in spec.bounds.items():
        with under_key("bounds", text):
            low, high = (_bound(each, words) for each, words in zip(pair, NO_BOUND, strict=True))
            for place in _covered(text, families, scope):
                ends[place, 0] = -np.inf if low is None else scope.value(low)
                ends[place, 1] = np.inf if high is None else scope.value(high)
                if ends[place, 0] > ends[place, 1]:
                    raise SpecError(
                        f"the lower bound {ends[place, 0]:g} of {entry_name(*variables[place])} "
                        "is above the upper. Write [low, high]."
                    )
    return Limits([entry_name(*each) for each in variables], *ends.T)


def _bound(text: str | None, words_for_none: tuple[str, ...]) -> tree.Node | None:
    if text is None or text.lower() in words_for_none:
        return None
    return Parser(text).expression()


def _covered(text: str, families: dict[str, dict[Index, int]], scope: Scope) -> Iterator[int]:
    """The places of the variables that x, x[3], x[2..n] or x[i] stands for.

    An index that is a new name, as i is here, takes every value, and the bounds may use it.
    """
    name, indices = Parser(text).declaration()
    if name not in families:
        raise SpecError(f"unknown variable '{name}'. {suggest(name, families)}")
    family = families[name]
    if not indices:
        yield from [family[()]] if () in family else family.values()
        return
    free, spans = {}, []
    for axis, each in enumerate(indices):
        if isinstance(each, tree.Name) and each.token.text not in scope.names:
            free[each.token.text] = axis
            spans.append(sorted({index[axis] for index in family if len(index) > axis}) or [1])
        else:
            spans.append(list(_span(each, name, scope)))
    for index in product(*spans):
        if index not in family:
            raise SpecError(no_such_entry(name, index, list(family)))
        for letter, axis in free.items():
            scope.names[letter] = {(): float(index[axis])}
        yield family[index]
    for letter in free:
        scope.names.pop(letter, None)
