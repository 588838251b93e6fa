"""When the penalty weight nu of `qp` or `lp-trust` is too small for the problem."""

import warnings

import numpy as np

from asid_cli.core.batch import Bools
from asid_cli.core.estimate import Estimate
from asid_cli.identifiers.lp_trust import LpTrust
from asid_cli.identifiers.method import Method
from asid_cli.identifiers.qp import Qp


def reached_nu(method: Method, estimate: Estimate) -> Bools:
    """At which points some multiplier is at nu. Never, for a method that has no nu."""
    if not isinstance(method, Qp | LpTrust):
        return np.zeros(estimate.failed.shape, bool)
    reached = estimate.ineq_multipliers >= method.nu
    if estimate.eq_multipliers.size:
        equalities = np.abs(estimate.eq_multipliers) >= method.nu
        reached = np.concatenate([reached, equalities], axis=-1)
    if not np.count_nonzero(reached):  # the usual case, and far quicker than any(axis=-1)
        return np.zeros(estimate.failed.shape, bool)
    return np.asarray(reached.any(axis=-1))


def warn_at_nu(method: Method, estimate: Estimate) -> None:
    """For the library's functions: a Python warning, at the line that called them."""
    if np.count_nonzero(reached_nu(method, estimate)):
        warnings.warn(nu_warning(), RuntimeWarning, stacklevel=3)


def nu_warning(where: str = "") -> str:
    """`where` follows the verb, as in " in 12 of 400 subproblems"."""
    return (
        f"A multiplier reached the penalty weight nu{where}. The step may then violate that "
        "constraint, and the set and the multipliers may be wrong. Raise nu above the largest "
        "multiplier, or use 'auto'."
    )
