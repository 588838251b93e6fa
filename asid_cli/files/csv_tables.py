"""Our own CSV files: the same bytes for the same numbers, and names that stay text."""

import csv
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TextIO

import numpy as np

Table = dict[str, Any]  # column name -> an array or list, or one value for every row

BLOCK = 50_000
# A spreadsheet would run a cell that starts like this. A leading ' keeps it text.
FORMULA = re.compile(r"'*[=+\-@\t\r]")


def write_rows(file: TextIO, table: Table) -> None:
    """Append a block of rows, after the header if the file is still empty."""
    if not file.tell():
        file.write(",".join(map(_cell, table)) + "\n")
    listed = {
        name: each
        for name, each in table.items()
        if isinstance(each, list | tuple) or np.ndim(each)
    }
    (count,) = {len(each) for each in listed.values()} or {1}
    for first in range(0, count, BLOCK):
        size = min(BLOCK, count - first)
        columns = [
            _cells(each[first : first + size]) if name in listed else [_cell(each)] * size
            for name, each in table.items()
        ]
        file.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")


def _cells(values: Any) -> list[str]:
    if not isinstance(values, np.ndarray) or values.dtype.kind == "O":
        return [_cell(value) for value in values]
    distinct, places = np.unique(values, return_inverse=True)
    return list(np.array([_cell(value) for value in distinct.tolist()], dtype=object)[places])


def _cell(value: Any) -> str:
    if isinstance(value, np.generic | np.ndarray):
        value = value.item()
    if isinstance(value, float):
        return "" if value != value else repr(value + 0.0).removesuffix(".0")
    if not isinstance(value, str):
        return "" if value is None else str(value).lower()
    text = "'" + value if FORMULA.match(value) else value
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\n\r]', text) else text


def _text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell


def read_rows(path: Path) -> Iterator[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        reader = csv.reader(file)
        names = [_text(name) for name in next(reader)]
        for row in reader:
            yield dict(zip(names, map(_text, row), strict=True))


def read_numbers(path: Path, names: Iterable[str]) -> dict[str, Any]:
    """Numeric columns of a long table, with NaN for a blank."""
    with path.open(encoding="utf-8") as file:
        header = [_text(name) for name in next(csv.reader(file))]
        places = {name: header.index(name) for name in names}
        table = np.loadtxt(
            file,
            converters=lambda cell: float(cell or "nan"),
            delimiter=",",
            quotechar='"',
            comments=None,
            usecols=list(places.values()),
            ndmin=2,
        )
    return dict(zip(places, table.T, strict=True))
