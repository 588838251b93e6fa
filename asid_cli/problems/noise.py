"""Noise added to every entry of a problem's values and derivatives."""

from typing import Annotated, Any, Literal

import numpy as np

from asid_cli.core.batch import Batch, Floats
from asid_cli.core.noise_bound import QUANTITIES, NoiseBound, noise_bound
from asid_cli.core.settings import Lower, NonNegative, Settings

# A Gaussian error has no bound. Methods are told this many standard deviations.
GAUSSIAN_BOUND = 2.0


class NoiseScale(Settings):
    """A factor on the level for each quantity in the paper's error bounds. No method reads f."""

    objective: NonNegative = 1.0
    grad: NonNegative = 1.0
    ineq: NonNegative = 1.0
    ineq_jac: NonNegative = 1.0
    eq: NonNegative = 1.0
    eq_jac: NonNegative = 1.0


class NoiseModel(Settings):
    """Errors uniform on [-level, level], or normal with the standard deviation `level`."""

    kind: Annotated[Literal["uniform", "gaussian"], Lower] = "uniform"
    relative: bool = False
    deterministic: bool = False
    scale: NoiseScale = NoiseScale()

    def perturb(self, exact: Batch, level: float, rng: np.random.Generator, seed: int) -> Batch:
        """One draw at each point: from `rng`, or if deterministic from `seed` and the point."""
        if not level:
            return exact
        (count, n), m = exact.grad.shape, exact.values.shape[1]
        levels = self._levels(exact, level)
        per_row = np.diff(exact.jac.indptr) if exact.sparse else n
        sizes = (levels.grad, levels.values, np.repeat(levels.jac, per_row, axis=1))
        draws = self._draws(exact, (count, n + m + sizes[2].shape[1]), rng, seed)
        parts = (exact.grad, exact.values, exact.entries)
        errors = (draws[:, :n], draws[:, n : n + m], draws[:, n + m :])
        return exact.with_entries(
            *(
                part + size * (error * np.abs(part) if self.relative else error)
                for part, size, error in zip(parts, sizes, errors, strict=True)
            )
        )

    def bound(self, noisy: Batch, level: float, own: NoiseBound | None = None) -> NoiseBound:
        """What a method may be told about the errors, with those of the problem's `own` noise."""
        bound = self._levels(noisy, level * (GAUSSIAN_BOUND if self.kind == "gaussian" else 1))
        if self.relative:
            rows = abs(noisy.jac).max(axis=-1)
            bound = NoiseBound(
                bound.grad * np.abs(noisy.grad).max(axis=1, keepdims=True),
                bound.values * np.abs(noisy.values),
                bound.jac * (rows.toarray().reshape(1, -1) if noisy.sparse else rows),
            )
        if own is None:
            return bound
        return NoiseBound(bound.grad + own.grad, bound.values + own.values, bound.jac + own.jac)

    def _levels(self, batch: Batch, level: float) -> NoiseBound:
        levels = noise_bound({name: getattr(self.scale, name) for name in QUANTITIES}, batch)
        return levels.scaled(level)

    def _draws(
        self, exact: Batch, shape: tuple[int, int], rng: np.random.Generator, seed: int
    ) -> Floats:
        if not self.deterministic:
            return (
                rng.uniform(-1, 1, shape) if self.kind == "uniform" else rng.standard_normal(shape)
            )
        from scipy.special import ndtri

        assert exact.x is not None
        # Adding 0.0 makes -0.0 the same point as 0.0.
        state = np.full(shape[0], np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])
        for coordinate in (exact.x + 0.0).view(np.uint64).T:
            state = _mix(state ^ coordinate)
        bits = _mix(state[:, None] ^ _mix(np.arange(shape[1], dtype=np.uint64)))
        share = ((bits >> np.uint64(12)) + 0.5) / 2.0**52
        return np.asarray(2 * share - 1 if self.kind == "uniform" else ndtri(share))


def _mix(bits: Any) -> Any:
    """The SplitMix64 hash, on arrays."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
