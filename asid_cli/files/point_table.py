"""Points in a table of delimited text."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from asid_cli.core.errors import InputError, first_few
from asid_cli.files.arrays import unique, within
from asid_cli.files.cells import looks_numeric, number
from asid_cli.files.delimited import TableFormat, TextTable, read_table
from asid_cli.files.disk import decode
from asid_cli.files.run_columns import as_runs


def read_point_table(data: bytes, path: Path, variables: Sequence[str], notes: list[str]) -> Any:
    """Points as rows, with or without a header; or one point as a column or as name, value."""
    text = decode(data, path)[0]
    if (comment := re.match(r"\s*#(.*)", text)) and set(_cells(comment[1])) >= {*variables}:
        text = text.replace("#", " ", 1)  # how NumPy writes a header
    counted = _has_counted_header(text, len(variables))
    try:
        table = read_table(text.encode(), str(path), _format(text, variables, counted=counted))
    except InputError as error:  # the keys that settle a doubt are those of train-nn alone
        cure = "Give it a header of the variables' names, commas between cells and decimal points."
        raise InputError(re.sub(r"(Set|Say which with) data\..*", cure, str(error))) from None
    notes += table.notes
    if len(table.columns) == 2 and table.columns[0][0] in variables:
        pairs = list(zip(table.columns[0], _numbers(table, 1), strict=True))
        with within(path):
            return unique(pairs)
    if counted and table.names:
        notes.append(
            f"{path}: its first line was skipped, as the column numbers that pandas writes. If it "
            "is a point, write it with decimals, as in 0.0."
        )
        wanted = [index for index, head in enumerate(table.names) if head]  # not pandas' index
    else:
        wanted = _columns_by_header(table, variables)
    points = np.transpose([_numbers(table, index) for index in wanted])
    others = [index for index in range(len(table.columns)) if index not in wanted]
    if others and len(wanted) == len(variables):
        return as_runs(points, table, others, notes)
    return points


def _numbers(table: TextTable, column: int) -> list[float | None]:
    cells = table.columns[column]
    values = [number(cell, table.decimal) for cell in cells]
    if None in values:
        row = values.index(None)
        raise table.error(row, column, f"'{cells[row][:40]}' is not a finite number")
    return values


def _columns_by_header(table: TextTable, variables: Sequence[str]) -> list[int]:
    """In the variables' order. Without a header of names, all the columns as they stand."""
    spelt = {name.lower(): name for name in variables}
    if len(spelt) < len(variables):  # only case tells some of them apart
        spelt = {}
    heads = [spelt.get(head.lower(), head) for head in table.names or []]
    places = {head: index for index, head in enumerate(heads) if head}
    if len(places) < sum(map(bool, heads)):
        raise InputError(f"{table.file}: its header names one variable twice. Remove one column.")
    absent = [name for name in variables if name not in places]
    if not absent:
        return [places[name] for name in variables]
    if len(heads) <= 1:
        return list(range(len(table.columns)))
    if len(absent) < len(variables):
        raise InputError(f"{table.file}: its header lacks the variables {first_few(absent)}")
    raise InputError(
        f"{table.file}: its header names none of the variables {first_few(variables)}. Name them, "
        "or remove it."
    )


def _cells(line: str) -> list[str]:
    cells = re.split("[,;\t]", line) if re.search("[,;\t]", line) else line.split()
    return [cell.strip('" ') for cell in cells]


def _has_counted_header(text: str, n: int) -> bool:
    """Whether the first line is 0,1,2...: what pandas calls the columns of a bare array."""
    first, *others = [line for line in text.split("\n") if line.strip()] or [""]
    heads = _cells(first)
    if heads[:1] == [""]:  # above pandas' index
        heads = heads[1:]
    if heads == ["0"] and n > 1:  # one point as a column, whose first entry may be 0 as well
        return len(others) == n
    return bool(others) and heads == [str(index) for index in range(n)]


def _format(text: str, variables: Sequence[str], *, counted: bool) -> TableFormat:
    """What a table of so few rows cannot show by itself."""
    first, second = map(_cells, [*text.strip().split("\n", 2), ""][:2])
    header = None
    if len(first) == 2 and first[0] in variables and looks_numeric(first[1]):
        header = False
    elif counted or (len(second) == 2 and second[0] in variables):
        header = True
    spaced = len(first) > 1 and not re.search("[,;\t|]", text)
    return TableFormat(header=header, delimiter=" " if spaced else None)
