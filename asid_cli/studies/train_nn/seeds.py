"""A network run's results, one number a seed, and confidence intervals over the seeds."""

from typing import Any

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.reporting.blocks import DASH, Row, distinct, number, value, where
from asid_cli.runs.record import SavedRun
from asid_cli.runs.scores import mean_interval, moments
from asid_cli.studies.train_nn.spec import MODELS, VALUES

TAIL = 0.025  # at each end of a 95% interval


class Seeds:
    def __init__(self, run: SavedRun) -> None:
        self.rows: list[Row] = run.rows("summary.csv")
        self.scored: list[Row] = run.rows("identification.csv")
        self.count = len(self.rows) // len(MODELS)
        self.shown = run.record.spec["seeds"].index(run.record.facts["shown_seed"])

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
        """Exact, on batches, and on batches of each other size."""
        return [each["values"] for each in distinct(self.scored, "values")]

    def best_settings(self) -> list[Row]:
        """For each method, its first setting that is right most often in the late iterates."""

        def success(setting: Row) -> float:
            return sum(self.scores("late_success", values=v, **setting).mean() for v in VALUES)

        settings = distinct(self.scored, "method", "setting")
        return [max(where(settings, **each), key=success) for each in distinct(settings, "method")]

    @property
    def usable(self) -> Any:
        """The seeds in which neither training collapsed."""
        return np.all([self.cells(model, "stopped") != "collapsed" for model in MODELS], axis=0)

    @property
    def gains(self) -> Floats:
        """Constrained less unconstrained test accuracy, in points."""
        without, within = (self.numbers(model, "test_accuracy") for model in MODELS)
        return 100 * (within - without)


def mean_and_interval(numbers: Floats, low: float = -np.inf, high: float = np.inf) -> list[float]:
    """The mean and its Student's t interval, cut to what is possible."""
    return [float(each) for each in mean_interval("mean", moments(numbers), low, high).values()]


def median_interval(numbers: Floats) -> tuple[float, float]:
    """The sign test's interval, which assumes no distribution. Under 6 numbers give none: NaN."""
    from scipy.special import bdtr

    count = len(numbers)
    # The median is below the k-th smallest if fewer than k numbers are, which is binomial.
    k = int((bdtr(np.arange(count), count, 0.5) <= TAIL).sum())
    if not k or np.isnan(numbers).any():
        return np.nan, np.nan
    ordered = np.sort(numbers)
    return float(ordered[k - 1]), float(ordered[-k])


def exact_share_interval(marks: Bools) -> tuple[float, float]:
    """Clopper and Pearson's interval of the share of true marks, which is safe for few seeds."""
    from scipy.special import betaincinv

    hits, misses = int(marks.sum()), int((~marks).sum())
    low = betaincinv(hits, misses + 1, TAIL) if hits else 0
    high = betaincinv(hits + 1, misses, 1 - TAIL) if misses else 1
    return float(low), float(high)


def printed(size: float, form: str) -> str:
    """By a format such as ".1%", or to two significant digits if it is empty."""
    if np.isnan(size):
        return DASH
    return format(size, form) if form else number(size, 2)


def with_ends(middle: float, low: float, high: float, form: str) -> str:
    if np.isnan(low):
        return printed(middle, form)
    return f"{printed(middle, form)} ({printed(low, form)} to {printed(high, form)})"


def spread(numbers: Floats, form: str) -> str:
    """The median and the range."""
    return with_ends(float(np.median(numbers)), numbers.min(), numbers.max(), form)


def gain_text(gains: Floats) -> str:
    mean, low, high = mean_and_interval(gains)
    if np.isnan(low):
        return f"{mean:+.1f} points"
    return f"{mean:+.1f} points (95% interval {low:+.1f} to {high:+.1f})"
