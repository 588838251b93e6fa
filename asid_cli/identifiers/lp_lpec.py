"""Section 4.1: a threshold from the KKT error at multipliers that an LP estimates."""

import numpy as np

from asid_cli.core.batch import Backend, Batch, Floats
from asid_cli.core.estimate import Estimate
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.core.settings import Fraction, Positive
from asid_cli.identifiers.method import Method, estimate_from
from asid_cli.solvers.box import Solution
from asid_cli.solvers.subproblems import multiplier_lp


class LpLpec(Method):
    """Active: c_i >= -(beta rho_bar)^sigma."""

    M: Positive = 1e8
    beta: Positive = 0.7071
    sigma: Fraction = 0.7

    def estimate(self, batch: Batch, noise: NoiseBound | None, backend: Backend) -> Estimate:
        solution = multiplier_lp(batch, self.M, backend)
        threshold = (self.beta * rho_bar(batch, solution)) ** self.sigma
        return estimate_from(batch.ineq >= -threshold[:, None], solution, batch.p, with_step=False)


def rho_bar(batch: Batch, solution: Solution) -> Floats:
    """|g + E'y + J'z|_1 + |e|_1 + sum over c < 0 of sqrt(-c z) + sum over c >= 0 of c."""
    c, z = batch.ineq, solution.multipliers[:, batch.p :]
    terms = np.sqrt(np.maximum(-c, 0) * z) + np.maximum(c, 0)
    total = solution.residual + np.einsum("bq->b", terms)
    return np.asarray(total + np.abs(batch.eq).sum(axis=1) if batch.p else total)
