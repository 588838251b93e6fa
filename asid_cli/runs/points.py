"""Points and iterates, from the command line, CSV, JSON and .npy."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from asid_cli.errors import InputError, some
from asid_cli.identifiers.evaluation import numbers
from asid_cli.problems.problem import Names
from asid_cli.problems.spec import locate
from asid_cli.runs.arrays import load, unique, within
from asid_cli.runs.cells import looks_numeric, number
from asid_cli.runs.delimited import read_table
from asid_cli.runs.files import decode, read_bytes
from asid_cli.solvers.batch import Floats
from asid_cli.studies.network_spec import TableFormat

PAIR = re.compile(r"\s*(.+?)\s*[=:]\s*([^\s,;]+)[\s,;]*")


def read_point(text: str, names: Names) -> Floats:
    """`--at`: a file, numbers in the variables' order, or name=value pairs."""
    if re.search(r"\.[a-zA-Z]{3,4}$", text) or (len(text) < 250 and Path(text).is_file()):
        path = Path(text)
        points = _read_points(read_bytes(path), path, names)
        if points.size != len(names.variables):
            raise InputError(
                f"{path}: holds {points.size // len(names.variables):,} points; expected one"
            )
        return points.ravel()
    with within(f"--at {text[:60]}"):
        plain = text.strip().replace("\u2212", "-")
        plain = plain[1:-1] if plain[:1] + plain[-1:] in ("[]", "()", "{}") else plain
        if pairs := PAIR.findall(plain):
            if stray := PAIR.sub("", plain):
                raise InputError(f"'{stray[:40]}' is no name=value pair. Decimals take a point.")
            point = unique([(name.strip("'\""), _number(value)) for name, value in pairs])
            return locate(point, names)
        return locate([_number(word) for word in re.findall(r"[^\s,;]+", plain)], names)


def read_iterates(data: bytes, path: Path, names: Names) -> Floats:
    """Shape (runs, iterations, n)."""
    points = _read_points(data, path, names)
    return points.reshape((1,) * (3 - points.ndim) + points.shape)


def _read_points(data: bytes, path: Path, names: Names) -> Floats:
    n = len(names.variables)
    if path.suffix.lower() not in (".npy", ".npz", ".json"):
        found = _from_text(data, path, names)
    else:
        found = load(data, path)
    with within(path):
        if isinstance(found, dict) and isinstance(found.get("x"), list | dict | np.ndarray):
            found = found["x"]
        if isinstance(found, dict):
            return locate(
                {key: float(numbers(key, value).item()) for key, value in found.items()}, names
            )
        points = np.atleast_1d(numbers("x", found))
        if (
            points.shape in ((n, 1), (points.size,))
            and points.size
            and (n == 1 or points.size == n)
        ):
            points = points.reshape(-1, n)
        if points.shape[-1] != n or points.ndim > 3 or not points.size:
            raise InputError(
                f"has shape {points.shape}, but a point has {n:,} entries: {some(names.variables)}"
            )
        return points


def _from_text(data: bytes, path: Path, names: Names) -> Any:
    """Points as rows, with or without a header; or one point as a column or as name, value."""
    text = decode(data, path)[0]
    if (comment := re.match(r"\s*#(.*)", text)) and set(_cells(comment[1])) >= {*names.variables}:
        text = text.replace("#", " ", 1)  # how NumPy writes a header
    table = read_table(text.encode(), str(path), _format(text, names))

    def column(index: int) -> list[float | None]:
        values = [number(cell, table.decimal) for cell in table.columns[index]]
        if None in values:
            row = values.index(None)
            raise table.error(
                row, index, f"'{table.columns[index][row][:40]}' is not a finite number"
            )
        return values

    spelt = {name.lower(): name for name in names.variables}
    spelt = spelt if len(spelt) == len(names.variables) else {}  # unless case tells them apart
    heads = [spelt.get(head.lower(), head) for head in table.names or []]
    if len(set(filter(None, heads))) < len(list(filter(None, heads))):
        raise InputError(f"{path}: its header names one variable twice. Remove one column.")
    if len(table.columns) == 2 and table.columns[0][0] in names.variables:
        pairs = list(zip(table.columns[0], column(1), strict=True))
        with within(path):
            return unique(pairs)
    if set(heads) >= set(names.variables):
        places = {name: index for index, name in enumerate(heads)}
        return np.transpose([column(places[name]) for name in names.variables])
    if len(heads) > 1 and set(heads) & set(names.variables):
        absent = some(name for name in names.variables if name not in heads)
        raise InputError(f"{path}: its header lacks the variables {absent}")
    if len(heads) > 1:
        raise InputError(
            f"{path}: its header names none of the variables {some(names.variables)}. Name them, or"
            " remove it."
        )
    return np.transpose([column(index) for index in range(len(table.columns))])


def _cells(line: str) -> list[str]:
    cells = re.split("[,;\t]", line) if re.search("[,;\t]", line) else line.split()
    return [cell.strip('" ') for cell in cells]


def _format(text: str, names: Names) -> TableFormat:
    """What a table of so few rows cannot show by itself."""
    first, second = map(_cells, [*text.strip().split("\n", 2), ""][:2])
    header = None
    if len(first) == 2 and first[0] in names.variables and looks_numeric(first[1]):
        header = False
    elif len(second) == 2 and second[0] in names.variables:
        header = True
    spaced = len(first) > 1 and not re.search("[,;\t|]", text)
    return TableFormat(header=header, delimiter=" " if spaced else None)


def _number(word: str) -> float:
    if (value := number(word, ".")) is None:
        raise InputError(
            f"'{word}' is neither a finite number nor a file. Try --at 0.5,1e-3 or --at x1=0.5,x2=0"
        )
    return value
