"""A dict of the arguments of scipy.optimize.minimize."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import deepcopy
from difflib import get_close_matches
from types import ModuleType
from typing import Any

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.errors import InputError
from asid_cli.core.evaluation import numbers
from asid_cli.files.user_code import UserFile
from asid_cli.problems.by_name import bare_point, read_values
from asid_cli.problems.layout import Layout, Limits, joined, numbered
from asid_cli.problems.problem import Problem
from asid_cli.problems.sources.python.arguments import (
    check_keys,
    given_names,
    limits,
    without_nan,
)
from asid_cli.problems.sources.python.callables import Callables, noting_differences, read_accuracy
from asid_cli.problems.sources.python.function import UserFunction, home_of

SHARED_KEYS = ("x0", "constraints", "bounds", "variables", "scale", "accuracy")  # with a simulation
KEYS = ("fun", "jac", "hess", "hessp", "args", *SHARED_KEYS)
SOLVER_KEYS = ("method", "tol", "callback", "options")  # accepted and not used
CONSTRAINT_KEYS = ("type", "fun", "jac", "args", "name")
MISSPELT = 0.8  # how alike, from 0 to 1, a key must be to a known one to count as a slip


def function_problem(
    model: Mapping[str, Any],
    name: str,
    file: UserFile | None,
    modules: list[ModuleType] | None,
    x: Any,
) -> Problem:
    check_keys(name, model, ("fun",), KEYS + SOLVER_KEYS)
    file = file or home_of(model["fun"])
    variables, start, first = variables_and_points(model, name, x)
    arguments = model.get("args", ())
    arguments = arguments if isinstance(arguments, tuple) else (arguments,)
    hessian = _objective_hessian(model.get("hess"), model.get("hessp"), arguments)
    objective = UserFunction(file, "fun", model["fun"], model.get("jac"), arguments, first, hessian)
    if objective.size != 1:
        raise InputError(f"fun returns {objective.size} numbers; expected one")
    constraints = [
        _constraint(file, label, each, first) for label, each in _labelled(model.get("constraints"))
    ]
    parts = [objective, *(function for function, _ in constraints)]
    layout = Layout(joined([rows for _, rows in constraints]), variables)
    functions = Callables(parts, modules)
    functions.stated_accuracy = read_accuracy(model.get("accuracy"), parts)
    return noting_differences(Problem(functions, layout, start), parts)


def variables_and_points(
    model: Mapping[str, Any], name: str, x: Any
) -> tuple[Limits, Floats, Floats]:
    """The start, and where the functions are first called. With a point, `x0` may be left out."""
    if "x0" not in model and (x is None or isinstance(bare_point(x), Mapping)):
        raise InputError(f"'{name}' lacks the key 'x0'")
    start = np.atleast_1d(numbers("x0", model.get("x0", bare_point(x))))
    if start.ndim != 1 or not start.size:
        raise InputError(f"x0 has shape {start.shape}; expected one number a variable")
    names = given_names(model, "variables", "x", len(start))
    variables = variable_bounds(model.get("bounds"), names)
    # As SciPy does, and since the functions may be undefined outside the bounds.
    start = np.clip(start, variables.lower, variables.upper)
    first = start if x is None else np.clip(read_values(x, names), variables.lower, variables.upper)
    return variables, start, first


def _objective_hessian(
    hess: Any, hessp: Any, arguments: tuple[Any, ...]
) -> Callable[[Floats, Floats], Any] | None:
    """SciPy also takes the name of a difference scheme or an update rule, which we do not need."""
    if callable(hess):
        return lambda x, weights: _times(weights[0], hess(x, *arguments))
    if not callable(hessp):
        return None
    from scipy.sparse.linalg import LinearOperator

    def operator(x: Floats, weights: Floats) -> Any:
        def product(vector: Floats) -> Any:
            return _times(weights[0], hessp(x.copy(), vector, *arguments))

        return LinearOperator((len(x), len(x)), product, dtype=float)

    return operator


def _times(weight: float, matrix: Any) -> Any:
    return (matrix if hasattr(matrix, "shape") else np.asarray(matrix)) * float(weight)


def _no_curvature(x: Floats, weights: Floats) -> Any:
    from scipy.sparse import csr_array

    return csr_array((len(x), len(x)))


def _listed(items: Iterable[Any], what: str) -> list[Any]:
    """An iterator is read through a copy where it has one, so that the user can use it again."""
    if not isinstance(items, Iterator):
        return list(items)
    try:
        listed = list(deepcopy(items) if isinstance(items, zip) else items)
    except TypeError:
        listed = list(items)
    if not listed:
        raise InputError(
            f"'{what}' is an empty iterator, perhaps because a solver has used it up. Give a list."
        )
    return listed


def _labelled(constraints: Any) -> list[tuple[str, Any]]:
    """One constraint, any collection of them, or a mapping from names to them."""
    if constraints is None:
        return []
    if isinstance(constraints, Mapping) and not {"fun", "type"} & constraints.keys():
        return [(str(label), each) for label, each in constraints.items()]
    several = isinstance(constraints, Iterable) and not isinstance(constraints, Mapping | str)
    listed = _listed(constraints, "constraints") if several else [constraints]
    return [
        (str(each["name"]) if isinstance(each, Mapping) and "name" in each else f"c{index}", each)
        for index, each in enumerate(listed)
    ]


def _constraint(file: UserFile, label: str, given: Any, x: Floats) -> tuple[UserFunction, Limits]:
    hessian = None
    if isinstance(given, Mapping):
        check_keys(label, _meant(given), ("type", "fun"), CONSTRAINT_KEYS)
        kind = str(given["type"]).lower()
        if kind not in ("eq", "ineq"):
            raise InputError(f"'{label}' has the type '{given['type']}'; expected 'eq' or 'ineq'")
        arguments = given.get("args", ())
        if not isinstance(arguments, Iterable):
            raise InputError(f"'{label}' has the args {arguments!r}; expected a tuple")
        parts = given["fun"], given.get("jac"), tuple(arguments)
        ends = 0.0, 0.0 if kind == "eq" else np.inf
    elif hasattr(given, "lb") and hasattr(given, "A"):
        parts, ends = ((lambda x: given.A @ x), (lambda x: given.A), ()), (given.lb, given.ub)
        hessian = _no_curvature
    elif hasattr(given, "lb") and hasattr(given, "fun"):
        parts, ends = (given.fun, given.jac, ()), (given.lb, given.ub)
        hessian = given.hess if callable(getattr(given, "hess", None)) else None
    else:
        raise InputError(
            f"'{label}' is a {type(given).__name__}; expected a constraint dict, a LinearConstraint"
            " or a NonlinearConstraint"
        )
    function = UserFunction(file, label, *parts, x, hessian)
    names = [label] if function.size == 1 else numbered(label, function.size)
    return function, function.limited(names, *ends)


def _meant(given: Mapping[str, Any]) -> dict[str, Any]:
    """Without the keys of the user's own, which SciPy passes over too. A misspelt one stays."""
    absent = [key for key in CONSTRAINT_KEYS if key not in given]
    return {
        key: value
        for key, value in given.items()
        if key in CONSTRAINT_KEYS or get_close_matches(str(key), absent, cutoff=MISSPELT)
    }


def variable_bounds(bounds: Any, names: list[str]) -> Limits:
    return without_nan(limits("bounds", names, *_ends(bounds)))


def _ends(bounds: Any) -> tuple[Any, Any]:
    if bounds is None:
        return -np.inf, np.inf
    if hasattr(bounds, "lb"):
        return bounds.lb, bounds.ub
    pairs = _listed(bounds, "bounds") if isinstance(bounds, Iterable) else [bounds]
    try:
        lower = [-np.inf if low is None else np.asarray(low, float).item() for low, _ in pairs]
        upper = [np.inf if high is None else np.asarray(high, float).item() for _, high in pairs]
    except (TypeError, ValueError):
        raise InputError("bounds should be a Bounds, or one (low, high) pair a variable") from None
    return (lower, upper) if pairs else (-np.inf, np.inf)
