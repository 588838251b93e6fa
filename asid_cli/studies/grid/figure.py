"""heatmaps: methods down, noise levels across."""

from typing import Any

import numpy as np

from asid_cli.reporting.blocks import Row, distinct, noise_title
from asid_cli.reporting.figures.axes import linear_ticks
from asid_cli.reporting.figures.sheet import Sheet, open_sheet, plain
from asid_cli.runs.record import SavedRun
from asid_cli.studies.grid.figure_curves import Curves

# Ranges that differ by more than this factor are not drawn on equal axes.
MOST_STRETCH = 2.5
STRIP_ASPECT = 0.4  # of a panel that has one variable
COLOUR_BAR_EMS, LINE_EMS = 6.0, 1.4  # in multiples of the font size


def draw(run: SavedRun) -> None:
    facts = run.record.facts
    rows, images, box = _best_settings(run)
    columns = len(distinct(rows, "noise"))
    aspect = _aspect(box, facts)
    solution = [facts["reference"]["x"][name] for name in facts["axes"]]
    if len(solution) == 1:
        solution.append(0.5)  # the middle of the strip
    curves = Curves(run, box, solution)
    # Left of each row stands a line for the method, and one for each swept parameter.
    label_lines = 1 + max(len(row["setting"].split()) for row in rows)

    with open_sheet(
        run,
        "heatmaps",
        (len(rows) // columns, columns),
        aspect,
        beside=COLOUR_BAR_EMS + LINE_EMS * label_lines,
    ) as sheet:
        for panel, row, success in zip(sheet.panels.flat, rows, images, strict=True):
            image = panel.imshow(
                success, origin="lower", extent=box, vmin=0, vmax=1, interpolation="none",
                aspect="auto",
            )  # fmt: skip
            curves.draw(panel)
            panel.set(xlim=box[:2], ylim=box[2:], box_aspect=aspect)
            panel.grid(False)
            _label(sheet, panel, row, facts["axes"], aspect)
        curves.name(sheet, aspect)
        sheet.colour_bar(image, "fraction right")
        sheet.legend(curves.key())


def sweep(run: SavedRun) -> list[Row]:
    return [row | {"series": noise_title(row["noise"])} for row in run.rows("summary.csv")]


def _best_settings(run: SavedRun) -> tuple[list[Row], list[Any], list[float]]:
    """Their rows of the summary, their images, and the left, right, bottom and top edges."""
    columns, summary = run.record.facts["axis_columns"], run.rows("summary.csv")
    table = run.numbers("grid.csv", "success", *columns)
    ticks = [np.unique(table[column]) for column in columns]
    # grid.csv holds one block of points for each row of summary.csv, in the same order.
    images = table["success"].reshape(len(summary), -1, len(ticks[0]))
    best = [index for index, row in enumerate(summary) if row["best"] == "true"]
    vertical = _edges(ticks[1]) if len(ticks) == 2 else (0.0, 1.0)
    return [summary[i] for i in best], [images[i] for i in best], [*_edges(ticks[0]), *vertical]


def _edges(ticks: Any) -> tuple[float, float]:
    half = (ticks[1] - ticks[0]) / 2
    return ticks[0] - half, ticks[-1] + half


def _aspect(box: list[float], facts: dict[str, Any]) -> float:
    if len(facts["axes"]) == 1:
        return STRIP_ASPECT
    stretch = (box[3] - box[2]) / (box[1] - box[0])
    return stretch if 1 / MOST_STRETCH <= stretch <= MOST_STRETCH else 1.0


def _label(sheet: Sheet, panel: Any, row: Row, variables: list[str], aspect: float) -> None:
    """Only the outer panels have ticks, since laying out ticks is most of the drawing time."""
    place = panel.get_subplotspec()
    names = [sheet.label(plain(name)) for name in variables]
    if place.is_first_row():
        panel.set_title(noise_title(row["noise"]))
    if place.is_last_row():
        panel.set_xlabel(linear_ticks(panel.xaxis, names[0], sheet.room))
    else:
        panel.set_xticks([])
    lines = [sheet.method(row, "\n")]
    if place.is_first_col() and len(names) == 2:
        if row["setting"]:
            lines.append("")  # so that the variable is not read as one more parameter
        lines.append(linear_ticks(panel.yaxis, names[1], sheet.room * aspect))
    else:
        panel.set_yticks([])
    if place.is_first_col():
        panel.set_ylabel("\n".join(lines))
