"""A labelled table, split into training and test rows and into the constraints' groups."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from asid_cli.core.batch import Bools, Floats, Ints
from asid_cli.core.errors import InputError, SpecError, suggest, under_key
from asid_cli.core.settings import Count, Fraction, Lower, NonNegative, Settings, Text, as_list

MOST_GROUPS = 1_000


def _directions(value: Any) -> Any:
    if not isinstance(value, dict):
        return {str(name): "increasing" for name in as_list(value)}
    signs = {"1": "increasing", "+": "increasing", "-1": "decreasing", "-": "decreasing"}
    return {name: signs.get(str(sign), sign) for name, sign in value.items()}


Direction = Annotated[Literal["increasing", "decreasing"], Lower]
Monotone = Annotated[dict[str, Direction], Field(min_length=1), BeforeValidator(_directions)]


class SplitSpec(Settings):
    """`sorted` tests on the highest rows of `column`: by default, the first monotone feature."""

    kind: Annotated[Literal["sorted", "random"], Lower] = "sorted"
    column: Text | None = None
    test: Fraction = 0.2


class GroupSpec(Settings):
    """`count` blocks of the sorted or shuffled training rows, or one for each value of `column`."""

    kind: Annotated[Literal["sorted", "random", "column"], Lower] = "sorted"
    column: Text | None = None
    count: Annotated[Count, Field(le=MOST_GROUPS)] = 10
    smoothing: NonNegative = 0.0  # of the maximum over a group's rows; see GroupMaxima


@dataclass(frozen=True)
class Column:
    name: str
    number: int  # its place in the file, from 1
    values: Floats  # NaN where missing; for text, indices into `categories`
    categories: list[str] | None = None
    is_feature: bool = True


@dataclass(frozen=True)
class Dataset:
    columns: list[Column]
    labels: Bools

    def column(self, name: str) -> Column:
        names = [column.name for column in self.columns]
        return self.columns[find_column(name, names, [each.number for each in self.columns])]


def find_column(name: str, names: list[str], numbers: list[int]) -> int:
    """The index of a column given by its name, in any letter case, or by its number."""
    for wanted, known in ((name, names), (name.lower(), map(str.lower, names)), (name, numbers)):
        if len(found := [i for i, each in enumerate(known) if str(each) == wanted]) == 1:
            return found[0]
    longer = [each for each in names if each.lower().startswith(name.lower())]
    hint = f"Did you mean '{longer[0]}'?" if longer else suggest(name, names)
    raise SpecError(f"the table has no usable column '{name}'. {hint}")


@dataclass(frozen=True)
class TrainingData:
    feature_names: list[str]
    train: Floats
    train_labels: Bools
    test: Floats
    test_labels: Bools
    monotone: dict[int, float]  # feature index -> +1 or -1
    groups: dict[str, Ints]  # name -> training rows
    shift: Floats  # a feature is (its value in the table - shift) / scale
    scale: Floats


def prepare(
    data: Dataset,
    monotone: dict[str, Any],
    split: SplitSpec,
    groups: GroupSpec,
    standardize: bool,
    rng: np.random.Generator,
) -> TrainingData:
    """Gaps are filled and features standardised from the training rows alone."""
    signs = {}
    for name, direction in monotone.items():
        with under_key("monotone", name):
            column = data.column(name)
            if column.categories is not None or not column.is_feature:
                raise SpecError(f"'{column.name}' is text or is ignored. Choose a numeric feature.")
        signs[column.name] = 1.0 if direction == "increasing" else -1.0
    first = next(iter(signs))
    with under_key("split"):
        order = _order(data, split.kind, split.column or first, np.arange(len(data.labels)), rng)
        train, test = np.split(order, [len(order) - round(split.test * len(order))])
        if not len(test) or len(set(data.labels[train])) < 2:
            raise SpecError(
                f"leaves {len(train)} training and {len(test)} test rows. Training needs rows of "
                "both classes, and testing at least one row."
            )
    with under_key("groups"):
        blocks = _groups(data, groups, first, train, rng)

    features: dict[str, Floats] = {}
    for column in data.columns:
        features |= _encode(column, train) if column.is_feature else {}
    table = np.column_stack(list(features.values()))
    shift, scale = np.zeros(len(features)), np.ones(len(features))
    if standardize:
        shift = table[train].mean(axis=0)
        scale = np.where(np.ptp(table[train], axis=0) > 0, table[train].std(axis=0), 1)
    table, names = (table - shift) / scale, list(features)
    parts = table[train], data.labels[train], table[test], data.labels[test]
    directions = {names.index(name): sign for name, sign in signs.items()}
    return TrainingData(names, *parts, directions, blocks, shift, scale)


def _order(data: Dataset, kind: str, name: str, rows: Ints, rng: np.random.Generator) -> Ints:
    """Positions in `rows`, shuffled or sorted. Ties keep the order they come in."""
    if kind == "random":
        return rng.permutation(len(rows))
    with under_key("column"):
        return np.argsort(data.column(name).values[rows], kind="stable")


def _groups(
    data: Dataset, spec: GroupSpec, first: str, train: Ints, rng: np.random.Generator
) -> dict[str, Ints]:
    if spec.kind != "column":
        if spec.count > len(train):
            raise SpecError(f"is more than the {len(train)} training rows", ("count",))
        blocks = np.array_split(
            _order(data, spec.kind, spec.column or first, train, rng), spec.count
        )
        return {f"group{index}": rows for index, rows in enumerate(blocks, 1)}
    if spec.column is None:
        raise SpecError("'column' is missing. Name the column whose values make the groups.")
    with under_key("column"):
        column = data.column(spec.column)
        values = np.unique(column.values[train])
        if len(values) > MOST_GROUPS:
            raise SpecError(f"has {len(values):,} values; the limit is {MOST_GROUPS:,} groups")
    names = [column.categories[int(v)] if column.categories else f"{v:.15g}" for v in values]
    return {
        f"{column.name}={name}": np.flatnonzero(column.values[train] == value)
        for name, value in zip(names, values, strict=True)
    }


def _encode(column: Column, train: Ints) -> dict[str, Floats]:
    """A number with the median in its gaps, or text as indicators with the commonest value."""
    gaps = np.isnan(column.values)
    known = column.values[train][~gaps[train]]
    if not len(known):
        raise InputError(f"column '{column.name}' is empty in every training row. Ignore it.")
    if column.categories is None:
        return {column.name: np.where(gaps, np.median(known), column.values)}
    codes = np.where(gaps, np.bincount(known.astype(int)).argmax(), column.values)
    shown = list(enumerate(column.categories))[len(column.categories) == 2 :]
    return {f"{column.name}={name}": 1.0 * (codes == code) for code, name in shown}
