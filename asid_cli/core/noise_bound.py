"""How wrong the entries of a batch may be."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from asid_cli.core.batch import Batch, Floats
from asid_cli.core.errors import InputError, suggest
from asid_cli.core.evaluation import numbers

QUANTITIES = ("grad", "ineq", "ineq_jac", "eq", "eq_jac")
Noise = float | Mapping[str, float] | None


@dataclass(frozen=True)
class NoiseBound:
    """Bounds on the error of single entries. Each array broadcasts to the shape given."""

    grad: Floats  # (B, 1): any entry of the gradient
    values: Floats  # (B, m): each constraint value
    jac: Floats  # (B, m): any entry of each constraint's gradient

    def scaled(self, factor: Any) -> "NoiseBound":
        return NoiseBound(self.grad * factor, self.values * factor, self.jac * factor)

    def take(self, index: Any) -> "NoiseBound":
        parts = (self.grad, self.values, self.jac)
        return NoiseBound(*(part if len(part) == 1 else part[index] for part in parts))


def concatenate_bounds(bounds: list[NoiseBound], like: Batch) -> NoiseBound:
    """The bounds of several batches, each the size of `like`, for those batches as one."""
    parts = zip(*((each.grad, each.values, each.jac) for each in bounds), strict=True)
    stacks = (np.array(np.broadcast_arrays(*part)) for part in parts)
    full = (np.broadcast_to(each, (len(bounds), len(like), each.shape[-1])) for each in stacks)
    return NoiseBound(*(each.reshape(len(bounds) * len(like), -1) for each in full))


def noise_bound(noise: float | Mapping[str, float], batch: Batch) -> NoiseBound:
    """One level for all entries, or a level for each quantity (0 where left out)."""
    levels = dict(noise) if isinstance(noise, Mapping) else dict.fromkeys(QUANTITIES, noise)
    for name, level in levels.items():
        if name not in QUANTITIES:
            raise InputError(f"noise has no quantity '{name}'. {suggest(str(name), QUANTITIES)}")
        if numbers("noise", level).ndim or level < 0:
            raise InputError(f"noise must be a number >= 0, got {level!r}")
    is_eq = np.arange(batch.values.shape[1])[None] < batch.p
    grad, ineq, ineq_jac, eq, eq_jac = (float(levels.get(name, 0)) for name in QUANTITIES)
    return NoiseBound(
        np.full((1, 1), grad), np.where(is_eq, eq, ineq), np.where(is_eq, eq_jac, ineq_jac)
    )
