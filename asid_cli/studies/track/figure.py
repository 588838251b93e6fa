"""track: the chance of the right set, the distance to x* and the multiplier error, by iteration."""

from typing import Any

import numpy as np

from asid_cli.reporting.blocks import Row, distinct
from asid_cli.reporting.drawing import colour, figure, legend_below, method_title, noise_title
from asid_cli.runs.record import SavedRun

ARM = ("noise", "decay", "steps_from", "scheme")
MEASURES = {
    "success": "probability of the right set",
    "distance": "distance to x*",
    "multiplier_error": "multiplier error",
}
ENDS = ("", "_low", "_high")
BINS = 80


def draw(run: SavedRun) -> None:
    summary = run.rows("summary.csv")
    table = run.numbers("track.csv", *(name + end for name in MEASURES for end in ENDS))
    # track.csv holds one block of iterations for each row of summary.csv, in the same order.
    blocks = {name: column.reshape(len(summary), -1) for name, column in table.items()}
    arms, methods = distinct(summary, *ARM), distinct(summary, "method", "setting")
    measures = [name for name in MEASURES if name == "success" or (table[name] > 0).any()]
    shape, size = (
        (len(measures), len(arms)),
        (max(2.5 * len(arms) + 0.7, 6), 1.9 * len(measures) + 1.3),
    )
    with figure(run.folder / "track", shape, size, sharex=True, sharey="row") as (canvas, panels):
        for index, row in enumerate(summary):
            column = panels[:, arms.index({key: row[key] for key in ARM})]
            place = methods.index({key: row[key] for key in methods[0]})
            for panel, name in zip(column, measures, strict=True):
                style = {
                    "color": colour(place),
                    "linestyle": "-" if row["estimate"] == "pooled" else ":",
                }
                if name == "distance":
                    if panel.lines:  # all methods watch the same iterates
                        continue
                    style = {"color": "black"}
                label = f"{method_title(row)}, {row['estimate']}"
                _band(panel, [blocks[name + end][index] for end in ENDS], label, style)
            column[0].set_title(_arm_title(row))
            column[-1].set_xlabel("iteration")
        for panel, name in zip(panels[:, 0], measures, strict=True):
            panel.set(xscale="log", ylabel=MEASURES[name])
            _log_ticks(panel.xaxis)
            if name == "success":
                panel.set_ylim(-0.03, 1.03)
            else:
                means = _binned(blocks[name])
                if len(means := means[means > 0]):
                    panel.set(yscale="log", ylim=(means.min() / 1.5, means.max() * 1.5))
                    _log_ticks(panel.yaxis)
        legend_below(canvas, panels[0, 0], min(len(methods), 4))


def _log_ticks(axis: Any) -> None:
    """Few ticks, in plain text. Matplotlib's own take longer to draw than all the rest."""
    from matplotlib.ticker import LogLocator, NullLocator

    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 50 * low else (1,), numticks=7))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def _binned(values: Any) -> Any:
    """Means over stretches of iterations that are of one width on the log axis."""
    count = values.shape[-1]
    edges = np.unique(np.geomspace(1, count + 1, BINS).round().astype(int)) - 1
    return np.add.reduceat(values, edges[:-1], axis=-1) / np.diff(edges)


def _band(panel: Any, series: list[Any], label: str, style: dict[str, str]) -> None:
    at, mean, low, high = map(_binned, [np.arange(1, len(series[0]) + 1), *series])
    panel.plot(at, mean, label=label, marker="." if len(at) < 10 else "", **style)
    panel.fill_between(at, low, high, color=style["color"], alpha=0.15, linewidth=0)
    panel.grid(True, linewidth=0.3)


def _arm_title(row: Row) -> str:
    shrinking = rf" $k^{{-{float(row['decay']):g}}}$" if float(row["decay"]) else ""
    way = (
        "saved iterates"
        if row["scheme"] == "replay"
        else f"{row['scheme']}, steps from {row['steps_from']}"
    )
    return f"{noise_title(row['noise'])}{shrinking}\n{way}"
