"""Section 4.1: a threshold from the KKT error at multipliers that an LP estimates."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from asid_cli.core.batch import Backend, Batch, Bools, Floats
from asid_cli.core.estimate import Estimate
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.core.settings import Fraction, Positive
from asid_cli.identifiers.method import Method, estimate_from
from asid_cli.solvers.box import Solution
from asid_cli.solvers.subproblems import multiplier_lp

AUTHORS_BETA = 1e-8


def _positive_or_rule(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """One message, where pydantic would give one for each alternative."""
    try:
        return validate(value.strip().lower() if isinstance(value, str) else value)
    except ValidationError:
        wanted = "a number greater than 0, auto or scaled"
        raise ValueError(f"should be {wanted}, got {value!r:.60}") from None


class LpLpec(Method):
    """Active: c_i >= -(beta rho_bar)^sigma."""

    M: Positive = 1e8
    beta: Annotated[Positive | Literal["auto", "scaled"], WrapValidator(_positive_or_rule)] = 0.7071
    sigma: Fraction = 0.7

    def estimate(self, batch: Batch, noise: NoiseBound | None, backend: Backend) -> Estimate:
        solution = multiplier_lp(batch, self.M, backend)
        active = self._within_threshold(batch, rho_bar(batch, solution))
        return estimate_from(active, solution, batch.p, with_step=False)

    def _within_threshold(self, batch: Batch, kkt_error: Floats) -> Bools:
        rules = {"auto": footnote_beta, "scaled": scaled_beta}
        beta = rules[self.beta](batch) if isinstance(self.beta, str) else self.beta
        threshold = (beta * kkt_error) ** self.sigma
        return np.asarray(batch.ineq >= -threshold[:, None])


def footnote_beta(batch: Batch) -> Floats:
    """The rule in the paper's footnote, at each point: 1 / the largest entry of g, c and J.

    The equalities, which the paper's examples lack, count like the inequalities.
    """
    parts = (batch.grad, batch.values, batch.entries)
    largest = np.max([np.abs(part).max(axis=1, initial=0) for part in parts], axis=0)
    return np.asarray(1 / np.where(largest > 0, largest, 1))


def scaled_beta(batch: Batch) -> Floats:
    """The rule in the authors' code for their network: 1e-8 / (1 + |g|_1 + |J|_1).

    |J|_1 is the matrix norm, the largest column sum. Equalities count like inequalities.
    """
    column_sums = np.atleast_2d(abs(batch.jac).sum(axis=batch.jac.ndim - 2))
    size = np.abs(batch.grad).sum(axis=1) + column_sums.max(axis=1)
    return np.asarray(AUTHORS_BETA / (1 + size))


def rho_bar(batch: Batch, solution: Solution) -> Floats:
    """|g + E'y + J'z|_1 + |e|_1 + sum over c < 0 of sqrt(-c z) + sum over c >= 0 of c."""
    c, z = batch.ineq, solution.multipliers[:, batch.p :]
    terms = np.sqrt(np.maximum(-c, 0) * z) + np.maximum(c, 0)
    total = solution.residual + np.einsum("bq->b", terms)
    return np.asarray(total + np.abs(batch.eq).sum(axis=1) if batch.p else total)
