"""What is drawn over a heatmap: the constraints' boundaries, their names, and the solution."""

from typing import Any

import numpy as np

from asid_cli.reporting.figures.sheet import plain
from asid_cli.runs.record import SavedRun

INEQUALITY, EQUALITY = "inequality, ticks on its feasible side", "equality"
BOUNDARY = "boundary of a constraint"  # where the run did not record which are equalities
SOLUTION = {"marker": "o", "ls": "", "color": "black", "ms": 4, "mec": "white", "mew": 0.5}
NAME_BOX = {"boxstyle": "round,pad=0.12", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
PLACES_TRIED = 40  # along each piece of a curve, for its name


class Curves:
    def __init__(self, run: SavedRun, box: list[float], solution: list[float]) -> None:
        self._corner, self._size = np.array(box[::2]), np.subtract(box[1::2], box[::2])
        self._solution = solution
        self._equalities = run.record.facts.get("equalities")
        pieces: dict[tuple[str, str], list[tuple[float, float]]] = {}
        for row in run.rows("curves.csv"):
            point = float(row["x"]), float(row["y"])
            pieces.setdefault((row["constraint"], row["piece"]), []).append(point)
        self._pieces = [(name, np.array(points)) for (name, _), points in pieces.items()]
        self._name_places = self._place_names()

    def draw(self, panel: Any) -> None:
        for name, points in self._pieces:
            panel.plot(*points.T, **_style(self._kind(name)))
        panel.plot(*self._solution, **SOLUTION)

    def name(self, panel: Any) -> None:
        for name, (across, up) in self._name_places.items():
            text = panel.text(
                across, up, plain(name), transform=panel.transAxes, bbox=NAME_BOX,
                ha=_alignment(across, name), va="center", fontsize="small", clip_on=True,
            )  # fmt: skip
            text.set_in_layout(False)

    def key(self) -> list[Any]:
        from matplotlib.lines import Line2D

        kinds = dict.fromkeys(self._kind(name) for name, _ in self._pieces)
        lines = [Line2D([], [], label=kind, **_style(kind)) for kind in kinds]
        return [*lines, Line2D([], [], label="solution", **SOLUTION)]  # type: ignore[arg-type]

    def _kind(self, name: str) -> str:
        if self._equalities is None:
            return BOUNDARY
        return EQUALITY if name in self._equalities else INEQUALITY

    def _place_names(self) -> dict[str, Any]:
        """For each curve, the point of it farthest from the edges and from all else that is drawn.

        The points are shares of the panel's width and height.
        """
        along: dict[str, list[Any]] = {}
        for name, points in self._pieces:
            along.setdefault(name, []).extend(_spread((points - self._corner) / self._size))
        taken, places = [(self._solution - self._corner) / self._size], {}
        for name, own in along.items():
            others = [point for other, each in along.items() if other != name for point in each]
            candidates = np.array(own)
            gaps = np.linalg.norm(candidates[:, None] - np.array(others + taken), axis=2)
            to_edge = np.minimum(candidates, 1 - candidates).min(axis=1)
            # Room beside other curves counts for more than room at the edge.
            places[name] = candidates[np.argmax(np.minimum(gaps.min(axis=1), 3 * to_edge))]
            taken.append(places[name])
        return places


def _spread(points: Any) -> Any:
    """Points at equal distances along a line."""
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    length = np.concatenate([[0], np.cumsum(steps)])
    at = np.linspace(0, length[-1], PLACES_TRIED)
    return np.transpose([np.interp(at, length, coordinate) for coordinate in points.T])


def _alignment(across: float, name: str) -> str:
    """A long name near a side runs inwards."""
    if len(name) <= 3 or 1 / 3 <= across <= 2 / 3:
        return "center"
    return "left" if across < 1 / 2 else "right"


def _style(kind: str) -> dict[str, Any]:
    from matplotlib.patheffects import Normal, Stroke, TickedStroke

    halo = {"linewidth": 1.7, "foreground": "white", "alpha": 0.55}  # shows black on dark cells
    effects = [Stroke(**halo), Normal()]  # type: ignore[arg-type]
    if kind == INEQUALITY:
        # contourpy traces a curve with the higher values, the infeasible ones, on its left.
        ticks: dict[str, Any] = {"angle": -90, "spacing": 6, "length": 0.45}
        effects = [TickedStroke(**ticks, **halo), *effects, TickedStroke(**ticks)]
    dashes = "--" if kind == EQUALITY else "-"
    return {"color": "black", "linewidth": 0.7, "linestyle": dashes, "path_effects": effects}
