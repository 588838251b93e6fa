"""The spec of `asid track`."""

from dataclasses import dataclass
from itertools import product
from typing import Annotated, Literal

from pydantic import Field

from asid_cli.core.settings import (
    Axis,
    Count,
    Lower,
    NonNegative,
    Positive,
    Settings,
    Share,
    Text,
    Whole,
)
from asid_cli.identifiers.pool import Forgetting
from asid_cli.identifiers.sweeps import Methods
from asid_cli.problems.noise import NoiseModel
from asid_cli.problems.spec import ProblemSpec
from asid_cli.runs.study import StudySpec

ESTIMATES = ("single", "pooled")  # from an iteration's own sample, and from the mean of all so far
LATE = 0.25  # the late iterations are this share of a run, at its end


class TrackNoise(NoiseModel):
    """The level at iteration k is level * k^-decay."""

    levels: Axis[NonNegative] = Field(default=[0.1])
    decay: Axis[Annotated[NonNegative, Field(le=10)]] = Field(default=[0.0])


class Algorithm(Settings):
    """x += step * k^-step_decay * d, where d solves the paper's QP with `theta` and `nu`."""

    iterations: Annotated[Count, Field(le=1_000_000)] = 2_000
    runs: Annotated[Count, Field(le=100_000)] = 100
    step: Positive = 1.0
    step_decay: Share = 0.8
    theta: Positive = 5.0
    nu: Positive = 100.0
    steps_from: Axis[Annotated[Literal["pooled", "single"], Lower]] = Field(default=["pooled"])
    scheme: Axis[Annotated[Literal["plain", "two-phase"], Lower]] = Field(default=["plain"])
    stable_for: Count = 20  # iterations, before two-phase holds the set


class TrackSpec(StudySpec):
    problem: ProblemSpec
    noise: TrackNoise = TrackNoise()
    algorithm: Algorithm = Algorithm()
    replay: Text | None = None  # a file of iterates, to follow instead of the algorithm
    pooling: Forgetting = Forgetting()
    methods: Methods = Field(default=["lp-lpec", "qp", "auto"], validate_default=True)
    seed: Whole = 0


@dataclass(frozen=True)
class Arm:
    """One combination of the spec's lists."""

    noise: float
    decay: float
    steps_from: str
    scheme: str


def late_from(iterations: int) -> int:
    """How many iterations come before the late ones."""
    return iterations - max(1, round(LATE * iterations))


def arms(spec: TrackSpec) -> list[Arm]:
    rule = spec.algorithm
    ways = [("file", "replay")] if spec.replay else product(rule.steps_from, rule.scheme)
    lists = product(spec.noise.levels, spec.noise.decay, ways)
    return [Arm(level, decay, *way) for level, decay, way in lists]
