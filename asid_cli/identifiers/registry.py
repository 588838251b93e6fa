"""The registry of methods, and `identify`."""

from collections.abc import Mapping
from typing import Any, get_args

from asid_cli.core.batch import Backend
from asid_cli.core.errors import InputError, SpecError, suggest
from asid_cli.core.estimate import Estimate, in_callers_shape
from asid_cli.core.evaluation import Evaluation, unpack
from asid_cli.core.noise_bound import Noise, noise_bound
from asid_cli.core.validation import validate
from asid_cli.identifiers.auto.method import Auto
from asid_cli.identifiers.lp_lpec import LpLpec
from asid_cli.identifiers.lp_trust import LpTrust
from asid_cli.identifiers.lpec import Lpec
from asid_cli.identifiers.method import Method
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
    method: str = "auto",
    *,
    noise: Noise = None,
    backend: Backend = "kernel",
    **parameters: float,
) -> Estimate:
    """Estimate which inequalities are active at the solution near the evaluated point.

    Args:
        evaluation: values and derivatives at one point or a batch.
        method: "auto", "lp-lpec", "qp", "lpec", "lp-trust" or "tolerance".
        noise: a bound on the error of each entry, or a mapping from "grad", "ineq", "ineq_jac",
            "eq" and "eq_jac" to such bounds. Only "auto" uses it.
        backend: "kernel", or "cvxpy" for the subproblems as the paper prints them.
        parameters: the method's own, such as theta=5.

    Raises:
        InputError: an argument is wrong. This is a ValueError.
        SolverError: at some point no solver's answer passed the optimality check.
    """
    batch, lead = unpack(evaluation)
    chosen = configure(method, parameters)
    bound = None if noise is None else noise_bound(noise, batch)
    return in_callers_shape(chosen.estimate(batch, bound, check_backend(backend)), lead)


def method_name(text: Any) -> str:
    """A method's name as the registry spells it."""
    name = str(text).strip().lower().replace("_", "-")
    if name not in METHODS:
        raise SpecError(f"unknown method '{text}'. {suggest(name, METHODS)}")
    return name


def configure(method: str, parameters: Mapping[str, Any]) -> Method:
    """The named method with these parameters."""
    name = method_name(method)
    try:
        return validate(METHODS[name], parameters)
    except SpecError as error:
        raise InputError(f"{name} parameter {error.key[0]}: {error}") from None


def check_backend(backend: Any) -> Backend:
    if backend not in get_args(Backend):
        raise InputError(f"unknown backend '{backend}'. {suggest(str(backend), get_args(Backend))}")
    checked: Backend = backend
    return checked
