"""Noise added to every entry of a problem's values and derivatives."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from asid_cli.core.batch import Batch, Floats
from asid_cli.core.errors import SpecError
from asid_cli.core.noise_bound import QUANTITIES, NoiseBound, noise_bound
from asid_cli.core.settings import Count, Lower, NonNegative, Settings

# A Gaussian error has no bound. Methods are told this many standard deviations.
GAUSSIAN_BOUND = 2.0

Corners = Annotated[Count, Field(le=65_536)]  # the most that are tried at one point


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

    kind: Annotated[Literal["uniform", "gaussian", "worst"], Lower] = "uniform"
    relative: bool = False
    deterministic: bool = False
    scale: NoiseScale = NoiseScale()

    @model_validator(mode="after")
    def _kind_fits(self) -> Self:
        if self.kind == "worst" and not isinstance(self, PointwiseNoise):
            raise SpecError(
                "'worst' tries many errors at one point and keeps none, so it gives no draw to"
                " step from or to average. Use uniform or gaussian here, or 'worst' in asid grid"
                " or asid bench.",
                ("kind",),
            )
        if self.kind == "worst" and self.deterministic:
            raise SpecError("goes with random errors, not with 'worst'.", ("deterministic",))
        return self

    def perturb(self, exact: Batch, level: float, rng: np.random.Generator, seed: int) -> Batch:
        """One draw at each point: from `rng`, or if deterministic from `seed` and the point."""
        if not level:
            return exact
        shape = len(exact), len(self.factors(exact))
        return self.displace(exact, level, self._draws(exact, shape, rng, seed))

    def displace(self, exact: Batch, level: float, errors: Floats) -> Batch:
        """Add errors that are given in units of the level, and laid out as by `flattened`."""
        entries = flattened(exact)
        if self.relative:
            errors = errors * np.abs(entries)
        return unflattened(entries + level * self.factors(exact) * errors, exact)

    def factors(self, batch: Batch) -> Floats:
        """The factor on the level for each entry of a point, laid out as by `flattened`."""
        n, factors = batch.grad.shape[1], self._levels(batch, 1.0)
        per_row = np.diff(batch.jac.indptr) if batch.sparse else n
        parts = [np.repeat(factors.grad, n), factors.values[0], np.repeat(factors.jac[0], per_row)]
        return np.concatenate(parts)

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
        assert self.kind != "worst", "its errors are the corners of `ErrorBox`, not draws"
        if self.deterministic:
            from scipy.special import ndtri

            assert exact.x is not None
            shares = _hashed_shares(exact.x, shape[1], seed)
            return np.asarray(2 * shares - 1 if self.kind == "uniform" else ndtri(shares))
        if self.kind == "uniform":
            return rng.uniform(-1, 1, shape)
        return rng.standard_normal(shape)


class PointwiseNoise(NoiseModel):
    """For a study that judges each point by itself, so that it can try the worst errors too."""

    corners: Corners = 256  # enough for every corner with two variables and two constraints

    def is_worst(self, level: float) -> bool:
        """Whether a point is tried at many corners. At level 0 they are all the same."""
        return self.kind == "worst" and level > 0


def flattened(batch: Batch) -> Floats:
    """One row a point: the gradient, the constraints' values, and the Jacobian's entries."""
    return np.concatenate([batch.grad, batch.values, batch.entries], axis=1)


def unflattened(entries: Floats, like: Batch) -> Batch:
    n, m = like.grad.shape[1], like.values.shape[1]
    return like.with_entries(*map(np.ascontiguousarray, np.split(entries, [n, n + m], axis=1)))


def _hashed_shares(points: Floats, count: int, seed: int) -> Floats:
    """For each point, `count` numbers that look uniform on (0, 1) and depend on it and the seed."""
    state = np.full(len(points), np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])
    # Adding 0.0 makes -0.0 the same point as 0.0.
    for coordinate in (points + 0.0).view(np.uint64).T:
        state = _mix(state ^ coordinate)
    bits = _mix(state[:, None] ^ _mix(np.arange(count, dtype=np.uint64)))
    # The top 52 of the 64 bits fit a float exactly, with the half that keeps it off 0 and 1.
    return np.asarray(((bits >> np.uint64(12)) + 0.5) / 2.0**52)


def _mix(bits: Any) -> Any:
    """The SplitMix64 hash, on arrays."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
