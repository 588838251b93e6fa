"""Where the name of each curve goes: along the curve, and as far as can be from all else.

Lengths are in widths of a character, and points are measured from a panel's lower left corner.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from asid_cli.reporting.figures.axes import LINE_CHARACTERS

PLACES_TRIED = 40  # along each piece of a curve
POINTS_IN_A_NAME = 9  # that stand for it when distances are measured
UPRIGHT_UP_TO = 3  # characters; a longer name is turned to follow its curve
SHIFTS = (0, 1.01 * LINE_CHARACTERS, -1.01 * LINE_CHARACTERS)  # across the curve: just clear of it
EDGE_WEIGHT = 3  # room beside other curves counts this much more than room at the panel's edge


@dataclass(frozen=True)
class Place:
    column: int  # of the panel, in each row
    centre: Any
    degrees: float


def place_names(
    pieces: list[tuple[str, Any]], lengths: dict[str, float], size: Any, dot: Any, columns: int
) -> dict[str, Place]:
    """A name covers neither another nor the dot.

    For that it goes to a later column, then beside its curve, and in the end is left out.
    """
    spread = [(name, _spread(points)) for name, points in pieces]
    taken = [np.array([dot]) for _ in range(columns)]
    places = {}
    for name, length in lengths.items():
        own = [points for each, points in spread if each == name]
        others = [points for each, points in spread if each != name]
        for aside, column in product(SHIFTS, range(columns)):
            centres, angles, covered = _candidates(own, length, size, aside)
            free = _gaps(covered, taken[column]) >= LINE_CHARACTERS
            if free.any():
                to_edge = np.minimum(covered, size - covered).min(axis=(1, 2))
                gaps = _gaps(covered, np.concatenate([taken[column], *others]))
                best = np.argmax(np.where(free, np.minimum(gaps, EDGE_WEIGHT * to_edge), -np.inf))
                places[name] = Place(column, centres[best], np.degrees(angles[best]))
                taken[column] = np.concatenate([taken[column], covered[best]])
                break
    return places


def _candidates(own: list[Any], length: float, size: Any, aside: float) -> tuple[Any, Any, Any]:
    """At each point of the curve: the name's centre, its angle, and points along it."""
    across, up = np.concatenate([np.gradient(points, axis=0) for points in own]).T
    angles = np.pi / 2 - (np.pi / 2 - np.arctan2(up, across)) % np.pi  # never upside down
    if length <= UPRIGHT_UP_TO:
        angles[:] = 0
    reach = length / 2 * np.transpose([np.cos(angles), np.sin(angles)])
    # A name on a curve that runs along an edge is moved inside.
    margin = np.minimum(np.abs(reach) + LINE_CHARACTERS / 2, size / 2)
    wanted = np.concatenate(own) + aside * np.transpose([np.sin(angles), -np.cos(angles)])
    centres = np.clip(wanted, margin, size - margin)
    moved = np.linalg.norm(centres - wanted, axis=1)
    near = moved <= moved.min() + LINE_CHARACTERS / 4
    steps = np.linspace(-1, 1, POINTS_IN_A_NAME)[:, None]
    return centres[near], angles[near], centres[near, None] + steps * reach[near, None]


def _gaps(covered: Any, obstacles: Any) -> Any:
    return np.linalg.norm(covered[:, :, None] - obstacles, axis=-1).min(axis=(1, 2))


def _spread(points: Any) -> Any:
    """Points at equal distances along a line."""
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    length = np.concatenate([[0], np.cumsum(steps)])
    at = np.linspace(0, length[-1], PLACES_TRIED)
    return np.transpose([np.interp(at, length, coordinate) for coordinate in points.T])
