"""A cvxpy Problem without cones."""

from typing import Any, NamedTuple

import casadi as ca
import cvxpy as cp
import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.errors import InputError
from asid_cli.core.scale import magnitude
from asid_cli.problems.expressions import call
from asid_cli.problems.functions import SmoothForm
from asid_cli.problems.layout import Layout, Limits, joined, numbered
from asid_cli.problems.problem import Problem, with_values
from asid_cli.problems.sources.python.cvxpy_atoms import Translator, flat, value_at
from asid_cli.problems.sources.python.labels import Labels, shortened
from asid_cli.problems.symbolic import SymbolicFunctions

# The attributes of a variable that are bounds or integrality. The others are cones or structure.
PLAIN = ("nonneg", "nonpos", "pos", "neg", "bounds", "boolean", "integer")
# A constraint of one argument -> the limits on that argument.
AGAINST_ZERO = {"Zero": (0, 0), "NonNeg": (0, np.inf), "NonPos": (-np.inf, 0)}
# The translation is compared with cvxpy about this many units from the start, where an entry that
# is out of place shows, and must agree to this share of the largest entry.
NUDGE, AGREEMENT = 1e-2, 1e-6


class Written(NamedTuple):
    name: str
    expression: Any
    shape: tuple[int, ...]
    owner: Any  # the objective or the constraint


def cvxpy_problem(model: Any) -> Problem:
    """The constraints are c0, c1... in their order. A matrix's entries go column by column."""
    variables = sorted(model.variables(), key=lambda each: each.id)
    if not variables:
        raise InputError("the cvxpy Problem has no variables")
    bounds = joined([_bounds(each) for each in variables])
    x = ca.MX.sym("x", len(bounds.names))
    ends = np.cumsum([0, *(each.size for each in variables)]).tolist()
    parts = zip(variables, ca.vertsplit(x, ends), strict=True)
    symbols = {variable.id: part for variable, part in parts}
    sense = -1.0 if isinstance(model.objective, cp.Maximize) else 1.0
    written, rows = [Written("the objective", model.objective.expr, (), model.objective)], []
    for index, constraint in enumerate(model.constraints):
        name = getattr(constraint, "label", None) or f"c{index}"
        body, lower, upper = _sides(name, constraint)
        written.append(Written(name, body, constraint.shape, constraint))
        lower, upper = (flat(end, constraint.shape) for end in (lower, upper))
        rows.append(Limits(_names(name, constraint.shape), lower, upper))

    translator, layout = Translator(symbols), Layout(joined(rows), bounds)
    function = _function(translator, written, x, sense)
    owners = [each for each in model.constraints for _ in range(each.size)]
    problem = with_values(
        SymbolicFunctions(function),
        layout,
        np.concatenate([_value(each) for each in variables]),
        sense=sense,
        integers=np.concatenate([_marked(each, "boolean", "integer") for each in variables]),
        labels=Labels(layout, lambda row: shortened(str(owners[row]))),
        smooth_form=_smooth_form(symbols, written, x, sense) if translator.has_edges else None,
    )
    _compare(written, variables, problem)
    return problem


def _function(translator: Translator, written: list[Written], x: Any, sense: float) -> Any:
    """From x and any helper variables to f, g with any helper rows, and the guards."""
    f, *bodies = (translator.read(*each) for each in written)
    g = ca.vertcat(ca.MX(0, 1), *bodies, *translator.helper_rows)
    inputs = ca.vertcat(x, *(helper for helper, _ in translator.helpers))
    return ca.Function(
        "problem", [inputs], [sense * f, g, ca.vertcat(ca.MX(0, 1), *translator.guards)]
    )


def _smooth_form(
    symbols: dict[int, Any], written: list[Written], x: Any, sense: float
) -> SmoothForm:
    translator = Translator(symbols, smooth=True)
    function = _function(translator, written, x, sense)
    helpers, maxima = ([each[part] for each in translator.helpers] for part in (0, 1))
    if helpers:  # a maximum may hold an earlier helper
        maxima = ca.substitute_inplace(helpers, maxima, [], False)[0]
    completion = ca.Function("completed", [x], [ca.densify(ca.vertcat(x, *maxima))])
    count = sum(each.numel() for each in translator.helper_rows)
    return SmoothForm(SymbolicFunctions(function), count, lambda x: call(completion, x[None])[0][0])


def _compare(written: list[Written], variables: list[Any], problem: Problem) -> None:
    """An atom may change its meaning between versions of cvxpy, which must not go unseen."""
    start = problem.start
    x = start + NUDGE * magnitude(start) * np.random.default_rng(0).uniform(0.5, 1, len(start))
    parts = np.split(x, np.cumsum([each.size for each in variables]))
    values = {
        each.id: part.reshape(each.shape, order="F")
        for each, part in zip(variables, parts, strict=False)
    }
    ours = problem.functions.values(x)
    ours[0] = problem.sense * problem.functions.objective(x)
    known: dict[int, Any] = {}
    for name, expression, shape, _ in written:
        with np.errstate(all="ignore"):
            theirs = flat(value_at(expression, values, known), expression.shape)
            theirs = flat(theirs.reshape(expression.shape, order="F"), shape)
            mine, ours = ours[: len(theirs)], ours[len(theirs) :]
            defined = np.isfinite(mine) & np.isfinite(theirs)
            gap = np.abs(mine - theirs)[defined].max(initial=0)
        if gap > AGREEMENT * np.abs(theirs[defined]).max(initial=1):
            raise InputError(
                f"{name}: asid's reading of it gives other values than cvxpy {cp.__version__}. "
                "Write it with simpler atoms."
            )


def _sides(name: str, constraint: Any) -> tuple[Any, Any, Any]:
    """The body, and its lower and upper limit: the side without variables, if there is one."""
    kind = type(constraint).__name__
    if kind in AGAINST_ZERO:
        return constraint.args[0], *AGAINST_ZERO[kind]
    if kind not in ("Equality", "Inequality"):
        raise InputError(
            f"{name} is a {kind} constraint. asid takes only smooth equalities and inequalities, "
            "and no cones."
        )
    left, right = constraint.args  # cvxpy turns a >= b into b <= a
    if left.variables() and right.variables():
        return left - right, 0 if kind == "Equality" else -np.inf, 0
    body, limit = (left, right) if left.variables() else (right, left)
    value = Translator.constant(name, limit)
    if kind == "Equality":
        return body, value, value
    return (body, -np.inf, value) if body is left else (body, value, np.inf)


def _bounds(variable: Any) -> Limits:
    attributes, name = variable.attributes, variable.name()
    for attribute, value in attributes.items():
        if attribute not in PLAIN and value is not None and value is not False:
            raise InputError(
                f"the variable {name} has the attribute '{attribute}'. asid takes only signs, "
                "bounds and integers."
            )
    lower, upper = (
        flat(default if end is None else Translator.constant(name, end), variable.shape)
        for end, default in zip(variable.bounds or (None, None), (-np.inf, np.inf), strict=True)
    )
    boolean = _marked(variable, "boolean")
    lower = np.where(_marked(variable, "nonneg", "pos") | boolean, np.maximum(lower, 0), lower)
    upper = np.where(_marked(variable, "nonpos", "neg"), np.minimum(upper, 0), upper)
    upper = np.where(boolean, np.minimum(upper, 1), upper)
    return Limits(_names(name, variable.shape), lower, upper)


def _marked(variable: Any, *attributes: str) -> Any:
    """The entries that have one of the attributes, each of which is a flag or lists indices."""
    marked = np.zeros(variable.shape or 1, bool)
    for given in (variable.attributes[each] for each in attributes):
        if given is True:
            marked[:] = True
        elif given is not False:
            marked[tuple(given)] = True
    return marked.ravel("F")


def _value(variable: Any) -> Floats:
    return flat(np.nan if variable.value is None else variable.value, variable.shape)


def _names(stem: str, shape: tuple[int, ...]) -> list[str]:
    if len(shape) < 2:
        return numbered(stem, shape[0]) if shape else [stem]
    places = (reversed(place) for place in np.ndindex(shape[::-1]))
    return [f"{stem}[{','.join(map(str, place))}]" for place in places]
