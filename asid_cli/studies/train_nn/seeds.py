"""A network run's results, one number a seed."""

from typing import Any

import numpy as np

from asid_cli.reporting.blocks import DASH, Row, value, where
from asid_cli.runs.record import SavedRun
from asid_cli.runs.scores import mean_interval, moments

MODELS = ("unconstrained", "constrained")


class Seeds:
    def __init__(self, run: SavedRun) -> None:
        self.rows: list[Row] = run.rows("summary.csv")
        self.count = len(self.rows) // 2
        self.shown = run.record.spec["seeds"].index(run.record.facts["shown_seed"])

    def cells(self, model: str, name: str) -> Any:
        return np.array([row[name] for row in where(self.rows, model=model)])

    def numbers(self, model: str, name: str) -> Any:
        return np.array([value(cell) for cell in self.cells(model, name)])

    @property
    def usable(self) -> Any:
        """The seeds in which neither training collapsed."""
        return np.all([self.cells(model, "stopped") != "collapsed" for model in MODELS], axis=0)

    def gain(self, chosen: Any = slice(None)) -> dict[str, float]:
        """Constrained less unconstrained test accuracy, in points, paired by seed."""
        without, within = (self.numbers(model, "test_accuracy")[chosen] for model in MODELS)
        found: dict[str, float] = mean_interval("gain", moments(100 * (within - without)))
        return found

    def gain_text(self, chosen: Any = slice(None)) -> str:
        mean, low, high = self.gain(chosen).values()
        if np.isnan(mean):
            return DASH
        return f"{mean:+.1f} points" + f" (95% interval {low:+.1f} to {high:+.1f})" * (
            not np.isnan(low)
        )


def spread(numbers: Any, form: str) -> str:
    """The median and the range."""
    median, low, high = (format(each(numbers), form) for each in (np.median, np.min, np.max))
    return f"{median} ({low} to {high})"
