"""The baseline that modelling tools use: a fixed tolerance on the constraint values."""

from typing import ClassVar

from asid_cli.core.batch import Backend, Batch
from asid_cli.core.estimate import Estimate
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.core.settings import NonNegative
from asid_cli.identifiers.method import Method, mask_estimate


class Tolerance(Method):
    """Active: c_i >= -tol. It estimates no multipliers, so they are NaN."""

    solves: ClassVar[bool] = False
    tol: NonNegative = 1e-6

    def estimate(self, batch: Batch, noise: NoiseBound | None, backend: Backend) -> Estimate:
        return mask_estimate(batch.ineq >= -self.tol, batch.p)
