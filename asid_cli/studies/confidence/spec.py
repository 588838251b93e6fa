"""The spec of `asid confidence`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from asid_cli.core.errors import SpecError
from asid_cli.core.settings import (
    Axis,
    Count,
    Fraction,
    Lower,
    Many,
    NonNegative,
    Positive,
    Settings,
    Text,
    Whole,
)
from asid_cli.problems.spec import ProblemSpec
from asid_cli.runs.study import StudySpec

POOLED = "all"  # the name of the rows that add up every suite
NoiseKind = Literal["gaussian", "skewed", "correlated", "fixed"]


class SmoothSpec(Settings):
    """Random smooth problems around a chosen solution. They take the `variables` in turn."""

    count: Annotated[Count, Field(le=100_000)] = 1
    variables: Axis[Annotated[int, Field(ge=2, le=100)]] = Field(default=[2, 3, 4, 5, 6, 7, 8])
    weak: Whole = 0  # weakly active rows in each


class Suite(Settings):
    problems: Many[ProblemSpec] = Field(default=[])
    smooth: SmoothSpec | None = None
    simulation: Text | None = None  # a noisy model whose mean is the problem, in place of `noise`
    noise: Annotated[NoiseKind, Lower] = "gaussian"
    level: Positive = 0.05  # the standard deviation of each value and derivative
    relative: bool = False  # `level` and `distance` are in units of each function and variable
    gradients: bool = True
    distance: NonNegative = 0.03  # of the start from the solution: a standard deviation an entry
    repeats: Annotated[Count, Field(le=100_000)] = 1

    @model_validator(mode="after")
    def _has_problems(self) -> Self:
        if not self.problems and self.smooth is None:
            raise SpecError("give 'problems' or 'smooth'")
        if self.simulation and (self.smooth or len(self.problems) != 1):
            raise SpecError(
                "needs one entry in 'problems': its mean, without noise", ("simulation",)
            )
        return self


class ConfidenceSpec(StudySpec):
    suites: Annotated[dict[Text, Suite], Field(min_length=1)]
    budgets: Axis[Annotated[int, Field(ge=20, le=100_000)]] = Field(default=[100, 400])
    confidences: Axis[Fraction] = Field(default=[0.9, 0.99])
    seed: Whole = 0

    @model_validator(mode="after")
    def _names_are_free(self) -> Self:
        if POOLED in self.suites:
            raise SpecError("is the name of the total. Rename the suite.", ("suites", POOLED))
        return self
