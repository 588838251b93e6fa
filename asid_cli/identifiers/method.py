"""What every identification method is: checked parameters and one function."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from asid_cli.core.batch import Backend, Batch, Bools
from asid_cli.core.estimate import Estimate
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.core.settings import Positive, Settings
from asid_cli.solvers.box import Solution

# A method written for release 0.1 imports `Positive` from here.
__all__ = ["Method", "Positive", "estimate_from", "mask_estimate"]


class Method(Settings):
    """A method's fields are its parameters, and their defaults stand nowhere else."""

    solves: ClassVar[bool] = True  # whether it solves a subproblem

    @abstractmethod
    def estimate(self, batch: Batch, noise: NoiseBound | None, backend: Backend) -> Estimate:
        """The estimate for a flat batch of finite numbers."""


def mask_estimate(active: Bools, p: int) -> Estimate:
    """The estimate of a method that solves nothing, and so has NaN for its multipliers."""
    return Estimate(
        active=active,
        ineq_multipliers=np.full(active.shape, np.nan),
        eq_multipliers=np.full((len(active), p), np.nan),
        failed=np.zeros(len(active), bool),
        fallback=np.zeros(len(active), bool),
    )


def estimate_from(active: Bools, solution: Solution, p: int, *, with_step: bool) -> Estimate:
    """The estimate for a flat batch. A failed point has no active set."""
    if np.count_nonzero(solution.failed):
        active = active & ~solution.failed[:, None]
    return Estimate(
        active=active,
        ineq_multipliers=solution.multipliers[:, p:],
        eq_multipliers=solution.multipliers[:, :p],
        step=solution.step if with_step else None,
        failed=solution.failed,
        fallback=solution.fallback,
    )
