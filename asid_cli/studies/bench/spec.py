"""The spec of `asid bench`."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, WrapValidator, model_validator

from asid_cli.core.errors import SpecError
from asid_cli.core.settings import (
    Axis,
    Count,
    Fraction,
    Lower,
    Many,
    NonNegative,
    Positive,
    Whole,
    as_list,
    no_repeats,
)
from asid_cli.identifiers.sweeps import Methods
from asid_cli.problems.noise import PointwiseNoise
from asid_cli.problems.spec import ProblemSpec
from asid_cli.runs.study import StudySpec

EXAMINE = "examine"
NoRepeats = AfterValidator(no_repeats)
Digits = Annotated[Count, Field(le=17)]  # a float has no more


def _allow_examine(value: Any, resolve: Callable[[Any], Any]) -> Any:
    """`examine` needs the model, so it is no method elsewhere. Here it is listed like one."""
    others, wanted = [], False
    for entry in as_list(value):
        for name, given in (entry if isinstance(entry, dict) else {str(entry): None}).items():
            if str(name).strip().lower() != EXAMINE:
                others.append({name: given})
            elif given:
                raise SpecError("takes no parameters. Write 'examine: {}'.", (name,))
            else:
                wanted = True
    if wanted and not others:
        return {EXAMINE: {}}
    methods = resolve(others)
    if wanted:
        methods[EXAMINE] = {}
    return methods


class BenchNoise(PointwiseNoise):
    levels: Axis[NonNegative] = Field(default=[0.0, 1e-4, 1e-2])
    assumed: NonNegative = 1.0  # methods are told this many times the true level


class BenchSpec(StudySpec):
    problems: Annotated[Many[ProblemSpec], Field(min_length=1)]
    distances: Annotated[Many[NonNegative], NoRepeats] = Field(default=[1e-4, 1e-3, 1e-2])
    perturbation: Annotated[Literal["relative", "absolute"], Lower] = "relative"
    solver_tolerances: Annotated[Many[Fraction], NoRepeats] = Field(default=[])
    rounded_digits: Annotated[Many[Digits], NoRepeats] = Field(default=[])
    noise: BenchNoise = BenchNoise()
    repeats: Annotated[Count, Field(le=1_000_000)] = 10
    timeout: Annotated[Positive, Field(le=1e8)] = 600.0  # seconds for each problem
    methods: Annotated[Methods, WrapValidator(_allow_examine)] = Field(
        default=["auto", "lp-lpec", "qp", "tolerance"], validate_default=True
    )
    seed: Whole = 0

    @model_validator(mode="after")
    def _has_cases(self) -> Self:
        if not (self.distances or self.solver_tolerances or self.rounded_digits):
            raise SpecError(
                "is empty, so there are no points. Give a distance, 'solver_tolerances' or"
                " 'rounded_digits'.",
                ("distances",),
            )
        if EXAMINE in self.methods and 0 not in self.noise.levels:
            raise SpecError(
                "needs the level 0 for examine, which gets the model itself, with no added noise.",
                ("noise", "levels"),
            )
        return self
