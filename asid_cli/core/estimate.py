"""What a method concludes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asid_cli.core.batch import Bools, Floats, Ints
from asid_cli.core.errors import SolverError, first_few


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """An estimate of the active set, with the leading axes of its `Evaluation`.

    A user's method that returns one needs to give only `active`, and any multipliers that it has.

    Attributes:
        active: which inequalities are judged active at the solution, shape (..., q).
        ineq_multipliers, eq_multipliers: z >= 0 and y in L = f + e'y + c'z, shapes (..., q)
            and (..., p).
        step: d, shape (..., n), or None from a method that computes no step.
        failed: where no solver's answer passed the optimality check, shape (...). This is true
            only in the estimate that a `SolverError` carries.
        fallback: where the first answer failed its check and was solved again, shape (...).
        unchanged_for: from a `Tracker`, for how many updates the set has not changed, shape (...).
    """

    active: Bools
    ineq_multipliers: Floats = field(default_factory=lambda: np.array(np.nan))
    eq_multipliers: Floats = field(default_factory=lambda: np.array(np.nan))
    step: Floats | None = None
    failed: Bools = field(default_factory=lambda: np.array(False))
    fallback: Bools = field(default_factory=lambda: np.array(False))
    unchanged_for: Ints | None = None


def in_callers_shape(flat: Estimate, lead: tuple[int, ...]) -> Estimate:
    """A flat estimate in the caller's shape. Raises if any point has no answer."""
    parts: dict[str, Any] = dict(vars(flat))
    for name, part in parts.items():
        if part is not None:
            parts[name] = part.reshape(lead + part.shape[1:])
    estimate = Estimate(**parts)
    if np.count_nonzero(flat.failed):
        where = ""
        if lead:
            where = f" at batch index {first_few(np.argwhere(estimate.failed).tolist())}"
        raise SolverError(
            f"no solver's answer passed the optimality check{where}. Try rescaling the problem. "
            "This error's `estimate` holds the answers at any other points.",
            estimate,
        )
    return estimate
