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

    def joined(parts: list[Floats]) -> Floats:
        shape = len(like), max(part.shape[1] for part in parts)
        return np.concatenate([np.broadcast_to(part, shape) for part in parts])

    return NoiseBound(
        grad=joined([each.grad for each in bounds]),
        values=joined([each.values for each in bounds]),
        jac=joined([each.jac for each in bounds]),
    )


def noise_bound(noise: float | Mapping[str, float], batch: Batch) -> NoiseBound:
    """One level for all entries, or a level for each quantity (0 where left out)."""
    if isinstance(noise, Mapping):
        levels = dict.fromkeys(QUANTITIES, 0.0)
        for name, level in noise.items():
            if name not in QUANTITIES:
                hint = suggest(str(name), QUANTITIES)
                raise InputError(f"noise has no quantity '{name}'. {hint}")
            levels[name] = _level(level)
    else:
        levels = dict.fromkeys(QUANTITIES, _level(noise))
    is_eq = np.arange(batch.values.shape[1])[None] < batch.p
    return NoiseBound(
        grad=np.full((1, 1), levels["grad"]),
        values=np.where(is_eq, levels["eq"], levels["ineq"]),
        jac=np.where(is_eq, levels["eq_jac"], levels["ineq_jac"]),
    )


def _level(given: float) -> float:
    if numbers("noise", given).ndim or given < 0:
        raise InputError(f"noise must be a number >= 0, got {given!r}")
    return float(given)
