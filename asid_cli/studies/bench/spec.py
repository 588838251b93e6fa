"""The spec of `asid bench`."""

from typing import Annotated, Literal

from pydantic import Field

from asid_cli.core.settings import Axis, Count, Lower, Many, NonNegative, Positive, Whole
from asid_cli.identifiers.sweeps import Methods
from asid_cli.problems.noise import NoiseModel
from asid_cli.problems.spec import ProblemSpec
from asid_cli.runs.study import StudySpec


class BenchNoise(NoiseModel):
    levels: Axis[NonNegative] = Field(default=[0.0, 1e-4, 1e-2])
    assumed: NonNegative = 1.0  # methods are told this many times the true level


class BenchSpec(StudySpec):
    problems: Annotated[Many[ProblemSpec], Field(min_length=1)]
    distances: Axis[NonNegative] = Field(default=[1e-4, 1e-3, 1e-2])
    perturbation: Annotated[Literal["relative", "absolute"], Lower] = "relative"
    noise: BenchNoise = BenchNoise()
    repeats: Annotated[Count, Field(le=1_000_000)] = 10
    timeout: Annotated[Positive, Field(le=1e8)] = 600.0  # seconds for each problem
    methods: Methods = Field(default=["auto", "lp-lpec", "qp", "tolerance"], validate_default=True)
    seed: Whole = 0
