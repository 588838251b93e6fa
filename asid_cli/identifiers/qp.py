"""Section 4.2: the constraints that the step of a penalised QP meets or violates."""

from asid_cli.core.batch import Backend, Batch
from asid_cli.core.estimate import Estimate
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.core.settings import NonNegative, Positive
from asid_cli.identifiers.method import Method, estimate_from
from asid_cli.solvers.subproblems import step_qp


class Qp(Method):
    """Active: c_i + grad c_i' d >= -tol.

    An active constraint has c + J d = 0 exactly, so rounding would decide a literal test. The
    solution's `tight` goes by the multiplier, and allows for rounding where that is zero.
    """

    theta: Positive = 5.0
    nu: Positive = 100.0
    tol: NonNegative = 0.0

    def estimate(self, batch: Batch, noise: NoiseBound | None, backend: Backend) -> Estimate:
        solution = step_qp(batch, self.theta, self.nu, backend)
        tight = solution.tight
        if self.tol:
            tight = tight | (batch.values + batch.times(solution.step) >= -self.tol)
        return estimate_from(tight[:, batch.p :], solution, batch.p, with_step=True)
