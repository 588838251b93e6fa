"""`file.py:name`: a problem in SciPy's or CasADi's conventions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.errors import InputError, suggest
from asid_cli.core.evaluation import numbers
from asid_cli.files.user_code import UserFile, seed_random_numbers
from asid_cli.problems.layout import Limits, numbered
from asid_cli.problems.problem import Problem
from asid_cli.problems.sources.python.callables import CallableProblem, UserFunction

SCIPY_KEYS = ("fun", "x0", "jac", "args", "constraints", "bounds", "variables")
SOLVER_KEYS = ("method", "hess", "hessp", "tol", "callback", "options")  # accepted and not used
CASADI_KEYS = ("x", "f", "g", "p", "p0", "x0", "lbx", "ubx", "lbg", "ubg", "variables", "names")


def python_problem(file: UserFile, name: str) -> Problem:
    found, modules = file.load(name)
    if type(found).__name__ == "Opti":
        found = _from_opti(found)
    elif hasattr(found, "fun") and not isinstance(found, Mapping):
        found = {key: getattr(found, key) for key in SCIPY_KEYS if hasattr(found, key)}
    if not isinstance(found, Mapping):
        raise InputError(
            f"'{name}' is a {type(found).__name__}. It should be a dict of"
            " scipy.optimize.minimize's arguments (fun, x0, constraints...), a CasADi NLP dict (x,"
            " f, g...) or a casadi.Opti."
        )
    if "x" in found and "fun" not in found:
        _check_keys(name, found, ("x", "f"), CASADI_KEYS)
        return _casadi_problem(found)
    _check_keys(name, found, ("fun", "x0"), SCIPY_KEYS + SOLVER_KEYS)
    start = np.atleast_1d(numbers("x0", found["x0"]))
    if start.ndim != 1 or not start.size:
        raise InputError(f"x0 has shape {start.shape}; expected one number a variable")
    seed_random_numbers(modules, np.random.default_rng(0))
    objective = UserFunction(
        file, "fun", found["fun"], found.get("jac"), found.get("args", ()), start
    )
    if objective.size != 1:
        raise InputError(f"fun returns {objective.size} numbers; expected one")
    constraints = [
        _scipy_constraint(file, label, each, start)
        for label, each in _labelled(found.get("constraints") or ())
    ]
    variables = _limits("bounds", _variables(found, len(start)), *_ends(found.get("bounds")))
    return CallableProblem(objective, constraints, variables, start, modules)


def _check_keys(name: str, found: Any, required: tuple[str, ...], known: tuple[str, ...]) -> None:
    for key in found.keys() - set(known):
        raise InputError(f"'{name}' has the unknown key '{key}'. {suggest(str(key), known)}")
    for key in required:
        if key not in found:
            raise InputError(f"'{name}' lacks the key '{key}'")


def _labelled(constraints: Any) -> list[tuple[str, Any]]:
    """One constraint, a sequence of them, or a mapping from names to them."""
    if isinstance(constraints, Mapping) and not {"fun", "type"} & constraints.keys():
        return [(str(label), each) for label, each in constraints.items()]
    listed = constraints if isinstance(constraints, list | tuple) else [constraints]
    return [
        (str(each["name"]) if isinstance(each, Mapping) and "name" in each else f"c{index}", each)
        for index, each in enumerate(listed)
    ]


def _scipy_constraint(
    file: UserFile, label: str, given: Any, start: Floats
) -> tuple[UserFunction, Limits]:
    if isinstance(given, Mapping):
        _check_keys(label, given, ("type", "fun"), ("type", "fun", "jac", "args", "name"))
        kind = str(given["type"]).lower()
        if kind not in ("eq", "ineq"):
            raise InputError(f"'{label}' has the type '{given['type']}'; expected 'eq' or 'ineq'")
        parts = given["fun"], given.get("jac"), tuple(given.get("args", ()))
        lower, upper = 0.0, 0.0 if kind == "eq" else np.inf
    elif hasattr(given, "lb") and hasattr(given, "A"):
        parts = (lambda x: given.A @ x), (lambda x: given.A), ()
        lower, upper = given.lb, given.ub
    elif hasattr(given, "lb") and hasattr(given, "fun"):
        parts, lower, upper = (given.fun, given.jac, ()), given.lb, given.ub
    else:
        raise InputError(
            f"'{label}' is a {type(given).__name__}; expected a constraint dict, a LinearConstraint"
            " or a NonlinearConstraint"
        )
    function = UserFunction(file, label, *parts, start)
    names = [label] if function.size == 1 else numbered(label, function.size)
    return function, _limits(label, names, lower, upper)


def _ends(bounds: Any) -> tuple[Any, Any]:
    if bounds is None:
        return -np.inf, np.inf
    if hasattr(bounds, "lb"):
        return bounds.lb, bounds.ub
    try:
        return (
            [-np.inf if low is None else low for low, _ in bounds],
            [np.inf if high is None else high for _, high in bounds],
        )
    except (TypeError, ValueError):
        raise InputError("bounds should be a Bounds, or one (low, high) pair a variable") from None


def _limits(what: str, names: list[str], lower: Any, upper: Any) -> Limits:
    """A matrix is read column by column, as CasADi does."""
    try:
        ends = [
            np.broadcast_to(np.asarray(end, float).ravel("F"), len(names)) for end in (lower, upper)
        ]
    except (TypeError, ValueError):
        raise InputError(f"the limits in {what} should be {len(names)} numbers each") from None
    return Limits(names, *(end.copy() for end in ends))


def _variables(
    found: Mapping[str, Any], count: int, key: str = "variables", stem: str = "x"
) -> list[str]:
    names = [str(name) for name in found.get(key, numbered(stem, count))]
    if len(names) != count:
        raise InputError(f"'{key}' has {len(names)} names; expected {count}")
    return names


def _from_opti(opti: Any) -> dict[str, Any]:
    import casadi as ca

    advanced = opti.advanced
    domains = {advanced.get_meta(each).domain for each in ca.symvar(opti.x)}
    if domains - {ca.OPTI_DOMAIN_REAL}:
        raise InputError("the model has integer variables, which asid does not support")
    try:
        values: dict[str, Any] = {
            key: opti.debug.value(part, opti.initial()) if part.numel() else []
            for key, part in (("x0", opti.x), ("p0", opti.p), ("lbg", opti.lbg), ("ubg", opti.ubg))
        }
    except RuntimeError as error:
        cause = " ".join(str(error).rpartition("failed:")[2].split())
        raise InputError(f"CasADi: {cause[:300]}") from None
    return {"x": opti.x, "f": opti.f, "g": opti.g, "p": opti.p, **values}


def _casadi_problem(nlp: Mapping[str, Any]) -> Problem:
    import casadi as ca

    from asid_cli.problems.symbolic import SymbolicProblem

    if "g" in nlp and "lbg" not in nlp and "ubg" not in nlp:
        raise InputError("the NLP has 'g' but neither 'lbg' nor 'ubg'. Add them to the dict.")
    if "p" in nlp and "p0" not in nlp:
        raise InputError("the NLP has parameters 'p'. Add their values to the dict as 'p0'.")
    x = nlp["x"]
    if not isinstance(x, ca.SX | ca.MX):
        raise InputError(f"'x' is a {type(x).__name__}; expected CasADi symbols")
    nothing = type(x)(0, 1)
    try:
        inputs, outputs = [ca.vec(x), nlp.get("p", nothing)], [nlp["f"], nlp.get("g", nothing)]
        fresh = type(x).sym("x", x.numel())
        f, g = ca.Function("nlp", inputs, outputs)(fresh, nlp.get("p0", []))
        function = ca.Function("problem", [fresh], [f, ca.vec(g), nothing])
    except (RuntimeError, NotImplementedError) as error:
        raise InputError(f"CasADi cannot use this NLP: {str(error).strip()[-300:]}") from None
    if f.numel() != 1:
        raise InputError(f"'f' has {f.numel()} entries; expected one")
    rows, variables = _variables(nlp, g.numel(), "names", "g"), _variables(nlp, x.numel())
    return SymbolicProblem(
        function,
        _limits("lbg and ubg", rows, nlp.get("lbg", -np.inf), nlp.get("ubg", np.inf)),
        _limits("lbx and ubx", variables, nlp.get("lbx", -np.inf), nlp.get("ubx", np.inf)),
        _limits("x0", variables, nlp.get("x0", 0), 0).lower,
    )
