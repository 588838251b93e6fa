"""The one door through which a task calls the methods."""

from collections import Counter
from typing import Any

import numpy as np

from asid_cli.core.batch import Backend, Batch
from asid_cli.core.estimate import Estimate
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.identifiers.method import Method
from asid_cli.identifiers.penalty import reached_nu


class MethodRunner:
    """Runs methods for one task, counts how the solves went, and keeps a few to solve again."""

    def __init__(self, backend: Backend, to_verify: int, rng: np.random.Generator) -> None:
        self.backend, self._to_verify, self._rng = backend, to_verify, rng
        self._counts: Counter[str] = Counter()
        self._kept: list[tuple[float, Method, Batch, NoiseBound | None, Any]] = []

    def __call__(self, method: Method, batch: Batch, noise: NoiseBound | None = None) -> Estimate:
        estimate = method.estimate(batch, noise, self.backend)
        if method.solves:
            self.count(estimate)
            if at_nu := int(np.count_nonzero(reached_nu(method, estimate))):
                self._counts["reached_nu"] += at_nu
            if self._to_verify:
                self._keep(method, batch, noise, estimate)
        return estimate

    def count(self, solved: Any) -> None:
        """Record a batch of subproblems, from its `failed` and `fallback` marks."""
        self._counts["subproblems"] += len(solved.failed)
        self._counts["fallbacks"] += int(np.count_nonzero(solved.fallback))
        self._counts["failed"] += int(np.count_nonzero(solved.failed))

    def _keep(
        self, method: Method, batch: Batch, noise: NoiseBound | None, found: Estimate
    ) -> None:
        """Each instance draws a lot, and the lowest are kept: a uniform sample in flat memory."""
        lots = self._rng.random(len(batch))
        bar = self._kept[-1][0] if len(self._kept) == self._to_verify else 1
        for index in np.argsort(lots)[: min(self._to_verify, np.count_nonzero(lots < bar))]:
            bound = noise.take([index]) if noise else None
            active = None if found.failed[index] else found.active[index].copy()
            self._kept.append((lots[index], method, batch.take([index]), bound, active))
        self._kept = sorted(self._kept, key=lambda each: each[0])[: self._to_verify]

    def finish(self) -> dict[str, int]:
        """The counts, after the kept instances are solved again through cvxpy."""
        for _, method, batch, noise, active in self._kept:
            again = method.estimate(batch, noise, "cvxpy")
            # After a fallback the answer is no longer cvxpy's, so it confirms nothing.
            answered = active is not None and not (again.failed[0] or again.fallback[0])
            self._counts["verified"] += 1
            self._counts["unanswered"] += not answered
            self._counts["agreed"] += answered and np.array_equal(again.active[0], active)
        return dict(self._counts)
