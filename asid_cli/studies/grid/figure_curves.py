"""What is drawn over a heatmap: the constraints' boundaries, their names, and the solution."""

from typing import Any

import numpy as np

from asid_cli.reporting.figures.sheet import Sheet, plain
from asid_cli.runs.record import SavedRun
from asid_cli.studies.grid.figure_names import place_names

INEQUALITY, EQUALITY = "inequality, hatched where infeasible", "equality"
BOUNDARY = "boundary of a constraint"  # where the run did not record which are equalities
SOLUTION = {"marker": "o", "ls": "", "color": "black", "ms": 4, "mec": "white", "mew": 0.5}
NAME_BOX = {"boxstyle": "round,pad=0.12", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
SMALL = 0.833  # Matplotlib's font size "small", over the usual one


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

    def draw(self, panel: Any) -> None:
        for name, points in self._pieces:
            panel.plot(*points.T, **_style(self._kind(name)))
        panel.plot(*self._solution, **SOLUTION)

    def name(self, sheet: Sheet, aspect: float) -> None:
        """Write each curve's name once in every row of panels."""
        characters = np.array([1, aspect]) * sheet.room / SMALL

        def scaled(points: Any) -> Any:
            return (points - self._corner) / self._size * characters

        places = place_names(
            [(name, scaled(points)) for name, points in self._pieces],
            {name: len(sheet.label(plain(name))) for name, _ in self._pieces},
            characters,
            scaled(self._solution),
            columns=sheet.panels.shape[1],
        )
        for name, place in places.items():
            for panel in sheet.panels[:, place.column]:
                panel.text(
                    *place.centre / characters, plain(name), transform=panel.transAxes,
                    rotation=place.degrees, rotation_mode="anchor", ha="center", va="center",
                    fontsize="small", bbox=NAME_BOX, clip_on=True, in_layout=False,
                )  # fmt: skip

    def key(self) -> list[Any]:
        from matplotlib.lines import Line2D

        kinds = dict.fromkeys(self._kind(name) for name, _ in self._pieces)
        lines = [Line2D([], [], label=kind, **_style(kind)) for kind in kinds]
        return [*lines, Line2D([], [], label="solution", **SOLUTION)]  # type: ignore[arg-type]

    def _kind(self, name: str) -> str:
        if self._equalities is None:
            return BOUNDARY
        return EQUALITY if name in self._equalities else INEQUALITY


def _style(kind: str) -> dict[str, Any]:
    from matplotlib.patheffects import Normal, Stroke, TickedStroke

    # The halo shows a black line on dark cells.
    halo: dict[str, Any] = {"linewidth": 1.7, "foreground": "white", "alpha": 0.55}
    effects = [Stroke(**halo), Normal()]
    if kind == INEQUALITY:
        # contourpy traces a curve with the higher values, the infeasible ones, on its left.
        ticks: dict[str, Any] = {"angle": 60, "spacing": 4.5, "length": 0.75}
        effects = [TickedStroke(**ticks, **halo), *effects, TickedStroke(**ticks)]
    dashes = "--" if kind == EQUALITY else "-"
    return {"color": "black", "linewidth": 0.7, "linestyle": dashes, "path_effects": effects}
