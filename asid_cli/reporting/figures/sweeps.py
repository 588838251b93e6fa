"""sweep: success against each swept parameter. sweep-pairs: against two of them at once."""

from itertools import combinations, cycle
from typing import Any

import numpy as np

from asid_cli.reporting.blocks import Block, Picture, Row, distinct, setting_of, value, where
from asid_cli.reporting.figures.axes import band, category_ticks
from asid_cli.reporting.figures.sheet import Sheet, open_sheet, plain
from asid_cli.runs.record import SavedRun

LINES, PAIRS = "sweep", "sweep-pairs"
MOST_COLUMNS = 3
MOST_PAIRED = 3  # of a method's parameters: those that move its success most
DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
CELL_CHARACTERS = 2.9  # the room that a cell needs to show its number


class Sweep:
    """One method's rows. A setting has a row for each series."""

    def __init__(self, rows: list[Row]) -> None:
        self.method, keys = rows[0]["method"], setting_of(rows[0])
        self.values = {key: _ordered([setting_of(row)[key] for row in rows]) for key in keys}
        self._rows: dict[tuple[str, ...], list[Row]] = {}
        for row in rows:
            self._rows.setdefault(tuple(setting_of(row).values()), []).append(row)
        # The first setting with the highest mean, as in the study's own summary.
        best = max(self._rows.values(), key=lambda own: np.nan_to_num(mean_success(own), nan=-1))
        self.best = setting_of(best[0])

    def at(self, changes: dict[str, str]) -> list[Row]:
        """At the best setting, but for these values."""
        return self._rows.get(tuple((self.best | changes).values()), [])

    def along(self, key: str) -> list[list[Row]]:
        return [self.at({key: each}) for each in self.values[key]]

    def pairs(self) -> list[tuple[str, str]]:
        effect = {key: np.ptp([*map(mean_success, self.along(key))]) for key in self.values}
        strongest = sorted(effect, key=lambda key: -effect[key])[:MOST_PAIRED]
        return list(combinations([key for key in self.values if key in strongest], 2))

    def title(self, sheet: Sheet, *varied: str) -> str:
        held = " ".join(f"{key}={text}" for key, text in self.best.items() if key not in varied)
        name, *setting = sheet.method({"method": self.method, "setting": held}, "\n").split("\n")
        if len(", ".join([name, *setting])) <= sheet.room:
            return ", ".join([name, *setting])
        return f"{name}\n{', '.join(setting)}".strip()


def draw_sweeps(run: SavedRun, rows: list[Row]) -> None:
    sweeps = [Sweep(where(rows, **method)) for method in distinct(rows, "method")]
    if singles := [(sweep, key) for sweep in sweeps for key in sweep.values]:
        _draw_lines(run, singles)
    if pairs := [(sweep, pair) for sweep in sweeps for pair in sweep.pairs()]:
        _draw_pairs(run, pairs)


def sweep_pictures(run: SavedRun) -> list[Block]:
    captions = {
        LINES: "Success against each swept parameter, with the method's others at their best."
        " The values are spaced evenly, whatever their sizes.",
        PAIRS: "Mean success against two parameters at once. The best setting is framed.",
    }
    return [
        Picture(run.folder / f"{name}.png", caption)
        for name, caption in captions.items()
        if f"{name}.png" in run.record.files
    ]


def _ordered(texts: list[str]) -> list[str]:
    different = list(dict.fromkeys(texts))
    try:
        return sorted(different, key=float)
    except ValueError:
        return different


def mean_success(rows: list[Row]) -> float:
    known = [value(row["success"]) for row in rows if row["success"]]
    return float(np.mean(known)) if known else np.nan


def _shape(panels: int) -> tuple[int, int]:
    rows = -(-panels // MOST_COLUMNS)
    return rows, -(-panels // rows)


def _draw_lines(run: SavedRun, singles: list[tuple[Sweep, str]]) -> None:
    from matplotlib.lines import Line2D

    series = [row.get("series", "") for row in singles[0][0].along(singles[0][1])[0]]
    dashes = dict(zip(series, cycle(DASHES)))
    with open_sheet(run, LINES, _shape(len(singles)), 0.62, labelled=True, sharey=True) as sheet:
        for panel, (sweep, key) in zip(sheet.panels.flat, singles, strict=False):
            for name, dash in dashes.items():
                rows = [_of_series(each, name) for each in sweep.along(key)]
                mean, low, high = (
                    [value(row.get(f"success{end}")) for row in rows]
                    for end in ("", "_low", "_high")
                )
                band(panel, range(len(rows)), mean, low, high, ls=dash, **sheet.look(sweep.method))
            panel.set(title=sweep.title(sheet, key), xlabel=plain(key), ylim=(-0.04, 1.04))
            panel.set_xlim(-0.5, len(sweep.values[key]) - 0.5)
            category_ticks(panel.xaxis, [*map(plain, sweep.values[key])], sheet.room)
            panel.grid(True, axis="y")
        sheet.finish_panels(len(singles), y="success")
        sheet.legend([Line2D([], [], c="0.3", ls=dashes[n], label=n) for n in series if n])


def _of_series(rows: list[Row], name: str) -> Row:
    return next((row for row in rows if row.get("series", "") == name), {})


def _draw_pairs(run: SavedRun, pairs: list[tuple[Sweep, tuple[str, str]]]) -> None:
    shape = _shape(len(pairs))
    with open_sheet(run, PAIRS, shape, 0.9, beside=1 + 3.5 * shape[1], labelled=True) as sheet:
        for panel, (sweep, pair) in zip(sheet.panels.flat, pairs, strict=False):
            across, up = (sweep.values[key] for key in pair)
            table = [[mean_success(sweep.at({pair[0]: x, pair[1]: y})) for x in across] for y in up]
            image = panel.imshow(
                table, origin="lower", aspect="auto", vmin=0, vmax=1, interpolation="none"
            )
            panel.set(title=sweep.title(sheet, *pair), xlabel=plain(pair[0]), ylabel=plain(pair[1]))
            category_ticks(panel.xaxis, [*map(plain, across)], sheet.room)
            category_ticks(panel.yaxis, [*map(plain, up)], sheet.room * 0.9)
            panel.grid(False)
            _frame(panel, *(sweep.values[key].index(sweep.best[key]) for key in pair))
            if len(across) * CELL_CHARACTERS <= sheet.room and len(up) <= sheet.room / 2:
                _write_numbers(panel, table)
        sheet.finish_panels(len(pairs))
        sheet.colour_bar(image, "success")


def _frame(panel: Any, column: int, row: int) -> None:
    from matplotlib.patches import Rectangle

    frame = Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, ec="red", clip_on=False)
    frame.set(linewidth=1.2, zorder=3)
    panel.add_artist(frame)


def _write_numbers(panel: Any, table: Any) -> None:
    """Two decimals without the leading zero."""
    for (row, column), share in np.ndenumerate(table):
        if not np.isnan(share):
            text = f"{share:.2f}".removeprefix("0").replace("1.00", "1.0")
            ink = "white" if share < 0.55 else "black"
            panel.text(column, row, text, ha="center", va="center", c=ink, size="small",
                       in_layout=False)  # fmt: skip
