"""Section 4.1: a threshold from the KKT error at multipliers that an LP estimates."""

import numpy as np

from asid_cli.identifiers.estimate import Estimate, conclude
from asid_cli.identifiers.method import Fraction, Method, Positive
from asid_cli.identifiers.noise_bound import NoiseBound
from asid_cli.solvers.batch import Backend, Batch
from asid_cli.solvers.box import packed
from asid_cli.solvers.subproblems import multiplier_lp


class LpLpec(Method):
    """Active: c_i >= -(beta rho_bar)^sigma."""

    M: Positive = 1e8
    beta: Positive = 0.7071
    sigma: Fraction = 0.7

    def estimate(self, batch: Batch, noise: NoiseBound | None, backend: Backend) -> Estimate:
        from asid_cli.solvers.lp_threshold import within_threshold

        solution, active = multiplier_lp(batch, self.M, backend), np.empty(batch.ineq.shape, bool)
        answer = packed(batch.values), solution.multipliers, solution.residual
        within_threshold(*answer, batch.p, self.beta, self.sigma, active)
        return conclude(active, solution, batch.p, with_step=False)
