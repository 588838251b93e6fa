"""A table of cells -> features and labels, with a record of every row that is dropped or filled."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from unicodedata import normalize

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.errors import InputError, SpecError, first_few, under_key
from asid_cli.files.cells import TRUTH, is_missing, number
from asid_cli.files.csv_tables import Table
from asid_cli.files.delimited import TextTable, read_table
from asid_cli.files.inputs import Inputs
from asid_cli.files.run_columns import ID, INDEX, RUN
from asid_cli.problems.sources.network.heart import heart_table
from asid_cli.problems.sources.network.recipe import NetworkRecipe
from asid_cli.problems.sources.network.training_data import Column, Dataset, find_column

HEART = "heart data"
MOST_CATEGORIES = 50
MOST_NAMED = 30  # of the features, in a note
FEW_ROWS = 20  # so few may hold distinct or consecutive whole numbers by chance


def read_dataset(spec: NetworkRecipe, inputs: Inputs) -> tuple[Dataset, list[str], Table]:
    """The user's table, or by default the paper's."""
    if spec.data.file is None:
        name, data = HEART, inputs.record(HEART, heart_table())
    else:
        path = inputs.path(spec.data.file)
        name, data = path.name, inputs.read(path)
    return make_dataset(read_table(data, name, spec.data), spec)


def make_dataset(table: TextTable, spec: NetworkRecipe) -> tuple[Dataset, list[str], Table]:
    """The data, notes for the user, and the rows of data-notes.csv."""
    reader = _Reader(table, spec)
    columns = [reader.column(index) for index in range(len(reader.names)) if index in reader.read]
    features = [column for column in columns if column.is_feature]
    if not features:
        raise InputError(f"{table.file}: has no feature beside the label. Is its delimiter right?")
    target = reader.labels()
    notes, lines = [*table.notes, *reader.notes], np.array(table.lines)
    notes.append(f"The features are {first_few((each.name for each in features), MOST_NAMED)}.")
    changes: list[tuple[int, str, str, str]] = []

    needed = {reader.names[reader.label]: target} | {
        column.name: column.values
        for column in columns
        if column.number - 1 in reader.needed or spec.data.missing == "drop"
    }
    keep = np.ones(len(lines), bool)
    for name, values in needed.items():
        changes += [(line, name, "dropped", "missing") for line in lines[keep & np.isnan(values)]]
        keep &= ~np.isnan(values)
    if not keep.all():
        notes.append(
            f"Dropped {(~keep).sum():,} rows with a missing value, at lines "
            f"{first_few(lines[~keep])}."
        )

    twins = _twins([target, *(column.values for column in features)], keep)
    if twins:
        fate = (
            "They were dropped."
            if spec.data.distinct
            else "They were kept; data.distinct drops them."
        )
        notes.append(f"{len(twins):,} of {keep.sum():,} rows repeat an earlier row. {fate}")
    for row, first in twins.items() if spec.data.distinct else ():
        changes.append((lines[row], "", "dropped", f"repeats line {lines[first]}"))
        keep[row] = False

    gaps = {column.name: lines[keep & np.isnan(column.values)] for column in features}
    if filled := {name: at for name, at in gaps.items() if len(at)}:
        changes += [
            (line, name, "imputed", "missing") for name, at in filled.items() for line in at
        ]
        counts = first_few(f"{name}: {len(at)}" for name, at in filled.items())
        rows = np.unique(np.concatenate(list(filled.values())))
        notes.append(
            f"Imputed missing values ({counts}) in {len(rows):,} rows, at lines "
            f"{first_few(rows)}, with the training rows' median or commonest category."
        )
    if changes:
        notes.append("data-notes.csv lists every dropped and imputed row.")
    if len(set(target[keep])) < 2:
        raise InputError(f"{table.file}: the {keep.sum()} usable rows do not hold both classes")
    data = Dataset([replace(each, values=each.values[keep]) for each in columns], target[keep] > 0)
    changes.sort(key=lambda change: change[0])
    heads = ("line", "column", "action", "reason")
    return data, notes, {head: [each[i] for each in changes] for i, head in enumerate(heads)}


def _twins(columns: list[Floats], keep: Bools) -> dict[int, int]:
    """Each row that repeats an earlier one, and that one."""
    cells, seen = np.nan_to_num(np.column_stack(columns), nan=np.inf) + 0.0, dict[bytes, int]()
    firsts = {
        int(row): seen.setdefault(cells[row].tobytes(), int(row)) for row in np.flatnonzero(keep)
    }
    return {row: first for row, first in firsts.items() if row != first}


class _Reader:
    """Gives each column its role, and reads its cells."""

    def __init__(self, table: TextTable, spec: NetworkRecipe) -> None:
        data, count = spec.data, len(table.columns)
        if data.columns and len(data.columns) != count:
            raise SpecError(
                f"has {len(data.columns)} names, but {table.file} has {count} columns",
                ("data", "columns"),
            )
        given = data.columns or table.names or [""] * count
        self.names = [name or str(index) for index, name in enumerate(given, 1)]
        self.table, self.spec, self.notes = replace(table, names=self.names), data, list[str]()
        self.label = self._find(data.label, "data", "label") if data.label else count - 1
        self.ignored = {self._find(name, "data", "ignore") for name in data.ignore}
        self.categorical = {self._find(name, "data", "categorical") for name in data.categorical}
        self.codes = {
            self._find(name, "data", "missing_values", name): {
                self._meaning(code, ".") for code in codes
            }
            for name, codes in data.missing_values.items()
        }
        self.needed = {self._find(name, "monotone", name) for name in spec.monotone}
        self.ignored |= set(self._row_names(given, set(range(count)) - self.ignored - self.needed))
        for key, rule in (("split", spec.split), ("groups", spec.groups)):
            if rule.column and rule.kind != "random":
                self.needed.add(self._find(rule.column, key, "column"))
        self.read = ((set(range(count)) - self.ignored) | self.needed) - {self.label}

    def _row_names(self, heads: list[str], candidates: set[int]) -> Iterator[int]:
        """The columns that only name the rows. In a table sorted by its label, they leak it."""
        for index in sorted(candidates - self.categorical - {self.label}):
            head, cells = heads[index], self.table.columns[index]
            values = np.array([number(cell, self.table.decimal) for cell in cells], float)
            whole, distinct = (values % 1 == 0).all(), len(set(cells)) == len(cells)
            unique = distinct and (whole or np.isnan(values).all())
            # Every number of a range, once each and in any order.
            counts = whole and distinct and np.ptp(values) == len(cells) - 1 >= FEW_ROWS
            if head:
                suspect = any(pattern.fullmatch(head) for pattern in (INDEX, ID, RUN))
                certain = suspect and unique
            else:  # under a header, pandas' index repeats itself where tables were joined
                suspect = any(heads) and not any(heads[:index])
                certain = (suspect and (whole or unique)) or (index == 0 and counts)
            if certain:
                self.notes.append(f"Column '{self.names[index]}' names the rows, and is left out.")
                yield index
            elif suspect or (whole and distinct and len(cells) > FEW_ROWS):
                self.notes.append(
                    f"Column '{self.names[index]}' looks like an id, yet is used as a feature."
                    " data.ignore leaves it out."
                )

    def _find(self, name: str, *key: str) -> int:
        with under_key(*key):
            try:
                return find_column(name, self.names, list(range(1, len(self.names) + 1)))
            except SpecError as error:
                unnamed = self.names[0] == "1" and self.names[-1] == str(len(self.names))
                hint = " The file has no header: use a number, or name them in data.columns."
                raise SpecError(f"in {self.table.file}, {error}{hint * unnamed}") from None

    @staticmethod
    def _meaning(cell: str, decimal: str) -> Any:
        """A number, a truth value as 0 or 1, or else the text in one case and spacing."""
        if (value := number(cell, decimal)) is not None:
            return value
        text = " ".join(normalize("NFKC", cell).lower().split())
        return TRUTH.get(text, text)

    def _meanings(self, index: int) -> dict[str, Any]:
        """For each distinct cell of a column. None means missing."""
        found = {
            cell: self._meaning(cell, self.table.decimal)
            for cell in dict.fromkeys(self.table.columns[index])
        }
        codes = self.codes.get(index, ())
        return {
            cell: None if is_missing(cell) or value in codes else value
            for cell, value in found.items()
        }

    def _refuse_strays(self, index: int, meanings: dict[str, Any]) -> None:
        """Text among numbers is a slip or an unknown code, and never silently a category."""
        cells = self.table.columns[index]
        kinds = Counter(
            (
                "text"
                if isinstance(meanings[cell], str)
                else "truth"
                if cell.lower() in TRUTH
                else "number"
            )
            for cell in cells
            if meanings[cell] is not None
        )
        if kinds["text"] and kinds["number"] and index not in self.categorical:
            odd = str if kinds["text"] <= kinds["number"] else float
            row = next(row for row, cell in enumerate(cells) if isinstance(meanings[cell], odd))
            raise self.table.error(
                row,
                index,
                f"'{cells[row][:40]}' is {'not ' * (odd is str)}a number, unlike most of its"
                " column. Mend it, or use data.missing_values, data.categorical or data.ignore.",
            )

    def column(self, index: int) -> Column:
        cells, name, meanings = self.table.columns[index], self.names[index], self._meanings(index)
        self._refuse_strays(index, meanings)
        kinds = sorted(
            set(meanings.values()) - {None}, key=lambda each: (isinstance(each, str), each)
        )
        categories, used = None, index not in self.ignored
        if not kinds:
            raise self.table.error(0, index, "the whole column is empty. List it in data.ignore.")
        if index in self.categorical or isinstance(kinds[-1], str):
            if len(kinds) > MOST_CATEGORIES and used:
                message = (
                    f"'{cells[0][:40]}' is one of {len(kinds):,} categories; the limit is"
                    f" {MOST_CATEGORIES}. List the column in data.ignore."
                )
                raise self.table.error(0, index, message)
            spelling = {value: cell for cell, value in reversed(meanings.items())}
            categories, codes = (
                [spelling[kind] for kind in kinds],
                {kind: i for i, kind in enumerate(kinds)},
            )
            meanings = {cell: codes.get(value) for cell, value in meanings.items()}
            self.notes.append(f"Column '{name}' is read as categories: {first_few(categories)}.")
        values = np.array([meanings[cell] for cell in cells], dtype=np.float64)
        return Column(name, index + 1, values, categories, used)

    def labels(self) -> Floats:
        """1 for the positive class, 0 for the others, and NaN where missing."""
        cells, name, meanings = (
            self.table.columns[self.label],
            self.names[self.label],
            self._meanings(self.label),
        )
        self._refuse_strays(self.label, meanings)
        spelling = {value: cell for cell, value in reversed(meanings.items()) if value is not None}
        listed = first_few(sorted(spelling.values()))
        if self.spec.positive is None and (odd := spelling.keys() - {0, 1}):
            row = next(row for row, cell in enumerate(cells) if meanings[cell] in odd)
            raise self.table.error(
                row,
                self.label,
                f"the label takes the values {listed}. Name the positive ones in data.positive, or "
                "another column in data.label.",
            )
        positive = {self._meaning(each, ".") for each in self.spec.positive or ["1"]}
        for each in self.spec.positive or ():
            if self._meaning(each, ".") not in spelling:
                raise SpecError(
                    f"the label '{name}' is never '{each}'. It takes the values {listed}.",
                    ("data", "positive"),
                )
        shown = first_few(sorted(cell for value, cell in spelling.items() if value in positive))
        self.notes.append(f"The label is column '{name}', and its positive class is {shown}.")
        classes = {
            cell: np.nan if value is None else value in positive for cell, value in meanings.items()
        }
        return np.array([classes[cell] for cell in cells], dtype=np.float64)
