"""A CasADi NLP dict, an Opti or an OptiSol."""

import linecache
from bisect import bisect_right
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from asid_cli.core.errors import InputError
from asid_cli.problems.expressions import casadi_cause
from asid_cli.problems.layout import Layout
from asid_cli.problems.problem import Problem
from asid_cli.problems.sources.python.arguments import check_keys, given_names, limits
from asid_cli.problems.sources.python.labels import Labels, shortened
from asid_cli.problems.symbolic import SymbolicFunctions

KEYS = ("x", "f", "g", "p", "p0", "x0", "lbx", "ubx", "lbg", "ubg", "discrete")
OWN_KEYS = ("variables", "names", "scale")
WARM_START_KEYS = ("lam_x0", "lam_g0")  # accepted and not used
# An expression with more operations than this would not fit in a table, and is slow to print.
MOST_NODES = 40


def nlp_problem(nlp: Mapping[str, Any], name: str) -> Problem:
    check_keys(name, nlp, ("x", "f"), KEYS + OWN_KEYS + WARM_START_KEYS)
    if "g" in nlp and "lbg" not in nlp and "ubg" not in nlp:
        raise InputError("the NLP has 'g' but neither 'lbg' nor 'ubg'. Add them to the dict.")
    if "p" in nlp and "p0" not in nlp:
        raise InputError("the NLP has parameters 'p'. Add their values to the dict as 'p0'.")
    x = nlp["x"]
    if not isinstance(x, ca.SX | ca.MX):
        raise InputError(f"'x' is a {type(x).__name__}; expected CasADi symbols")
    nothing = type(x)(0, 1)
    try:
        f, g = type(x)(nlp["f"]), ca.vec(type(x)(nlp.get("g", nothing)))
        if "p" in nlp or not x.is_column():
            model = ca.Function("nlp", [x, nlp.get("p", nothing)], [f, g])
            fresh = type(x).sym("x", x.numel())
            inputs, outputs = [fresh], model(fresh.reshape(x.shape), nlp.get("p0", []))
        else:
            inputs, outputs = [x], (f, g)
        function = ca.Function("problem", inputs, [*outputs, nothing])
    except (RuntimeError, NotImplementedError) as error:
        raise InputError(f"CasADi cannot use this NLP: {casadi_cause(error)}") from None
    if f.numel() != 1:
        raise InputError(f"'f' has {f.numel()} entries; expected one")
    rows = given_names(nlp, "names", "g", g.numel())
    variables = given_names(nlp, "variables", "x", x.numel())
    layout = Layout(
        limits("lbg and ubg", rows, nlp.get("lbg", -np.inf), nlp.get("ubg", np.inf)),
        limits("lbx and ubx", variables, nlp.get("lbx", -np.inf), nlp.get("ubx", np.inf)),
    )
    return Problem(
        SymbolicFunctions(function),
        layout,
        limits("x0", variables, nlp.get("x0", 0), 0).lower,
        integers=limits("discrete", variables, nlp.get("discrete", 0), 0).lower != 0,
        labels={} if "names" in nlp else Labels(layout, lambda row: _expression(g, row)),
    )


def opti_problem(model: Any) -> Problem:
    """At the solution if the model has been solved, and otherwise at its initial guess."""
    opti = model.opti if isinstance(model, ca.OptiSol) else model
    advanced = opti.advanced  # a copy
    if any(advanced.get_meta_con(each).type == ca.OPTI_PSD for each in advanced.constraints()):
        raise InputError("the Opti has a matrix inequality, which is a cone. asid takes no cones.")
    try:
        symbols = ca.symvar(advanced.x)
        solved = _is_solved(advanced)
        state = [] if solved else advanced.initial()
        parts = {"x0": advanced.x, "p0": advanced.p, "lbg": advanced.lbg, "ubg": advanced.ubg}
        numbers: dict[str, Any] = {
            key: advanced.value(part, state) if part.numel() else [] for key, part in parts.items()
        }
    except RuntimeError as error:
        raise InputError(f"CasADi: {casadi_cause(error)}") from None
    if not symbols:
        raise InputError("the Opti has no variables in its objective or constraints")
    discrete = [advanced.get_meta(each).domain != ca.OPTI_DOMAIN_REAL for each in symbols]
    nlp = {"x": advanced.x, "f": advanced.f, "g": advanced.g, "p": advanced.p, **numbers}
    nlp["discrete"] = np.repeat(discrete, [each.numel() for each in symbols])
    problem = nlp_problem(nlp, "the Opti")
    problem = replace(
        problem, solved=solved, labels=Labels(problem.layout, _source_lines(advanced))
    )
    scale = advanced.x_linear_scale.full().ravel() if hasattr(advanced, "x_linear_scale") else 1
    if np.any(scale != 1):
        problem = problem.with_scale(np.where(scale == 1, np.nan, np.abs(scale)))
    return problem


def opti_point(model: Any, solution: Any) -> Any:
    """The values of an Opti's variables in an OptiSol."""
    opti = model.opti if isinstance(model, ca.OptiSol) else model
    try:
        return solution.value(opti.advanced.x if isinstance(opti, ca.Opti) else model["x"])
    except (RuntimeError, LookupError, TypeError):
        raise InputError("x is the solution of another Opti") from None


def _is_solved(advanced: Any) -> bool:
    try:
        advanced.value(advanced.x)
    except RuntimeError:
        return False
    return True


def _expression(g: Any, row: int) -> str:
    entry = g[row]
    # CasADi prints a part that is used twice as @1, which the user never wrote.
    if ca.n_nodes(entry) > MOST_NODES or "@" in str(entry):
        return shortened(f"a function of {', '.join(map(str, ca.symvar(entry)[:MOST_NODES]))}")
    return shortened(str(entry))


def _source_lines(advanced: Any) -> Callable[[int], str]:
    """For a row of g: where its constraint was added, with that line or else its expression."""
    advanced = advanced.baked_copy()  # only then does each constraint know its rows
    constraints = advanced.constraints()
    starts = [advanced.get_meta_con(each).start for each in constraints]

    def describe(row: int) -> str:
        constraint = constraints[bisect_right(starts, row) - 1]
        meta = advanced.get_meta_con(constraint)
        entry = f" (entry {row - meta.start})" if meta.stop - meta.start > 1 else ""
        trace = meta.extra.get("stacktrace") or {}
        call = trace[0] if isinstance(trace, list) else trace
        file, line = call.get("file", ""), call.get("line", 0)
        code = linecache.getline(file, line).strip()
        if "subject_to" not in code or code.count("(") != code.count(")"):
            code = str(constraint)
        place = f"{Path(file).name}:{line}: " if Path(file).suffix == ".py" else ""
        return f"{place}{shortened(code)}{entry}"

    return describe
