"""Points and iterates, from the command line, CSV, JSON and .npy."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.errors import InputError, SpecError, first_few, suggest
from asid_cli.core.evaluation import numbers
from asid_cli.files.arrays import load, unique, within
from asid_cli.files.cells import looks_numeric, number
from asid_cli.files.delimited import TableFormat, read_table
from asid_cli.files.disk import decode, read_bytes

PAIR = re.compile(r"\s*(.+?)\s*[=:]\s*([^\s,;]+)[\s,;]*")


def locate(point: Any, variables: Sequence[str], rest: Floats | None = None) -> Floats:
    """A list in the variables' order, or a mapping by name whose gaps `rest` fills."""
    if not isinstance(point, dict):
        if len(point) != len(variables):
            raise SpecError(
                f"has {len(point):,} numbers, but the problem has {len(variables):,} variables: "
                f"{first_few(variables)}"
            )
        return np.array(point, dtype=np.float64)
    for name in point.keys() - set(variables):
        raise SpecError(f"unknown variable '{name}'. {suggest(name, variables)}", (name,))
    if rest is not None:
        point = dict(zip(variables, rest, strict=True)) | point
    if absent := [name for name in variables if name not in point]:
        raise SpecError(f"gives no value for {first_few(absent)}")
    return np.array([point[name] for name in variables], dtype=np.float64)


def read_point(text: str, variables: Sequence[str]) -> Floats:
    """`--at`: a file, numbers in the variables' order, or name=value pairs."""
    if re.search(r"\.[a-zA-Z]{3,4}$", text) or (len(text) < 250 and Path(text).is_file()):
        path = Path(text)
        points = _read_points(read_bytes(path), path, variables)
        if points.size != len(variables):
            raise InputError(
                f"{path}: holds {points.size // len(variables):,} points; expected one"
            )
        return points.ravel()
    with within(f"--at {text[:60]}"):
        plain = text.strip().replace("\u2212", "-")
        plain = plain[1:-1] if plain[:1] + plain[-1:] in ("[]", "()", "{}") else plain
        if pairs := PAIR.findall(plain):
            if stray := PAIR.sub("", plain):
                raise InputError(f"'{stray[:40]}' is no name=value pair. Decimals take a point.")
            point = unique([(name.strip("'\""), _number(value)) for name, value in pairs])
            return locate(point, variables)
        return locate([_number(word) for word in re.findall(r"[^\s,;]+", plain)], variables)


def read_iterates(data: bytes, path: Path, variables: Sequence[str]) -> Floats:
    """Shape (runs, iterations, n)."""
    points = _read_points(data, path, variables)
    return points.reshape((1,) * (3 - points.ndim) + points.shape)


def _read_points(data: bytes, path: Path, variables: Sequence[str]) -> Floats:
    n = len(variables)
    if path.suffix.lower() not in (".npy", ".npz", ".json"):
        found = _from_text(data, path, variables)
    else:
        found = load(data, path)
    with within(path):
        if isinstance(found, dict) and isinstance(found.get("x"), list | dict | np.ndarray):
            found = found["x"]
        if isinstance(found, dict):
            return locate(
                {key: float(numbers(key, value).item()) for key, value in found.items()}, variables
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
                f"has shape {points.shape}, but a point has {n:,} entries: {first_few(variables)}"
            )
        return points


def _from_text(data: bytes, path: Path, variables: Sequence[str]) -> Any:
    """Points as rows, with or without a header; or one point as a column or as name, value."""
    text = decode(data, path)[0]
    if (comment := re.match(r"\s*#(.*)", text)) and set(_cells(comment[1])) >= {*variables}:
        text = text.replace("#", " ", 1)  # how NumPy writes a header
    table = read_table(text.encode(), str(path), _format(text, variables))

    def column(index: int) -> list[float | None]:
        values = [number(cell, table.decimal) for cell in table.columns[index]]
        if None in values:
            row = values.index(None)
            raise table.error(
                row, index, f"'{table.columns[index][row][:40]}' is not a finite number"
            )
        return values

    spelt = {name.lower(): name for name in variables}
    spelt = spelt if len(spelt) == len(variables) else {}  # unless case tells them apart
    heads = [spelt.get(head.lower(), head) for head in table.names or []]
    if len(set(filter(None, heads))) < len(list(filter(None, heads))):
        raise InputError(f"{path}: its header names one variable twice. Remove one column.")
    if len(table.columns) == 2 and table.columns[0][0] in variables:
        pairs = list(zip(table.columns[0], column(1), strict=True))
        with within(path):
            return unique(pairs)
    if set(heads) >= set(variables):
        places = {name: index for index, name in enumerate(heads)}
        return np.transpose([column(places[name]) for name in variables])
    if len(heads) > 1 and set(heads) & set(variables):
        absent = first_few(name for name in variables if name not in heads)
        raise InputError(f"{path}: its header lacks the variables {absent}")
    if len(heads) > 1:
        raise InputError(
            f"{path}: its header names none of the variables {first_few(variables)}. Name them, or"
            " remove it."
        )
    return np.transpose([column(index) for index in range(len(table.columns))])


def _cells(line: str) -> list[str]:
    cells = re.split("[,;\t]", line) if re.search("[,;\t]", line) else line.split()
    return [cell.strip('" ') for cell in cells]


def _format(text: str, variables: Sequence[str]) -> TableFormat:
    """What a table of so few rows cannot show by itself."""
    first, second = map(_cells, [*text.strip().split("\n", 2), ""][:2])
    header = None
    if len(first) == 2 and first[0] in variables and looks_numeric(first[1]):
        header = False
    elif len(second) == 2 and second[0] in variables:
        header = True
    spaced = len(first) > 1 and not re.search("[,;\t|]", text)
    return TableFormat(header=header, delimiter=" " if spaced else None)


def _number(word: str) -> float:
    if (value := number(word, ".")) is None:
        raise InputError(
            f"'{word}' is neither a finite number nor a file. Try --at 0.5,1e-3 or --at x1=0.5,x2=0"
        )
    return value
