"""Identification inside an iterative algorithm."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from asid_cli.core.batch import Backend, Batch
from asid_cli.core.errors import InputError, SpecError
from asid_cli.core.estimate import Estimate, in_callers_shape
from asid_cli.core.evaluation import Evaluation, unpack
from asid_cli.core.noise_bound import Noise, noise_bound
from asid_cli.core.validation import validate
from asid_cli.identifiers.penalty import warn_at_nu
from asid_cli.identifiers.pool import Forgetting, Pool
from asid_cli.identifiers.registry import check_backend, configure


class Tracker:
    """Pools one noisy evaluation an iteration, and identifies from the pool.

    The pool restarts by itself when the evaluations move away from it by more than their noise.
    Leading axes of the evaluations are independent runs.

    Args:
        method, backend, parameters: as for `identify`.
        noise: a bound on the error of each entry of one evaluation. Without it, the noise is
            estimated from the evaluations.
        decay, min_weight: the k-th evaluation has the weight max(k^-decay, min_weight).
    """

    def __init__(
        self,
        method: str | Callable[..., Any] = "auto",
        *,
        noise: Noise = None,
        decay: float = Forgetting().decay,
        min_weight: float = Forgetting().min_weight,
        backend: Backend = "kernel",
        **parameters: Any,
    ) -> None:
        self._method = configure(method, parameters)
        self._backend = check_backend(backend)
        self._noise = noise
        try:
            self._forgetting = validate(Forgetting, {"decay": decay, "min_weight": min_weight})
        except SpecError as error:
            raise InputError(f"{error.key[0]}: {error}") from None
        self._pool: Pool | None = None
        self._shapes: dict[str, Any] = {}
        self._active: Any = None
        self._unchanged: Any = -1

    def update(self, evaluation: Evaluation) -> Estimate:
        """Add this iteration's evaluation, and return the estimate from all of them so far."""
        batch, lead = unpack(evaluation)
        noise = None if self._noise is None else noise_bound(self._noise, batch)
        pool = self._add(batch, lead)
        estimate = self._method.estimate(pool.mean, pool.error_bound(noise), self._backend)
        warn_at_nu(self._method, estimate)
        same = ~estimate.failed
        if self._active is not None:
            same &= (estimate.active == self._active).all(axis=1)
        self._active = estimate.active.copy()
        self._unchanged = np.where(same, self._unchanged + 1, 0)
        return in_callers_shape(replace(estimate, unchanged_for=self._unchanged.copy()), lead)

    def _add(self, batch: Batch, lead: tuple[int, ...]) -> Pool:
        shapes = {
            "grad": (*lead, batch.grad.shape[1]),
            "ineq": (*lead, batch.ineq.shape[1]),
            "eq": (*lead, batch.p),
        }
        if self._pool is None:
            self._pool, self._shapes = Pool(batch, self._forgetting), shapes
            return self._pool
        for name, shape in shapes.items():
            if shape != self._shapes[name]:
                raise InputError(
                    f"{name} has shape {shape}, but had {self._shapes[name]} in earlier updates. "
                    "Use a new Tracker for another problem."
                )
        if self._pool.mean.sparse and not batch.sparse:
            batch = replace(batch, jac=batch.matrix(0))
        self._pool.add(batch if self._pool.mean.sparse else batch.dense())
        return self._pool
