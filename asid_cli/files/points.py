"""Points and iterates, from the command line, CSV, JSON and .npy."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.errors import InputError, SpecError, counted, first_few, suggest
from asid_cli.core.evaluation import numbers
from asid_cli.files.arrays import load, unique, within
from asid_cli.files.cells import number
from asid_cli.files.disk import read_bytes
from asid_cli.files.point_table import read_point_table
from asid_cli.files.sol import sol_point

# name=value or name: value. The value holds no = : or ], so the name may: x['20:45']=1.
PAIR = re.compile(r"\s*(.+?)\s*[=:]\s*([^\s,;=:\]]+)(?:[\s,;]+(?![^\[]*\])|$)")
LONGEST_PATH = 250  # some systems raise when asked about a longer one


def locate(point: Any, variables: Sequence[str], rest: Floats | None = None) -> Floats:
    """A list in the variables' order, or a mapping by name whose gaps `rest` fills."""
    if not isinstance(point, dict):
        if len(point) != len(variables):
            raise SpecError(
                f"has {len(point):,} numbers, but the problem has {len(variables):,} variables: "
                f"{first_few(variables)}"
            )
        return np.array(point, dtype=np.float64)
    point = _spread(point, variables)
    for name in point.keys() - set(variables):
        raise SpecError(f"unknown variable '{name}'. {suggest(name, variables)}", (name,))
    if rest is not None:
        point = dict(zip(variables, rest, strict=True)) | point
    if absent := [name for name in variables if name not in point]:
        raise SpecError(f"gives no value for {first_few(absent)}")
    return np.array([point[name] for name in variables], dtype=np.float64)


def _spread(point: dict[str, Any], variables: Sequence[str]) -> dict[str, Any]:
    """The name x stands for each of x[1], x[2]... that is not named itself."""
    families = point.keys() - set(variables)
    members = {name: stem for name in variables if (stem := name.partition("[")[0]) in families}
    used = set(members.values())
    named = {name: value for name, value in point.items() if name not in used}
    return {name: point[stem] for name, stem in members.items()} | named


def read_point(text: str, variables: Sequence[str]) -> Floats:
    """`--at`: a file, numbers in the variables' order, or name=value pairs."""
    if re.search(r"\.[a-zA-Z]{3,4}$", text) or (len(text) < LONGEST_PATH and Path(text).is_file()):
        path = Path(text)
        if path.suffix.lower() == ".sol":
            return sol_point(read_bytes(path), path, variables)
        points = _read_points(read_bytes(path), path, variables, [])
        if points.size != len(variables):
            raise InputError(
                f"{path}: holds {points.size // len(variables):,} points; expected one"
            )
        return points.ravel()
    with within(f"--at {text[:60]}"):
        plain = text.strip().replace("\u2212", "-")
        plain = plain[1:-1] if plain[:1] + plain[-1:] in ("[]", "()", "{}") else plain
        if re.search("[=:]", plain):
            if stray := PAIR.sub("", plain):
                raise InputError(f"'{stray[:40]}' is no name=value pair. Decimals take a point.")
            pairs = PAIR.findall(plain)
            point = unique([(_unquoted(name), _number(value)) for name, value in pairs])
            return locate(point, variables)
        return locate([_number(word) for word in re.findall(r"[^\s,;]+", plain)], variables)


def _unquoted(name: str) -> str:
    return name[1:-1] if name[0] == name[-1] and name[0] in "'\"" else name


def read_iterates(
    data: bytes, path: Path, variables: Sequence[str], notes: list[str] | None = None
) -> Floats:
    """Shape (runs, iterations, n). What the user should know of the reading is added to `notes`."""
    notes = [] if notes is None else notes
    points = np.array(_read_points(data, path, variables, notes), ndmin=3)
    runs, iterations, _ = points.shape
    notes.append(f"{path}: holds {counted(runs, 'run')} of {counted(iterations, 'iterate')}.")
    return points


def _read_points(data: bytes, path: Path, variables: Sequence[str], notes: list[str]) -> Floats:
    n = len(variables)
    if path.suffix.lower() not in (".npy", ".npz", ".json"):
        found = read_point_table(data, path, variables, notes)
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


def _number(word: str) -> float:
    if (value := number(word, ".")) is None:
        raise InputError(
            f"'{word}' is neither a finite number nor a file. Try --at 0.5,1e-3 or --at x1=0.5,x2=0"
        )
    return value
