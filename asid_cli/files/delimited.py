"""Delimited text as people save it -> named columns of cells, with the line of every row.

The csv module splits the rows. The detection is our own, as no library passes our tests of it:
csv.Sniffer, CleverCSV and pandas do not detect a title above the header, a decimal comma or
Excel's "sep=" line, and they guess where a file is ambiguous.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal

from asid_cli.core.errors import InputError
from asid_cli.core.settings import Settings, Text, Whole
from asid_cli.files.cells import find_decimal, is_missing, looks_numeric
from asid_cli.files.disk import FALLBACK, decode

DELIMITERS = ("\t", ";", "|", ",", " ")
NAMED = {"tab": "\t", "\\t": "\t", "space": " "}
Row = tuple[int, list[str]]


class TableFormat(Settings):
    """How a delimited text file is written. What is left out is detected, where that is safe."""

    encoding: Text | None = None
    delimiter: Text | None = None
    decimal: Literal[".", ","] | None = None
    header: bool | None = None
    skip: Whole = 0  # lines above the table


@dataclass(frozen=True)
class TextTable:
    file: str
    names: list[str] | None  # None without a header
    columns: list[list[str]]
    lines: list[int]
    decimal: str
    notes: list[str]

    def error(self, row: int, column: int, message: str) -> InputError:
        name = f"'{self.names[column]}'" if self.names and self.names[column] else column + 1
        return InputError(f"{self.file}, line {self.lines[row]}, column {name}: {message}")


def read_table(data: bytes, file: str, given: TableFormat) -> TextTable:
    text, encoding = decode(data, file, given.encoding)
    notes = []
    if encoding == FALLBACK and not given.encoding:
        notes.append(
            f"{file} is not UTF-8 and was read as Windows-1252. data.encoding names another."
        )
    lines = text.split("\n")
    lines[: given.skip] = [""] * min(given.skip, len(lines))
    delimiter = NAMED.get(given.delimiter or "", given.delimiter)
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):  # how Excel is told
        delimiter, lines[0] = delimiter or declared[1], ""
    if delimiter and (len(delimiter) != 1 or delimiter in '"\n\r'):
        raise InputError(f"{file}: data.delimiter should be one character, 'tab' or 'space'")
    delimiter = delimiter or _find_delimiter(lines, file)
    rows = list(_rows(lines, delimiter, file))
    if not rows:
        raise InputError(f"{file}: holds no rows")
    rows = _square(rows, file, notes)
    header = _has_header(rows, file) if given.header is None else given.header
    if len(rows) <= header:
        raise InputError(f"{file}, line {rows[0][0]}: has a header but no rows below it")
    names = [" ".join(cell.split()) for cell in rows[0][1]] if header else None
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise InputError(
            f"{file}, line {rows[0][0]}: two columns are named '{repeated[0]}'. Rename one."
        )
    numbers, cells = zip(*rows[header:], strict=True)
    columns = [list(column) for column in zip(*cells, strict=True)]
    table = TextTable(file, names, columns, list(numbers), ".", notes)
    return replace(table, decimal=given.decimal or find_decimal(columns, delimiter, table.error))


def _rows(lines: list[str], delimiter: str, file: str) -> Iterable[Row]:
    """The rows that are not blank, with their cells trimmed."""
    text = "\n".join(map(str.strip, lines) if delimiter == " " else lines)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if any(trimmed := [cell.strip() for cell in cells]):
                yield line, trimmed
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{file}, line {line}: a quote is opened and not closed") from None


def _find_delimiter(lines: list[str], file: str) -> str:
    """The first that splits most lines alike. A comma comes late, as it may be a decimal mark."""
    scores = {}
    for delimiter in DELIMITERS:
        try:
            widths = Counter(
                len(cells) for _, cells in islice(_rows(lines[:2000], delimiter, file), 200)
            )
        except InputError:
            continue
        scores[delimiter] = sum(count for width, count in widths.items() if width > 1) / (
            widths.total() or 1
        )
        if scores[delimiter] > 0.5:
            return delimiter
    return max(scores, key=lambda each: (scores[each], each == ","), default=",")


def _square(rows: list[Row], file: str, notes: list[str]) -> list[Row]:
    """The rows from the header on, all of one width, without columns that are wholly empty."""
    width = Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]
    filled = sorted(sum(map(bool, cells)) for _, cells in rows)[len(rows) // 2]
    first = 0
    while first < len(rows) - 1 and _is_title(rows[first][1], width, filled):
        first += 1
    if first:
        notes.append(f"{file}: the text down to line {rows[first - 1][0]} was skipped as a title.")
    rows = rows[first:]
    if _has_row_names(rows, width):
        rows[0] = rows[0][0], ["", *rows[0][1]]
    ends = [i + 1 for _, row in rows if len(row) == width for i, cell in enumerate(row) if cell]
    used = max(ends, default=width)
    for line, cells in rows:
        if len(cells) < used or any(cells[used:]):
            raise InputError(
                f"{file}, line {line}, column {min(len(cells), used) + 1}: the row has {len(cells)}"
                f" cells where the others have {used}. Mend or remove it."
            )
    start = min(next(i for i, cell in enumerate(cells) if cell) for _, cells in rows)
    return [(line, cells[start:used]) for line, cells in rows]


def _has_row_names(rows: list[Row], width: int) -> bool:
    """R's write.table and pandas' to_string leave the row numbers' cell out of the header."""
    header, firsts = rows[0][1], {cells[0] for _, cells in rows[1:]}
    numbered = len(firsts) == len(rows) - 1 and all(map(str.isdecimal, firsts))
    return numbered and len(header) == width - 1 and not any(map(looks_numeric, header))


def _is_title(cells: list[str], width: int, filled: int) -> bool:
    """A comment, or a line with few cells that does not start as data does."""
    words = [cell for cell in cells if cell]
    if len(cells) == width and all(cells[-len(words) :]):  # a header may leave an index unnamed
        return words[0].startswith("# ") and not any(map(looks_numeric, words))
    if looks_numeric(words[0]) or (len(cells) == width and sum(map(looks_numeric, words)) > 0):
        return False
    return words[0].startswith("# ") or (len(words) < filled and len(words) <= max(1, filled / 2))


def _has_header(rows: list[Row], file: str) -> bool:
    """Yes if every column of numbers starts with a name, and no if none does."""
    (line, first), body = rows[0], [cells for _, cells in rows[1:200]]
    numeric = [
        index
        for index in range(len(first))
        if sum(looks_numeric(row[index]) - (not is_missing(row[index])) / 2 for row in body) > 0
    ]
    numbers = [index for index in numeric or range(len(first)) if looks_numeric(first[index])]
    names = [
        index
        for index in numeric
        if not looks_numeric(first[index]) and not is_missing(first[index])
    ]
    counted = len(first) > 3 and [cell for cell in first if cell] == [
        str(i) for i in range(len(numbers))
    ]
    if (numbers and names) or counted:
        raise InputError(
            f"{file}, line {line}, column {(names or numbers)[0] + 1}: this line may be a header or"
            " a row of data. Say which with data.header: true or false."
        )
    return not numbers
