"""The point in a .sol file: an AMPL solver's answer to a .nl file, or values listed by name."""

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
TROUBLES = (None, "perhaps solved", "infeasible", "unbounded", "stopped by a limit", "failed")


@dataclass(frozen=True)
class SolFile:
    path: Path
    x: Floats
    names: list[str] | None = None  # of the entries of x. An AMPL solver gives none
    zeros_left_out: bool = False
    rows: int | None = None  # how many constraints its model has, if it says
    trouble: str | None = None  # how the solve ended, if it says that this was not well

    def point(self, variables: Sequence[str]) -> Floats:
        """Its values in the order of the variables: by name, or else by place."""
        if self.names is None:
            if len(self.x) != len(variables):
                raise self._misfit(
                    f"has {len(self.x):,} values, but the problem has {len(variables):,} "
                    f"variables: {first_few(variables)}"
                )
            return self.x
        values = dict(zip(self.names, self.x.tolist(), strict=True))
        if len(values) < len(self.names):
            raise InputError(f"{self.path}: gives a variable two values. Keep one solution in it.")
        if unknown := sorted(values.keys() - set(variables)):
            raise self._misfit(f"names variables that the problem lacks: {first_few(unknown)}")
        absent = [name for name in variables if name not in values]
        if absent and not self.zeros_left_out:
            raise self._misfit(f"gives no value for {first_few(absent)}")
        return np.array([values.get(name, 0.0) for name in variables])

    def _misfit(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}. Is it from another model?")


def read_sol(data: bytes, path: Path) -> SolFile:
    """AMPL's text or binary form, or the form of HiGHS, CBC, SCIP or Gurobi."""
    try:
        if data[4:10] == b"binary":
            found = _from_binary(data, path)
        else:
            found = _from_text(decode(data, path)[0], path)
    except InputError:
        raise
    except (ValueError, LookupError, struct.error):
        raise InputError(
            f"{path}: is cut short, or is not a .sol file as an AMPL solver, HiGHS, CBC, SCIP or "
            "Gurobi writes it."
        ) from None
    all_zero = found.zeros_left_out and not found.trouble
    if not (found.x.size or all_zero) or not np.isfinite(found.x).all():
        raise InputError(f"{path}: holds no finite point. Did the solver fail?")
    return found


def sol_point(data: bytes, path: Path, variables: Sequence[str]) -> Floats:
    """Its point. A .col file beside it names the values of an AMPL solver."""
    found, columns = read_sol(data, path), path.with_suffix(".col")
    if found.names is None and len(found.x) == len(variables) and columns.is_file():
        names = read_names(read_bytes(columns), columns)
        if sorted(names) == sorted(variables):
            return SolFile(path, found.x, names).point(variables)
    return found.point(variables)


def read_names(data: bytes, path: Path) -> list[str]:
    """A .col or .row file: one name a line."""
    return [line.strip() for line in decode(data, path)[0].strip().splitlines()]


def _from_text(text: str, path: Path) -> SolFile:
    if options := re.search(r"(?m)^\s*Options\s*$", text):
        return _from_ampl(text[options.end() :], path)
    first, *lines = (line.strip() for line in text.strip().splitlines())
    if first == "Model status":
        return _from_highs(lines, path)
    if first == "Columns":
        return _from_highs_table(lines, path)
    if status := re.match(r"(.*) - objective value", first):
        return _by_name(path, _cbc_columns(lines), status[1], zeros_left_out=True)
    # SCIP and MIPLIB list only what is not zero, and say so by their headings.
    headings = ("solution status:", "objective value:", "=obj=")
    listed = [line for line in (first, *lines) if line and not line.startswith(("#", *headings))]
    entries = [re.sub(r"\(obj:.*", "", line).split() for line in listed]
    status = re.match(r"solution status:\s*(.*)", first)
    ending = status[1] if status else "optimal"
    return _by_name(path, entries, ending, zeros_left_out=first.startswith(headings))


def _from_highs(lines: list[str], path: Path) -> SolFile:
    """The status, and later "# Columns N" and N lines. With N < 0, zeros are left out."""
    heading = next((at for at, line in enumerate(lines) if line.startswith("# Columns")), None)
    if heading is None:
        return SolFile(path, np.empty(0))
    count = int(lines[heading].split()[2])
    listed = lines[heading + 1 :][: abs(count)]
    if len(listed) < abs(count):
        raise ValueError
    if count > 0:
        return _by_name(path, [line.rsplit(maxsplit=1) for line in listed], lines[0])
    entries = [line.rsplit(maxsplit=2)[:2] for line in listed]  # each ends with its place
    return _by_name(path, entries, lines[0], zeros_left_out=True)


def _from_highs_table(lines: list[str], path: Path) -> SolFile:
    """A column's line has its place, perhaps a status, its bounds and value, and last its name."""
    entries = []
    for line in lines[1 : lines.index("Rows")]:
        _, _, _, value, *_, name = re.sub(r"^(\d+)\s+[A-Z]{2}\s", r"\1 ", line).split()
        entries.append([name, value])
    endings = (line.partition(": ")[2] for line in lines if line.startswith("Model status"))
    return _by_name(path, entries, next(endings, "optimal"))


def _cbc_columns(lines: list[str]) -> list[list[str]]:
    """A line has a place, a name and a value. After any rows, the places start again."""
    entries = [line.removeprefix("**").split() for line in lines if line]
    places = [int(words[0]) for words in entries]
    first = max((at for at in range(1, len(places)) if places[at] <= places[at - 1]), default=0)
    return [words[1:3] for words in entries[first:]]


def _by_name(
    path: Path, entries: list[list[str]], status: str, *, zeros_left_out: bool = False
) -> SolFile:
    x = np.array([float(value) for _, value in entries])
    trouble = None if status.lower().startswith("optimal") else status.lower()
    return SolFile(path, x, [name for name, _ in entries], zeros_left_out, trouble=trouble)


def _from_ampl(text: str, path: Path) -> SolFile:
    """After the word Options: those, four sizes, the dual values, the point and the result code."""
    words = text.split()
    at, with_tolerance = _after_options([int(word) for word in words[:3]])
    rows, duals, _, count = map(int, words[at : at + 4])
    at += 4 + duals + (1 if with_tolerance else 0)
    x, tail = np.array(words[at : at + count], float), words[at + count :]
    if len(x) != count or not (tail or text[-1].isspace()):  # the last number may be cut
        raise ValueError
    if tail and tail[0] not in ("objno", "suffix"):
        raise ValueError
    trouble = _trouble(int(tail[2])) if tail[:1] == ["objno"] else None
    return SolFile(path, x, rows=rows, trouble=trouble)


def _from_binary(data: bytes, path: Path) -> SolFile:
    """The same as Fortran records. An empty record ends the message."""
    order = "<" if data[0] else ">"
    records = list(_records(data, order))
    records = records[records.index(b"") + 1 :]
    rows = trouble = None
    if records[0].startswith(b"Options"):
        options = records.pop(0)[len("Options") :]
        at, _ = _after_options(struct.unpack_from(f"{order}3i", options))
        rows = struct.unpack_from(f"{order}i", options, 4 * at)[0]
    _duals, point, *rest = records
    if rest and len(rest[0]) == 8:  # the objective's number and the result code
        trouble = _trouble(struct.unpack(f"{order}2i", rest[0])[1])
    x = np.frombuffer(point, f"{order}f8").astype(np.float64)
    return SolFile(path, x, rows=rows, trouble=trouble)


def _after_options(first_three: Sequence[int]) -> tuple[int, bool]:
    """The place of the four sizes among the whole numbers, and whether a tolerance follows them."""
    count, _, second = first_three
    if count >= 2 and second == WITH_TOLERANCE:
        return count - 1, True
    return count + 1, False


def _records(data: bytes, order: str) -> Iterator[bytes]:
    """Each has its length before and after it."""
    at = 0
    while at < len(data):
        (length,) = struct.unpack_from(f"{order}I", data, at)
        if struct.unpack_from(f"{order}I", data, at + 4 + length) != (length,):
            raise ValueError
        yield data[at + 4 : at + 4 + length]
        at += length + 8


def _trouble(code: int) -> str | None:
    return TROUBLES[min(code // 100, len(TROUBLES) - 1)] if code >= 0 else None
