"""The spec of `asid grid`, and the points that it stands for."""

from dataclasses import dataclass
from math import prod
from typing import Annotated

import numpy as np
from pydantic import Field

from asid_cli.core.batch import Floats, Ints
from asid_cli.core.errors import SpecError, suggest
from asid_cli.core.settings import Axis, Count, NonNegative, Number, Positive, Settings, Text, Whole
from asid_cli.identifiers.sweeps import Methods
from asid_cli.problems.noise import NoiseModel
from asid_cli.problems.spec import ProblemSpec
from asid_cli.runs.study import StudySpec

MOST_POINTS, MOST_SAMPLES = 2_001, 1_000_000


class Window(Settings):
    """`axes` are the variables to vary, each over its range or else x* +- `half_width`."""

    axes: Annotated[Axis[Text], Field(max_length=2)] | None = None
    ranges: dict[str, tuple[Number, Number]] = Field(default={})
    half_width: Positive = 0.5
    points: Annotated[Count, Field(ge=2, le=MOST_POINTS)] = 201
    near: Positive = 0.05  # the summary also averages over the points this near x*


class GridNoise(NoiseModel):
    levels: Axis[NonNegative] = Field(default=[0.0, 1e-2, 1e-1])
    samples: Annotated[Count, Field(le=MOST_SAMPLES)] = 8


class GridSpec(StudySpec):
    problem: ProblemSpec
    grid: Window = Window()
    noise: GridNoise = GridNoise()
    methods: Methods = Field(default=["lp-lpec", "qp", "auto"], validate_default=True)
    seed: Whole = 0


@dataclass(frozen=True)
class Plane:
    """A grid through the solution. Points are numbered with the first axis running fastest."""

    centre: Floats
    columns: list[int]
    ticks: list[Floats]

    def __len__(self) -> int:
        return prod(map(len, self.ticks))

    def coordinates(self, numbers: Ints) -> list[Floats]:
        places = np.unravel_index(numbers, [len(each) for each in self.ticks], order="F")
        return [ticks[place] for ticks, place in zip(self.ticks, places, strict=True)]

    def points(self, numbers: Ints) -> Floats:
        points = np.tile(self.centre, (len(numbers), 1))
        points[:, self.columns] = np.transpose(self.coordinates(numbers))
        return points


def make_plane(window: Window, variables: list[str], centre: Floats) -> Plane:
    axes = window.axes or list(dict.fromkeys([*window.ranges, *variables]))[:2]
    if not window.axes and len(variables) == 2 and set(axes) == set(variables):
        axes = variables
    for key, name in [*(("ranges", each) for each in window.ranges), *(("axes", a) for a in axes)]:
        if name not in variables:
            raise SpecError(f"unknown variable '{name}'. {suggest(name, variables)}", (key, name))
        if name not in axes:
            raise SpecError(f"'{name}' is not one of the axes, {', '.join(axes)}", (key, name))
    columns, ticks = [variables.index(name) for name in axes], []
    for name, column in zip(axes, columns, strict=True):
        if name in window.ranges:
            along, key = np.linspace(*window.ranges[name], window.points), "ranges"
        else:
            offsets = (2 * np.arange(window.points) - (window.points - 1)) / (window.points - 1)
            along, key = centre[column] + window.half_width * offsets, "half_width"
        if not (np.diff(along) > 0).all():
            raise SpecError(f"gives '{name}' no room. A range is [low, high].", (key, name))
        ticks.append(along)
    return Plane(centre, columns, ticks)
