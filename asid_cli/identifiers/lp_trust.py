"""Oberlin and Wright's trust-region LP, which the paper's QP replaces."""

from asid_cli.core.batch import Backend, Batch
from asid_cli.core.estimate import Estimate
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.core.settings import Positive
from asid_cli.identifiers.method import Method, estimate_from
from asid_cli.solvers.subproblems import step_lp


class LpTrust(Method):
    """Active: c_i + grad c_i' d >= 0, for the LP's step within |d|_inf <= radius."""

    radius: Positive = 0.1
    nu: Positive = 100.0

    def estimate(self, batch: Batch, noise: NoiseBound | None, backend: Backend) -> Estimate:
        solution = step_lp(batch, self.radius, self.nu, backend)
        return estimate_from(solution.tight[:, batch.p :], solution, batch.p, with_step=True)
