"""A problem written as formulas in a spec."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from asid_cli.core.errors import InputError, SpecError, under_key
from asid_cli.problems.layout import Layout, Limits
from asid_cli.problems.problem import Problem
from asid_cli.problems.sources.formulas import declarations
from asid_cli.problems.sources.formulas.parser import Parser
from asid_cli.problems.sources.formulas.scope import Scope, entry_name
from asid_cli.problems.spec import ProblemSpec
from asid_cli.problems.symbolic import SymbolicFunctions

LIMITS = {"<=": (-np.inf, 0.0), ">=": (0.0, np.inf), "==": (0.0, 0.0)}


class Row(NamedTuple):
    """body <= 0, body >= 0 or body == 0. Its limit is on the right, unless as in 2 >= x + y."""

    name: str
    body: Any
    relation: str
    limit: Any  # the side that the price is about. It counts as 0 if it has variables
    limit_on_left: bool = False


def formula_problem(spec: ProblemSpec) -> Problem:
    """For a spec whose swept constants have been given one value each."""
    scope = Scope()
    declarations.define_constants(spec, scope)
    variables = declarations.declare_variables(spec, scope)
    bounds = declarations.read_bounds(spec, variables, scope)
    x = declarations.define_variables(variables, scope)
    key, sense = ("minimize", 1.0) if spec.maximize is None else ("maximize", -1.0)
    with under_key(key):
        objective = sense * ca.SX(scope.value(Parser(getattr(spec, key)).expression()))
    rows: list[Row] = []
    for name, text in spec.subject_to.items():
        with under_key("subject_to", name):
            rows += _rows(name, text, scope)

    outputs = [objective, _column([row.body for row in rows]), _column(scope.guards)]
    function = ca.Function("problem", [x], outputs)
    ends = np.reshape([LIMITS[row.relation] for row in rows], (-1, 2)).T
    start = np.clip(np.zeros(len(variables)), bounds.lower, bounds.upper)
    try:
        layout = Layout(Limits([row.name for row in rows], *ends), bounds)
    except InputError as error:
        raise SpecError(str(error)) from None
    on_left = {row.name for row in rows if row.limit_on_left}
    written = {row.name: float(row.limit) for row in rows if row.limit.is_constant()}
    functions = SymbolicFunctions(function)
    return Problem(functions, layout, start, sense, limit_on_left=on_left, written_limits=written)


def _rows(family: str, text: str, scope: Scope) -> Iterator[Row]:
    """A constraint with `for` gives rows named family[i]. A range gives two for each."""
    nodes, relation, clauses = Parser(text).relation()
    for index in scope.each(clauses):
        name, sides = entry_name(family, index), [ca.SX(scope.value(node)) for node in nodes]
        if len(sides) == 2:
            left, right = sides
            on_left = left.is_constant() and not right.is_constant()
            yield Row(name, left - right, relation, left if on_left else right, on_left)
            continue
        low, middle, high = sides if relation == "<=" else sides[::-1]
        if low.is_constant() and high.is_constant() and float(low) == float(high):
            yield Row(name, middle - low, "==", low)
        else:
            yield Row(f"{name}:lower", middle - low, ">=", low)
            yield Row(f"{name}:upper", middle - high, "<=", high)


def _column(entries: list[Any]) -> Any:
    return ca.vertcat(ca.SX(0, 1), *entries)
