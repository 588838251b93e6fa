"""The spec of `asid grid`, and the points that it stands for."""

from dataclasses import dataclass
from math import prod
from typing import Annotated

import numpy as np
from pydantic import Field

from asid_cli.core.batch import Bools, Floats, Ints
from asid_cli.core.errors import SpecError, suggest
from asid_cli.core.settings import Axis, Count, NonNegative, Number, Positive, Settings, Text, Whole
from asid_cli.identifiers.sweeps import Methods
from asid_cli.problems.noise import PointwiseNoise
from asid_cli.problems.spec import ProblemSpec
from asid_cli.runs.study import StudySpec

MOST_POINTS, MOST_SAMPLES = 2_001, 1_000_000
# The defaults of `half_width` and `near`, in units of each variable's scale.
HALF_WIDTH, NEAR = 0.5, 0.05


class Window(Settings):
    """`axes` are the variables to vary, each over its range or else x* +- `half_width`."""

    axes: Annotated[Axis[Text], Field(max_length=2)] | None = None
    ranges: dict[str, tuple[Number, Number]] = Field(default={})
    half_width: Positive | None = None
    points: Annotated[Count, Field(ge=2, le=MOST_POINTS)] = 201
    near: Positive | None = None  # the summary also averages over the points this near x*


class GridNoise(PointwiseNoise):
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
    scales: list[float]  # of the axes' variables

    def __len__(self) -> int:
        return prod(map(len, self.ticks))

    def coordinates(self, numbers: Ints) -> list[Floats]:
        places = np.unravel_index(numbers, [len(each) for each in self.ticks], order="F")
        return [ticks[place] for ticks, place in zip(self.ticks, places, strict=True)]

    def points(self, numbers: Ints) -> Floats:
        points = np.tile(self.centre, (len(numbers), 1))
        points[:, self.columns] = np.transpose(self.coordinates(numbers))
        return points

    def within(self, radius: float | None) -> Bools:
        """The points this near the centre, or by default within `NEAR` in units of the scales."""
        along = np.transpose(self.coordinates(np.arange(len(self))))
        reach = NEAR * np.array(self.scales) if radius is None else radius
        # The slack keeps a point at exactly that distance from being lost to rounding.
        distance = np.linalg.norm((along - self.centre[self.columns]) / reach, axis=1)
        return np.asarray(distance <= 1 + 1e-9)


def make_plane(window: Window, variables: list[str], centre: Floats, scale: Floats | None) -> Plane:
    axes = _axes(window, variables)
    columns = [variables.index(name) for name in axes]
    scales = [1.0 if scale is None else float(scale[column]) for column in columns]
    offsets = (2 * np.arange(window.points) - (window.points - 1)) / (window.points - 1)
    ticks = []
    for name, column, unit in zip(axes, columns, scales, strict=True):
        if name in window.ranges:
            along, key = np.linspace(*window.ranges[name], window.points), "ranges"
        else:
            half_width = window.half_width or HALF_WIDTH * unit
            along, key = centre[column] + half_width * offsets, "half_width"
        if not (np.diff(along) > 0).all():
            raise SpecError(f"gives '{name}' no room. A range is [low, high].", (key, name))
        ticks.append(along)
    return Plane(centre, columns, ticks, scales)


def _axes(window: Window, variables: list[str]) -> list[str]:
    """Those that are named, or else the first two variables, with any that have a range first."""
    axes = window.axes or list(dict.fromkeys([*window.ranges, *variables]))[:2]
    if not window.axes and len(variables) == 2 and set(axes) == set(variables):
        axes = variables
    for key, names in (("ranges", list(window.ranges)), ("axes", axes)):
        for name in names:
            if name not in variables:
                hint = suggest(name, variables)
                raise SpecError(f"unknown variable '{name}'. {hint}", (key, name))
            if name not in axes:
                raise SpecError(f"'{name}' is not one of the axes, {', '.join(axes)}", (key, name))
    return axes
