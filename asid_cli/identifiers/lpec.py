"""Section 3: a threshold from the exact KKT error omega, which LP-LPEC approximates."""

from asid_cli.core.batch import Backend, Batch
from asid_cli.core.estimate import Estimate
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.core.settings import Positive
from asid_cli.identifiers.lp_lpec import LpLpec
from asid_cli.identifiers.method import estimate_from
from asid_cli.solvers.lpec import minimise_psi, psi


class Lpec(LpLpec):
    """Active: c_i >= -(beta omega)^sigma. `time_limit` is in seconds for each MILP."""

    time_limit: Positive = 10.0

    def estimate(self, batch: Batch, noise: NoiseBound | None, backend: Backend) -> Estimate:
        solution = minimise_psi(batch, self.M, self.time_limit, backend)
        active = self._within_threshold(batch, psi(batch, solution))
        return estimate_from(active, solution, batch.p, with_step=False)
