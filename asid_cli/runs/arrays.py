"""Points, iterates and ready-made evaluations, from the command line, CSV, JSON, .npy and .npz."""

import io
import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from zipfile import BadZipFile
from zlib import error as ZlibError

import numpy as np

from asid_cli.errors import InputError, some, suggest
from asid_cli.identifiers.evaluation import Evaluation, numbers, unpack
from asid_cli.problems.layout import numbered
from asid_cli.problems.problem import Names
from asid_cli.problems.spec import locate
from asid_cli.runs.cells import looks_numeric, number
from asid_cli.runs.delimited import read_table
from asid_cli.runs.files import decode, read_bytes
from asid_cli.solvers.batch import Batch, Floats
from asid_cli.studies.network_spec import TableFormat

ARRAYS = ("grad", "ineq", "ineq_jac", "eq", "eq_jac", "x")
NAMES = ("variables", "eq_names", "ineq_names")
CSR_PARTS = ("data", "indices", "indptr")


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
    with _within(f"--at {text[:60]}"):
        plain = text.strip().replace("\u2212", "-")
        plain = plain[1:-1] if plain[:1] + plain[-1:] in ("[]", "()", "{}") else plain
        if pairs := re.findall(r"\s*(.+?)\s*[=:]\s*([^\s,;]+)[\s,;]*", plain):
            point = _unique([(name.strip("'\""), _number(value)) for name, value in pairs])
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
        found = _load(data, path)
    with _within(path):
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
    first = decode(data, path)[0].lstrip().partition("\n")[0]
    cells = [cell.strip('" ') for cell in re.split("[,;\t]", first)]
    is_pair = len(cells) == 2 and cells[0] in names.variables and looks_numeric(cells[1])
    given = TableFormat(
        header=False if is_pair else None,
        delimiter=(
            " "
            if "," not in first and len(cells) == 1 and all(map(looks_numeric, first.split()))
            else None
        ),
    )
    table = read_table(data, str(path), given)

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
        with _within(path):
            return _unique(pairs)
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


def read_evaluation(path: Path) -> tuple[Batch, Names]:
    """The fields of an `Evaluation` at one point, and optional lists of names."""
    found = _load(read_bytes(path), path)
    with _within(path):
        if not isinstance(found, dict) or "grad" not in found:
            raise InputError("should hold 'grad', 'ineq' and 'ineq_jac'")
        for key in ("ineq_jac", "eq_jac"):
            if f"{key}_indptr" in found:
                found[key] = {part: found.pop(f"{key}_{part}", None) for part in CSR_PARTS}
            if isinstance(found.get(key), dict):
                found[key] = _csr(key, found[key], np.size(numbers("grad", found["grad"])))
        for key in found.keys() - {*ARRAYS, *NAMES}:
            raise InputError(f"unknown key '{key}'. {suggest(key, ARRAYS + NAMES)}")
        batch, lead = unpack(Evaluation(**{key: found.get(key) for key in ARRAYS}))
        if lead:
            raise InputError(f"grad has shape {np.shape(found['grad'])}; expected one point, (n,)")
        sizes, lists = (batch.grad.shape[1], batch.p, batch.ineq.shape[1]), []
        for key, stem, size in zip(NAMES, "xec", sizes, strict=True):
            lists.append([str(name) for name in np.ravel(found.get(key, numbered(stem, size)))])
            if len(set(lists[-1])) != size or len(lists[-1]) != size:
                raise InputError(f"'{key}' should hold {size:,} different names")
        return batch, Names(*lists)


def _csr(key: str, parts: dict[str, Any], n: int) -> Any:
    from scipy.sparse import csr_array

    try:
        matrix = csr_array(tuple(parts[part] for part in CSR_PARTS), (len(parts["indptr"]) - 1, n))
        matrix.check_format(full_check=True)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{key} is not a CSR matrix with data, indices and indptr: {error}"
        ) from None
    return matrix


def _load(data: bytes, path: Path) -> Any:
    if path.suffix.lower() == ".json":
        text = decode(data, path)[0]
        with _within(path):
            try:
                return json.loads(text, object_pairs_hook=_unique)
            except json.JSONDecodeError as error:
                raise InputError(
                    f"line {error.lineno}, column {error.colno}: {error.msg}"
                ) from None
            except RecursionError:
                raise InputError("is nested too deep") from None
    try:
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        return loaded if isinstance(loaded, np.ndarray) else dict(loaded)
    except (ValueError, OSError, EOFError, BadZipFile, ZlibError):
        raise InputError(
            f"{path}: is damaged, or holds Python objects, which are never loaded. Save plain"
            " arrays; a sparse Jacobian goes in as ineq_jac_data, ineq_jac_indices and"
            " ineq_jac_indptr."
        ) from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise InputError(f"'{name}' is given twice")
    return dict(pairs)


def _number(word: str) -> float:
    if (value := number(word, ".")) is None:
        raise InputError(
            f"'{word}' is neither a finite number nor a file. Try --at 0.5,1e-3 or --at x1=0.5,x2=0"
        )
    return value


@contextmanager
def _within(place: object) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
