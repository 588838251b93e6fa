"""A Pyomo model, read into CasADi expressions and left as it is."""

from collections.abc import Callable
from functools import reduce
from operator import add, mul, neg, truediv
from types import SimpleNamespace
from typing import Any

import casadi as ca
import numpy as np
import pyomo.core as pyo
from pyomo.core.base.suffix import SuffixFinder
from pyomo.core.expr import numeric_expr, relational_expr
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor, identify_variables

from asid_cli.core.errors import InputError, first_few
from asid_cli.problems.layout import Layout, Limits
from asid_cli.problems.problem import Problem, with_values
from asid_cli.problems.sources.python.labels import LONGEST, Labels, shortened
from asid_cli.problems.symbolic import SymbolicFunctions

OPERATIONS: tuple[tuple[type, Callable[..., Any]], ...] = (
    (numeric_expr.SumExpression, lambda *terms: reduce(add, terms, 0.0)),
    (numeric_expr.ProductExpression, mul),
    (numeric_expr.DivisionExpression, truediv),
    (numeric_expr.PowExpression, ca.power),
    (numeric_expr.NegationExpression, neg),
    (numeric_expr.MaxExpression, lambda *terms: reduce(ca.fmax, terms)),
    (numeric_expr.MinExpression, lambda *terms: reduce(ca.fmin, terms)),
    (numeric_expr.Expr_ifExpression, ca.if_else),
    (relational_expr.EqualityExpression, ca.eq),
    (relational_expr.InequalityExpression, ca.le),
    (relational_expr.RangedExpression, lambda a, b, c: ca.logic_and(ca.le(a, b), ca.le(b, c))),
)
# Components that hold no condition of their own, or that are read.
UNDERSTOOD = (
    *("Block", "BuildAction", "BuildCheck", "Constraint", "ContinuousSet", "Expression"),
    *(
        "ExternalFunction",
        "Objective",
        "Param",
        "Port",
        "RangeSet",
        "Set",
        "SetOf",
        "Suffix",
        "Var",
    ),
)


def pyomo_problem(model: Any) -> Problem:
    """Its active objective and constraints, over the unfixed variables that these use."""
    _refuse_what_is_no_nlp(model)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        names = first_few(each.name for each in objectives)
        raise InputError(f"the model has several active objectives: {names}. Leave one active.")
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    reader = _Reader()
    sense = -1.0 if objectives and objectives[0].sense == pyo.maximize else 1.0
    f = sense * reader.read(objectives[0], objectives[0].expr) if objectives else ca.SX(0)
    rows = [_with_its_limit(each) for each in constraints]
    bodies = [reader.read(each, each.body) for each in rows]
    if not reader.used:
        raise InputError("the model's objective and constraints have no unfixed variables")
    # In the order of their declaration. A block may also use variables from outside itself.
    rank = {id(each): index for index, each in enumerate(model.component_data_objects(pyo.Var))}
    order = sorted(reader.used, key=lambda key: rank.get(key, len(rank)))
    variables, symbols = zip(*(reader.used[key] for key in order), strict=True)

    nothing = ca.SX(0, 1)
    outputs = [f, ca.vertcat(nothing, *bodies), nothing]
    function = ca.Function("problem", [ca.vertcat(*symbols)], outputs)
    layout = Layout(_limits(rows), _limits(variables))
    # A factor brings its variable to a size of 1. It may be set on any block above the variable.
    factors = list(map(SuffixFinder("scaling_factor").find, variables))
    sizes = np.array([1 / abs(each) if each else np.nan for each in factors])
    two_sided = [_varying_sides(each) == [True, True] for each in constraints]
    return with_values(
        SymbolicFunctions(function),
        layout,
        np.array([each.value for each in variables], float),
        sense=sense,
        integers=np.array([not each.is_continuous() for each in variables]),
        stated_scale=sizes if any(factors) else None,
        labels=Labels(layout, lambda row: _label(constraints[row]), two_sided),
    )


def _varying_sides(constraint: Any) -> list[bool]:
    """Which sides hold a variable, where Pyomo takes both to. It does so for any Expression."""
    sides = constraint.expr.args
    if len(sides) != 2 or not all(map(pyo.is_potentially_variable, sides)):
        return []
    return [next(identify_variables(side), None) is not None for side in sides]


def _with_its_limit(constraint: Any) -> Any:
    """The constraint, or its like in which the side without variables is the limit."""
    if sum(varying := _varying_sides(constraint)) != 1:
        return constraint
    body, side = constraint.expr.args if varying[0] else constraint.expr.args[::-1]
    limit = float(_Reader().read(constraint, side))
    lower, upper = (limit if constraint.equality or each else None for each in varying[::-1])
    return SimpleNamespace(name=constraint.name, body=body, lb=lower, ub=upper)


def _label(constraint: Any) -> str:
    """Python may hand Pyomo the sides of  a == b  swapped, and the price's sign follows them."""
    left, right = (shortened(str(each), LONGEST // 2) for each in constraint.expr.args)
    return f"{left} - ({right}) {'==' if constraint.equality else '<='} 0"


def _refuse_what_is_no_nlp(model: Any) -> None:
    if not model.is_constructed():
        raise InputError("the model is abstract. Give what its create_instance() returns.")
    for component in model.component_objects(active=True):
        kind = component.ctype.__name__
        expanded = kind == "Arc" and all(each.expanded_block for each in component.values())
        if kind not in (*UNDERSTOOD, "BooleanVar") and not expanded:
            raise InputError(
                f"'{component.name}' is a {kind}, which asid cannot read. Apply the transformation "
                "that turns it into plain variables and constraints."
            )


def _limits(components: Any) -> Limits:
    try:
        lower = [-np.inf if each.lb is None else each.lb for each in components]
        upper = [np.inf if each.ub is None else each.ub for each in components]
    except ValueError as error:
        raise InputError(f"Pyomo: {' '.join(str(error).split())}") from None
    return Limits(
        [each.name for each in components], np.array(lower, float), np.array(upper, float)
    )


class _Reader(StreamBasedExpressionVisitor):  # type: ignore[misc]
    """Pyomo's walker, which no depth overflows. Its hooks have their names from there."""

    def __init__(self) -> None:
        super().__init__()
        self.used: dict[int, tuple[Any, Any]] = {}  # id -> the variable and its symbol
        self._named: dict[int, Any] = {}  # id -> a named expression, which rows may share

    def read(self, owner: Any, expression: Any) -> Any:
        try:
            descend, result = self.beforeChild(None, expression, 0)
            return ca.SX(self.walk_expression(expression) if descend else result)
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"'{owner.name}': {' '.join(str(error).split())}") from None

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Any]:
        if not pyo.is_potentially_variable(child):
            return False, float(pyo.value(child))
        if not child.is_variable_type():
            return id(child) not in self._named, self._named.get(id(child))
        if child.fixed:
            return False, float(pyo.value(child))
        if id(child) not in self.used:
            self.used[id(child)] = child, ca.SX.sym("x")
        return False, self.used[id(child)][1]

    def exitNode(self, node: Any, operands: list[Any]) -> Any:
        if node.is_named_expression_type():
            self._named[id(node)] = operands[0]
            return operands[0]
        if isinstance(node, numeric_expr.UnaryFunctionExpression):
            name = "fabs" if node.getname() == "abs" else node.getname()
            if hasattr(ca, name):
                return getattr(ca, name)(operands[0])
        if isinstance(node, relational_expr.InequalityExpression) and node.strict:
            return ca.lt(*operands)
        for kind, operation in OPERATIONS:
            if isinstance(node, kind):
                return operation(*operands)
        raise InputError(f"asid cannot differentiate '{node.getname()}' ({type(node).__name__})")
