"""A network run's results, one number a seed, and confidence intervals over the seeds."""

from typing import Any

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.reporting.blocks import Row, best_settings, distinct, shown, value, where
from asid_cli.runs.record import SavedRun
from asid_cli.runs.scores import mean_interval, moments
from asid_cli.studies.train_nn.spec import MODELS, VALUES


class Seeds:
    def __init__(self, run: SavedRun) -> None:
        self.rows: list[Row] = run.rows("summary.csv")
        self.scored: list[Row] = run.rows("identification.csv")
        self.count = len(self.rows) // len(MODELS)
        self.shown = run.record.spec["seeds"].index(run.record.facts["shown_seed"])
        drawn = [row for row in self.scored if row["values"] in VALUES]
        self.best_settings = best_settings(drawn, "late_success")

    def cells(self, model: str, name: str) -> Any:
        """A column of summary.csv. It is blank in a run that was written before it existed."""
        return np.array([row.get(name, "") for row in where(self.rows, model=model)])

    def numbers(self, model: str, name: str) -> Floats:
        return np.array([value(cell) for cell in self.cells(model, name)])

    def marked(self, name: str) -> Bools:
        """The seeds for whose constrained training this column is true."""
        return np.asarray(self.cells("constrained", name) == "true")

    def scores(self, name: str, **wanted: str) -> Floats:
        """A column of identification.csv, for one method and one kind of values."""
        return np.array([value(row[name]) for row in where(self.scored, **wanted)])

    @property
    def kinds_of_values(self) -> list[str]:
        """The names of the run's trials."""
        return [each["values"] for each in distinct(self.scored, "values")]

    @property
    def gains(self) -> Floats:
        """Constrained less unconstrained test accuracy, in points."""
        without, within = (self.numbers(model, "test_accuracy") for model in MODELS)
        return 100 * (within - without)


def mean_success(seeds: Seeds, phase: str, **wanted: str) -> Row:
    """The columns `success`, `success_low` and `success_high`: a mean over the seeds."""
    found = mean_interval("success", moments(seeds.scores(f"{phase}_success", **wanted)), 0, 1)
    return {name: str(each) for name, each in found.items()}


def spread(numbers: Floats, form: str) -> str:
    """The median and the range."""
    ends = np.median(numbers), numbers.min(), numbers.max()
    return "{} ({} to {})".format(*(shown(each, form) for each in ends))
