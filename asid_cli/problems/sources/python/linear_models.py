"""A dict of the arguments of scipy.optimize.linprog, or a PuLP problem."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from asid_cli.core.errors import InputError
from asid_cli.core.evaluation import numbers
from asid_cli.problems.layout import Layout, Limits, joined, numbered
from asid_cli.problems.matrices import MatrixFunctions
from asid_cli.problems.problem import Problem, with_values
from asid_cli.problems.sources.python.arguments import check_keys, given_names, limits
from asid_cli.problems.sources.python.labels import Labels, shortened
from asid_cli.problems.sources.python.scipy_model import SOLVER_KEYS, variable_bounds

KEYS = ("c", "A_ub", "b_ub", "A_eq", "b_eq", "bounds", "integrality", "x0", "variables", "scale")


def linprog_problem(model: Mapping[str, Any], name: str) -> Problem:
    """The constraints are ub[0], ub[1]... and eq[0]... As in linprog, x >= 0 by default."""
    check_keys(name, model, ("c",), KEYS + SOLVER_KEYS)
    cost = numbers("c", model["c"]).ravel()
    if not len(cost):
        raise InputError("c is empty. It should hold a cost for each variable.")
    names = given_names(model, "variables", "x", len(cost))
    bounds = model.get("bounds")
    if bounds is None or (isinstance(bounds, list | tuple) and not bounds):
        bounds = (0, None)
    is_pair = isinstance(bounds, list | tuple | np.ndarray) and np.ndim(bounds[0]) == 0
    kinds = limits("integrality", names, _given(model, "integrality", 0), 0).lower
    if not np.isin(kinds, (0, 1)).all():
        raise InputError("asid does not support semi-continuous variables, as in 'integrality'")
    matrices, rows = zip(*(_rows(model, kind, len(cost)) for kind in ("ub", "eq")), strict=True)
    layout = Layout(joined(rows), variable_bounds([bounds] if is_pair else bounds, names), True)
    functions = MatrixFunctions(cost, sparse.vstack(matrices))
    values = limits("x0", names, _given(model, "x0", np.nan), 0).lower
    return with_values(functions, layout, values, integers=kinds == 1)


def _given(model: Mapping[str, Any], key: str, default: Any) -> Any:
    return default if model.get(key) is None else model[key]


def _rows(model: Mapping[str, Any], kind: str, n: int) -> tuple[Any, Limits]:
    matrix, upper = _given(model, f"A_{kind}", []), _given(model, f"b_{kind}", [])
    upper = numbers(f"b_{kind}", upper).ravel()
    if not sparse.issparse(matrix):
        matrix = numbers(f"A_{kind}", matrix)
        matrix = matrix if matrix.size else np.empty((0, n))
    if matrix.shape != (len(upper), n):
        raise InputError(
            f"A_{kind} has shape {matrix.shape}, but b_{kind} and c ask for {(len(upper), n)}"
        )
    lower = upper if kind == "eq" else np.full(len(upper), -np.inf)
    return sparse.csr_array(matrix, dtype=float), Limits(numbered(kind, len(upper)), lower, upper)


def pulp_problem(model: Any) -> Problem:
    """PuLP moves the variables of a constraint to its left, and the number to its right."""
    if model.sos1 or model.sos2:
        raise InputError("the model has special ordered sets, which asid does not support")
    variables = model.variables()
    # From PuLP 3.3 on, the public mapping warns when it is used.
    constraints = model._constraints if hasattr(model, "_constraints") else model.constraints
    if not variables:
        raise InputError("the LpProblem has no variables")
    column = {id(each): index for index, each in enumerate(variables)}
    functions: list[Any] = [model.objective or {}, *constraints.values()]
    entries = [
        (row, column[id(variable)], factor)
        for row, function in enumerate(functions)
        for variable, factor in function.items()
    ]
    rows, columns, factors = np.reshape(entries, (-1, 3)).T
    shape = len(functions), len(variables)
    matrix = sparse.csr_array((factors, (rows.astype(int), columns.astype(int))), shape)
    sides = np.array([-each.constant for each in functions[1:]], float)
    senses = np.array([each.sense for each in functions[1:]])
    lower, upper = np.where(senses < 0, -np.inf, sides), np.where(senses > 0, np.inf, sides)
    ends = [(each.lowBound, each.upBound) for each in variables]
    bounds = variable_bounds(ends, [each.name for each in variables])
    layout = Layout(Limits(list(constraints), lower, upper), bounds, may_cross=True)
    offset = getattr(model.objective, "constant", 0)
    return with_values(
        MatrixFunctions(matrix[[0]].toarray()[0], matrix[1:], model.sense, offset),
        layout,
        np.array([each.varValue for each in variables], float),
        sense=float(model.sense),
        integers=np.array([each.cat == "Integer" for each in variables]),
        labels=Labels(layout, lambda row: shortened(str(functions[1 + row]))),
    )
