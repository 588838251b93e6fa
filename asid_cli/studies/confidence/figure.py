"""The share of runs that go wrong and the share of rows decided, against the budget."""

from typing import Any

import numpy as np

from asid_cli.reporting.blocks import Row, distinct, number, value, where
from asid_cli.reporting.figures.axes import band, log_axis
from asid_cli.reporting.figures.looks import colour, method_look
from asid_cli.reporting.figures.sheet import open_sheet
from asid_cli.runs.record import SavedRun
from asid_cli.studies.confidence.spec import POOLED
from asid_cli.studies.confidence.trial import EXAMINE, T_TEST

MARKERS = "osD^v"


def draw(run: SavedRun) -> None:
    rows = sorted(where(run.rows("summary.csv"), suite=POOLED), key=lambda row: int(row["budget"]))
    budgets = sorted(run.record.spec["budgets"])
    *levels, strictest = sorted(run.record.spec["confidences"])
    methods = {row["method"] for row in rows}
    with open_sheet(run, "confidence", (1, 3), aspect=0.95) as sheet:
        everyone, close_up, decided = sheet.panels[0]
        for series in distinct(rows, "method", "confidence"):
            own, label = where(rows, **series), series["method"]
            level = value(series["confidence"])
            if label == T_TEST and level != strictest:
                continue
            if series["confidence"]:
                label += f" at {number(level)}"
            look: dict[str, Any] = dict(method_look(series["method"], methods))
            if series["method"] == EXAMINE and level != strictest:
                place = levels.index(level)
                look |= {"color": colour(1 + place), "marker": MARKERS[place % len(MARKERS)]}
            band(everyone, budgets, *_ends(own, "wrong"), label=label, **look)
            if series["method"] == EXAMINE:
                band(close_up, budgets, *_ends(own, "wrong"), **look)
                close_up.axhline(1 - level, color=look["color"], linestyle="--", linewidth=0.7)
                band(decided, budgets, *_ends(own, "decided"), **look)
        everyone.set(title="runs with a wrong verdict", ylim=(-0.02, 1.02))
        close_up.set(title="the same; dashed: allowed", ylim=(0, None))
        decided.set(title="rows decided", ylim=(-0.02, 1.02))
        for panel in sheet.panels.flat:
            _budget_axis(panel, budgets)
        sheet.legend()


def _ends(rows: list[Row], name: str) -> list[Any]:
    return [np.array([value(row[name + end]) for row in rows]) for end in ("", "_low", "_high")]


def _budget_axis(panel: Any, budgets: list[int]) -> None:
    log_axis(panel, "x", budgets)
    panel.set_xticks(budgets, [number(budget) for budget in budgets])
    panel.set_xlabel("budget of evaluations")
    panel.grid(axis="y")
