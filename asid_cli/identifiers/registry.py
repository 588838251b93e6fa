"""The registry of methods, and `identify`."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, get_args

from asid_cli.core.batch import Backend
from asid_cli.core.errors import InputError, SolverError, SpecError, suggest
from asid_cli.core.estimate import Estimate, in_callers_shape
from asid_cli.core.evaluation import Evaluation, unpack
from asid_cli.core.noise_bound import Noise, noise_bound
from asid_cli.core.validation import validate
from asid_cli.identifiers.auto.method import Auto
from asid_cli.identifiers.function import FunctionMethod, with_defaults
from asid_cli.identifiers.lp_lpec import LpLpec
from asid_cli.identifiers.lp_trust import LpTrust
from asid_cli.identifiers.lpec import Lpec
from asid_cli.identifiers.method import Method
from asid_cli.identifiers.penalty import warn_at_nu
from asid_cli.identifiers.qp import Qp
from asid_cli.identifiers.tolerance import Tolerance

METHODS: dict[str, type[Method]] = {
    "auto": Auto,
    "lp-lpec": LpLpec,
    "qp": Qp,
    "lpec": Lpec,
    "lp-trust": LpTrust,
    "tolerance": Tolerance,
}


def identify(
    evaluation: Evaluation,
    method: str | Callable[..., Any] = "auto",
    *,
    noise: Noise = None,
    backend: Backend = "kernel",
    **parameters: Any,
) -> Estimate:
    """Estimate which inequalities are active at the solution near the evaluated point.

    Args:
        evaluation: values and derivatives at one point or a batch.
        method: "auto", "lp-lpec", "qp", "lpec", "lp-trust" or "tolerance". Or a function of your
            own, from the `Evaluation` at one point to a mask of its inequalities.
        noise: a bound on the error of each entry, or a mapping from "grad", "ineq", "ineq_jac",
            "eq" and "eq_jac" to such bounds. "auto" uses it, and so does a function with a
            parameter named `noise`.
        backend: "kernel", or "cvxpy" for the subproblems as the paper prints them.
        parameters: the method's own, such as theta=5.

    Raises:
        InputError: an argument is wrong. This is a ValueError.
        SolverError: at some point no solver's answer passed the optimality check.
    """
    batch, lead = unpack(evaluation)
    chosen = configure(method, parameters)
    bound = None if noise is None else noise_bound(noise, batch)
    estimate = chosen.estimate(batch, bound, check_backend(backend))
    warn_at_nu(chosen, estimate)
    return in_callers_shape(estimate, lead)


def names_a_file(text: str) -> bool:
    """Whether a method's name has the form FILE.py:NAME."""
    return bool(re.fullmatch(r".+\.py:\w+", text.strip()))


def method_name(given: Any) -> str:
    """A method's name as the registry spells it, or FILE.py:NAME as it stands."""
    text = str(given).strip()
    if names_a_file(text):
        return text
    name = text.lower().replace("_", "-")
    if name not in METHODS:
        hint = suggest(name, METHODS)
        if ".py" in name:
            hint = "Name a function of your own as FILE.py:NAME, with no space."
        raise SpecError(f"unknown method '{text}'. {hint}")
    return name


def configure(method: str | Callable[..., Any], parameters: Mapping[str, Any]) -> Method:
    """The named method, or the user's function, with these parameters."""
    if callable(method):
        try:
            return FunctionMethod(function=method, parameters=with_defaults(method, parameters))
        except SpecError as error:
            raise InputError(": ".join([*map(str, error.key), str(error)])) from None
    name = method_name(method)
    if names_a_file(name):
        raise InputError(f"'{name}' is for a spec. In Python, import the function and pass it.")
    try:
        return validate(METHODS[name], parameters)
    except SpecError as error:
        raise InputError(f"{name} parameter {error.key[0]}: {error}") from None


def check_backend(backend: Any) -> Backend:
    if backend not in get_args(Backend):
        raise InputError(f"unknown backend '{backend}'. {suggest(str(backend), get_args(Backend))}")
    checked: Backend = backend
    return checked


def warm_up() -> None:
    """Load or compile the kernels, so that workers find the cache and no timing includes it."""
    point = Evaluation(grad=[1], ineq=[0], ineq_jac=[[1]])
    with suppress(SolverError):  # a run counts its own failures
        identify(point, "lp-lpec")
        identify(point, "auto")
