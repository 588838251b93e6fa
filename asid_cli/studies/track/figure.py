"""track and convergence: a panel for each arm, small enough for one column of a journal."""

import math
from typing import Any

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.reporting.blocks import Row, best_settings, distinct, noise_title, number, value
from asid_cli.reporting.figures.axes import band, log_axis
from asid_cli.reporting.figures.sheet import COLUMN_INCHES, Sheet, open_sheet
from asid_cli.runs.record import SavedRun
from asid_cli.studies.track.summary import ARM, summary_rows

FIGURES = {
    "track": "The share of runs with the right set, from the iteration's own sample (single) and"
    " from a weighted mean of the samples so far (pooled). Bands are 95% intervals.",
    "convergence": "The mean distance to x*, and the mean relative error of each method's Lagrange"
    " multipliers, if those of x* are unique.",
}
COLUMNS = ("success", "success_low", "success_high", "distance", "multiplier_error")
ESTIMATE_LOOKS: dict[str, dict[str, Any]] = {
    "single": {"linestyle": ":", "markerfacecolor": "white"},
    "pooled": {"linestyle": "-"},
}
DISTANCE_LOOK: dict[str, Any] = {"color": "black", "linestyle": "--", "label": "distance"}
STRETCHES = 24  # on the log axis; more points than that only show the noise of the runs
MOST_IN_A_COLUMN = 6  # arms; more of them take the page's width
MARKERS = 3  # on a line
TICK_CHARACTERS = 5  # the room that a tick of the iterations needs


def draw(run: SavedRun) -> None:
    rows = summary_rows(run)
    # track.csv holds one block of iterations for each row of summary.csv, in the same order.
    table = run.numbers("track.csv", *COLUMNS)
    curves = {name: _stretched(each.reshape(len(rows), -1)) for name, each in table.items()}
    at = _stretched(np.arange(1, run.record.facts["iterations"] + 1))
    arms, settings = distinct(rows, *ARM), best_settings(rows, "late_success")
    across = 4 if len(arms) > MOST_IN_A_COLUMN else 1 + (len(arms) > 2)
    shape, aspect = (math.ceil(len(arms) / across), across), 0.55 if across == 1 else 1.05
    width = COLUMN_INCHES if across <= 2 else None

    for name in FIGURES:
        with open_sheet(run, name, shape, aspect, width=width, sharex=True, sharey=True) as sheet:
            for index, row in enumerate(rows):
                setting = {key: row[key] for key in ("method", "setting")}
                if setting not in settings:
                    continue
                panel = sheet.panels.flat[arms.index({key: row[key] for key in ARM})]
                look = _look(sheet, row, settings.index(setting) / len(settings), len(at))
                success, low, high, distance, error = (curves[each][index] for each in COLUMNS)
                if name == "track":
                    band(panel, at, success, low, high, **look)
                    continue
                if not panel.lines:  # the distance is the same for all methods
                    panel.plot(at, np.where(distance > 0, distance, np.nan), **DISTANCE_LOOK)
                panel.plot(at, np.where(error > 0, error, np.nan), **look)
            _titles(sheet, arms)
            _axes(sheet, name, len(arms), at)
            _legend(sheet, settings, *[DISTANCE_LOOK] * (name == "convergence"))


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


def _titles(sheet: Sheet, arms: list[Row]) -> None:
    """What all the arms share stands once, above them."""
    described = [_description(arm) for arm in arms]
    shared = [part for part in described[0] if all(part in each for each in described)]
    for panel, parts in zip(sheet.panels.flat, described, strict=False):
        panel.set_title("\n".join(part for part in parts if part not in shared))
    if shared:
        sheet.canvas.suptitle(", ".join(map(sheet.label, shared)), fontsize="medium")


def _description(arm: Row) -> list[str]:
    noise = noise_title(arm["noise"])
    if value(arm["decay"]):
        noise += rf" $k^{{-{number(arm['decay'])}}}$"
    if arm["scheme"] == "replay":
        return [noise, "saved iterates"]
    return [noise, arm["scheme"], f"steps from {arm['steps_from']}"]


def _axes(sheet: Sheet, name: str, count: int, at: Floats) -> None:
    panels = sheet.panels.ravel()[:count]
    log_axis(panels[0], "x", at, ticks=max(2, int(sheet.room / TICK_CHARACTERS)) + 3)
    if name == "track":
        panels[0].set_ylim(-0.05, 1.05)
        panels[0].set_yticks([0, 0.5, 1], ["0", "0.5", "1"])
    else:
        log_axis(panels[0], "y", [line.get_ydata() for panel in panels for line in panel.lines])
    label = "fraction right" if name == "track" else "distance to x* and multiplier error"
    sheet.canvas.supylabel(label, fontsize="medium")
    sheet.finish_panels(count, "iteration k")
    for panel in panels:
        panel.grid(True)


def _legend(sheet: Sheet, settings: list[Row], *more: dict[str, Any]) -> None:
    from matplotlib.lines import Line2D

    looks = [{"label": sheet.method(each)} | sheet.look(each["method"]) for each in settings]
    looks += [{"label": name, "color": "0.3"} | look for name, look in ESTIMATE_LOOKS.items()]
    sheet.legend([Line2D([], [], **look) for look in (*looks, *more)])
