"""The point in a .sol file, which an AMPL solver writes in answer to a .nl file."""

import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.errors import InputError, first_few
from asid_cli.files.disk import decode, read_bytes

# With this as the second option, a tolerance follows the four sizes, and counts as two options.
WITH_TOLERANCE = 3
# AMPL's result codes: 0 to 99 mean solved, and each later hundred has a meaning of its own.
OUTCOMES = ("solved", "perhaps solved", "infeasible", "unbounded", "stopped by a limit", "failed")


@dataclass(frozen=True)
class SolFile:
    x: Floats  # in the order of the .nl file's variables
    rows: int | None  # how many constraints its model has, if it says
    outcome: str | None  # one of OUTCOMES, if it says


def read_sol(data: bytes, path: Path) -> SolFile:
    """The text or the binary form."""
    try:
        found = _from_binary(data) if data[4:10] == b"binary" else _from_text(decode(data, path)[0])
    except (ValueError, LookupError, struct.error):
        raise InputError(
            f"{path}: is cut short, or is not the .sol file of an AMPL solver. Solve again."
        ) from None
    if not found.x.size or not np.isfinite(found.x).all():
        raise InputError(f"{path}: holds no finite point. Did the solver fail?")
    return found


def sol_point(data: bytes, path: Path, variables: Sequence[str]) -> Floats:
    """Its point, matched to the variables by the names in a .col file beside it, or by place."""
    x = read_sol(data, path).x
    if len(x) != len(variables):
        raise InputError(
            f"{path}: has {len(x):,} values, but the problem has {len(variables):,} variables: "
            f"{first_few(variables)}. Is it from another model?"
        )
    columns = path.with_suffix(".col")
    names = read_names(read_bytes(columns), columns) if columns.is_file() else []
    if sorted(names) != sorted(variables):
        return x
    place = {name: index for index, name in enumerate(names)}
    return x[[place[name] for name in variables]]


def read_names(data: bytes, path: Path) -> list[str]:
    """A .col or .row file: one name a line."""
    return decode(data, path)[0].strip("\r\n").splitlines()


def _from_text(text: str) -> SolFile:
    """A message, options, four sizes, the dual values, the point, and the result code."""
    _, rest = re.split(r"(?m)^Options\s*$", text, maxsplit=1)
    words = rest.split()
    options = int(words[0])
    tolerance = options >= 2 and int(words[2]) == WITH_TOLERANCE
    at = 1 + options - 2 * tolerance
    rows, duals, _, count = map(int, words[at : at + 4])
    at += 4 + tolerance + duals
    x, tail = np.array(words[at : at + count], float), words[at + count :]
    if len(x) != count or not (tail or text[-1].isspace()):  # the last number may be cut
        raise ValueError
    return SolFile(x, rows, _outcome(int(tail[2])) if tail[:1] == ["objno"] else None)


def _from_binary(data: bytes) -> SolFile:
    """The same as Fortran records. An empty record ends the message."""
    order = "<" if data[0] else ">"
    records = list(_records(data, order))
    records = records[records.index(b"") + 1 :]
    rows = None
    if records[0].startswith(b"Options"):
        options = records.pop(0)[len("Options") :]
        count, _, second = struct.unpack_from(f"{order}3i", options)
        skipped = 1 + count - 2 * (count >= 2 and second == WITH_TOLERANCE)
        rows = struct.unpack_from(f"{order}i", options, 4 * skipped)[0]
    _, point, *rest = records
    has_code = rest and len(rest[0]) == 8
    outcome = _outcome(struct.unpack(f"{order}2i", rest[0])[1]) if has_code else None
    return SolFile(np.frombuffer(point, f"{order}f8").astype(np.float64), rows, outcome)


def _records(data: bytes, order: str) -> Iterator[bytes]:
    """Each has its length before and after it."""
    at = 0
    while at < len(data):
        (length,) = struct.unpack_from(f"{order}I", data, at)
        if struct.unpack_from(f"{order}I", data, at + 4 + length) != (length,):
            raise ValueError
        yield data[at + 4 : at + 4 + length]
        at += length + 8


def _outcome(code: int) -> str | None:
    return OUTCOMES[min(code // 100, len(OUTCOMES) - 1)] if code >= 0 else None
