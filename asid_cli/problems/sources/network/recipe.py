"""What network to train on which table, and how."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from asid_cli.core.errors import SpecError
from asid_cli.core.settings import (
    Axis,
    Count,
    Lower,
    Many,
    NonNegative,
    Positive,
    Settings,
    Share,
    Text,
    Whole,
)
from asid_cli.files.delimited import TableFormat
from asid_cli.identifiers.sweeps import Methods
from asid_cli.problems.sources.network.training_data import GroupSpec, Monotone, SplitSpec

PAPER_METHODS = {"lp-lpec": {"beta": 1e-12}, "qp": {"tol": 1e-8}}
MOST_SEEDS = 100_000  # in a range


class DataSpec(TableFormat):
    file: Text | None = None  # by default, the paper's heart-disease table
    columns: Axis[Text] | None = None  # names, for a file without a header
    label: Text | None = None  # by default, the last column
    positive: Axis[Text] | None = None
    ignore: Many[Text] = Field(default=[])
    categorical: Many[Text] = Field(default=[])
    missing: Annotated[Literal["impute", "drop"], Lower] = "impute"
    missing_values: dict[str, Many[Text]] = Field(default={})
    distinct: bool = False
    standardize: bool = True

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value


class Training(Settings):
    max_iterations: Annotated[Count, Field(le=1_000_000)] = 10_000
    tolerance: Positive = 1e-4
    stall: Share = 1e-4
    penalty: Positive = 100.0
    memory: Annotated[Count, Field(le=1_000)] = 25
    initial_scale: Positive = 0.01
    loss: Annotated[Literal["mean", "sum"], Lower] = "mean"  # over the training rows
    weight_decay: NonNegative = 0.0  # adds weight_decay |x|^2 / 2 to the loss


BatchSize = Annotated[Count, Field(le=1_000_000)]


class Batches(Settings):
    size: BatchSize = 32
    count: Annotated[Count, Field(le=10_000)] = 10
    # The rows of each group's batch. The authors' code appears to repeat the group's first row.
    groups: Annotated[Literal["random", "first-row"], Lower] = "random"
    other_sizes: Many[BatchSize] = Field(default=[])  # tried on the early and late iterates only


def _seed_range(value: Any) -> Any:
    """0..99 stands for the list of those seeds, with both ends."""
    ends = re.fullmatch(r"([0-9]{1,18}) *\.\. *([0-9]{1,18})", str(value))
    if not ends:
        return value
    seeds = range(int(ends[1]), int(ends[2]) + 1)
    if not 0 < len(seeds) <= MOST_SEEDS:
        raise SpecError(f"should be first..last, with 1 to {MOST_SEEDS:,} seeds")
    return list(seeds)


class NetworkRecipe(Settings):
    data: DataSpec = DataSpec()
    monotone: Monotone
    split: SplitSpec = SplitSpec()
    groups: GroupSpec = GroupSpec()
    hidden: Annotated[Count, Field(le=1_000)] = 6
    training: Training = Training()
    batches: Batches = Batches()
    methods: Methods = Field(default=PAPER_METHODS, validate_default=True)
    seeds: Annotated[Axis[Whole], BeforeValidator(_seed_range)] = Field(default=[0, 1, 2, 3, 4])
