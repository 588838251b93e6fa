"""track: the chance of the right set, the distance to x* and the multiplier error, by iteration."""

from typing import Any

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.reporting.blocks import Row, distinct, noise_title, number, value
from asid_cli.reporting.figures.axes import band, log_axis, log_interval
from asid_cli.reporting.figures.sheet import Sheet, open_sheet
from asid_cli.runs.record import SavedRun
from asid_cli.studies.track.spec import ESTIMATES
from asid_cli.studies.track.summary import ARM, best_settings, summary_rows

MEASURES = ("success", "distance", "multiplier_error")  # columns of track.csv
# The rows of panels. Each estimate's success has its own.
ROWS = {
    "single": "right: single",
    "pooled": "right: pooled",
    "distance": "distance to x*",
    "multiplier_error": "multiplier error",
}
ENDS = ("", "_low", "_high")
ESTIMATE_LOOKS: dict[str, dict[str, Any]] = {
    "single": {"linestyle": ":", "markerfacecolor": "white"},
    "pooled": {"linestyle": "-"},
}
STRETCHES = 48  # on the log axis; more points than that only show the noise of the runs
MOST_COLUMNS = 4  # arms side by side; further ones go below them
MARKERS = 4  # on a line
TICK_CHARACTERS = 6  # the room that a tick of the iterations needs


def draw(run: SavedRun) -> None:
    rows = summary_rows(run)
    columns = run.numbers("track.csv", *(name + end for name in MEASURES for end in ENDS))
    # track.csv holds one block of iterations for each row of summary.csv, in the same order.
    curves = {name: _stretched(each.reshape(len(rows), -1)) for name, each in columns.items()}
    at = _stretched(np.arange(1, run.record.facts["iterations"] + 1))
    names = [name for name in ROWS if name in ESTIMATES or (columns[name] > 0).any()]
    arms, settings = distinct(rows, *ARM), best_settings(rows)
    across = min(len(arms), MOST_COLUMNS)
    shape = len(names) * int(np.ceil(len(arms) / across)), across

    aspect = 0.22 + 0.15 * across
    with open_sheet(run, "track", shape, aspect, sharex=True, sharey="row") as sheet:
        for index, row in enumerate(rows):
            setting = {key: row[key] for key in ("method", "setting")}
            if setting not in settings:
                continue
            tier, column = divmod(arms.index({key: row[key] for key in ARM}), across)
            panels = dict(zip(names, sheet.panels[tier * len(names) :, column], strict=False))
            panels[names[0]].set_title(_arm_title(row))
            look = _look(sheet, row, settings.index(setting) / len(settings), len(at))
            own = {name: curve[index] for name, curve in curves.items()}
            band(panels[row["estimate"]], at, *(own["success" + end] for end in ENDS), **look)
            if "multiplier_error" in panels:
                _log_curve(panels["multiplier_error"], at, own, "multiplier_error", look)
            if "distance" in panels and not panels["distance"].lines:  # the same for all methods
                _log_curve(panels["distance"], at, own, "distance", {"color": "black"})
        _finish(sheet, names, at)
        _legend(sheet, settings)


def _stretched(values: Any) -> Floats:
    """Means over stretches of iterations that are of one width on the log axis."""
    count = values.shape[-1]
    edges = np.unique(np.geomspace(1, count + 1, STRETCHES).round().astype(int)) - 1
    return np.asarray(np.add.reduceat(values, edges[:-1], axis=-1) / np.diff(edges))


def _look(sheet: Sheet, row: Row, turn: float, points: int) -> dict[str, Any]:
    """Lines that coincide take turns with their markers, so that each of them shows."""
    gap = max(1, points // MARKERS)
    marks = {"markevery": (int(turn * gap), gap), "markeredgewidth": 0.6}
    return sheet.look(row["method"]) | ESTIMATE_LOOKS[row["estimate"]] | marks


def _log_curve(
    panel: Any, at: Floats, curves: dict[str, Floats], name: str, look: dict[str, Any]
) -> None:
    mean = curves[name]
    band(panel, at, mean, *log_interval(mean, curves[f"{name}_high"]), log=True, **look)


def _finish(sheet: Sheet, names: list[str], at: Floats) -> None:
    log_axis(sheet.panels[0, 0], "x", at, ticks=max(2, int(sheet.room / TICK_CHARACTERS)) + 2)
    for place, panels in enumerate(sheet.panels):
        name = names[place % len(names)]
        panels[0].set_ylabel(ROWS[name])
        if name in ESTIMATES:
            panels[0].set_ylim(-0.05, 1.05)
            panels[0].set_yticks([0, 0.5, 1], ["0", "50%", "100%"])
        else:
            heights = [line.get_ydata() for panel in panels for line in panel.lines]
            log_axis(panels[0], "y", heights)
    for panel in sheet.panels.flat:
        panel.set_visible(panel.has_data())
        panel.grid(True)
    for panels in sheet.panels.T:
        lowest = [panel for panel in panels if panel.get_visible()][-1]
        lowest.set_xlabel("iteration k", visible=True)
        lowest.tick_params(labelbottom=True)


def _legend(sheet: Sheet, settings: list[Row]) -> None:
    from matplotlib.lines import Line2D

    methods = [
        Line2D([], [], label=sheet.method(each), **sheet.look(each["method"])) for each in settings
    ]
    estimates = [
        Line2D([], [], label=name, color="0.3", **look) for name, look in ESTIMATE_LOOKS.items()
    ]
    sheet.legend([*methods, *estimates])


def _arm_title(row: Row) -> str:
    noise = noise_title(row["noise"])
    if value(row["decay"]):
        noise += rf" $k^{{-{number(row['decay'])}}}$"
    if row["scheme"] == "replay":
        return f"{noise}\nsaved iterates"
    return f"{noise}, {row['scheme']}\nsteps from {row['steps_from']}"
