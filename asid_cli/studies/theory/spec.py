"""The spec of `asid theory`, and the points and levels that it stands for."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from asid_cli.core.batch import Floats
from asid_cli.core.errors import SpecError
from asid_cli.core.randomness import stream
from asid_cli.core.settings import Axis, Count, Lower, Many, Positive, Whole
from asid_cli.identifiers.sweeps import Methods
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.noise import PointwiseNoise
from asid_cli.problems.spec import ProblemSpec
from asid_cli.runs.study import StudySpec

LEVELS_A_DECADE = 6  # so neighbouring levels differ by a factor of 1.47


class TheoryNoise(PointwiseNoise):
    kind: Annotated[Literal["worst"], Lower] = "worst"
    range: tuple[Positive, Positive] = (1e-10, 1.0)  # of the levels that are searched

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.range[0] >= self.range[1]:
            raise SpecError("should be [smallest, largest]", ("range",))
        return self

    def ladder(self) -> Floats:
        """The levels that are searched."""
        decades = np.log10(self.range[1]) - np.log10(self.range[0])
        return np.geomspace(*self.range, 1 + max(1, round(LEVELS_A_DECADE * decades)))


class TheorySpec(StudySpec):
    problems: Annotated[Many[ProblemSpec], Field(min_length=1)]
    distances: Axis[Positive] = Field(default=[1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1])
    directions: Annotated[Count, Field(le=10_000)] = 16
    noise: TheoryNoise = TheoryNoise()
    methods: Methods = Field(default=["lp-lpec", "qp", "auto"], validate_default=True)
    seed: Whole = 0


def points_around(spec: TheorySpec, name: str, problem: Evaluator, solution: Floats) -> Floats:
    """Every direction at the first distance, then at the second, and so on.

    The directions are random, in opposite pairs, and the same at each distance.
    """
    pairs = (spec.directions + 1) // 2
    drawn = stream(spec.seed, name, "directions").standard_normal((pairs, len(solution)))
    drawn /= np.linalg.norm(drawn, axis=1, keepdims=True)
    steps = problem.magnitude(solution) * np.vstack([drawn, -drawn])[: spec.directions]
    return np.vstack([solution + distance * steps for distance in spec.distances])
