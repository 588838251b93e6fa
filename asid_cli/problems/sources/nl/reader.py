"""The segments of a .nl file -> CasADi expressions.

CasADi's own reader rejects comments, suffixes, conditionals and the inverse hyperbolic functions,
all of which Pyomo writes, and cannot say at which line a file is damaged.
"""

import codecs
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import casadi as ca
import numpy as np
from scipy.sparse import csc_array

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.errors import InputError
from asid_cli.problems.sources.model_files import casadi_matrix
from asid_cli.problems.sources.nl.header import LINES, Header, read_header
from asid_cli.problems.sources.nl.operations import LISTED, OPERATIONS, add
from asid_cli.problems.sources.nl.records import BinaryRecords, Records, TextRecords

# A constant's letter -> the kind of its field.
CONSTANTS = {"n": "d", "s": "h", "l": "i"}
# The bit of a suffix's kind that says that its values are real.
REAL_SUFFIX = 4


@dataclass(frozen=True)
class NlModel:
    x: Any
    objective: Any
    sense: float  # -1 to maximise
    rows: Any
    row_limits: Floats  # (m, 2)
    bounds: Floats  # (n, 2)
    start: Floats  # NaN where the file gives no value
    integers: Bools


def read_model(data: bytes) -> NlModel:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", errors="replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    if not data.startswith((b"g", b"b")):
        raise InputError("this is not a .nl file, which starts with 'g' for text or 'b' for binary")
    binary = data.startswith(b"b")
    top = b"".join(line + b"\n" for line in data.split(b"\n", LINES)[:-1]) if binary else data
    text = TextRecords(top)
    with _placed(text):
        header = read_header(text)
    records = BinaryRecords(data, len(top), header.byte_order) if binary else text
    with _placed(records):
        return _Reader(records, header).read()


@contextmanager
def _placed(records: Records) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{records.place}: {error}") from None
    except EOFError:
        raise InputError(f"ends too early, after {records.place}. Write it again.") from None
    except (ValueError, LookupError):
        raise InputError(
            f"{records.place}: {records.found} is damaged or out of place. Write the file again."
        ) from None


class _Reader:
    """A row is a nonlinear body plus linear entries. The objective is kept as one more row."""

    def __init__(self, records: Records, header: Header) -> None:
        n, m = header.variables, header.rows
        if max(n, m, header.subexpressions) > len(records):
            raise InputError("the file is far shorter than its header announces. Write it again.")
        self._records, self._header = records, header
        self._x, self._start, self._sense = ca.SX.sym("x", n), np.full(n, np.nan), 1.0
        self._values: list[Any] = [*self._x.elements(), *[None] * header.subexpressions]
        self._bodies: list[Any] = [None] * m + [None if header.objectives else ca.SX(0)]
        self._limits: dict[str, Floats] = {} if m else {"r": np.empty((0, 2))}
        self._entries: list[tuple[int, int, float]] = []
        self._constant = cache(lambda value: ca.SX(_finite(value)))

    def read(self) -> NlModel:
        while not self._records.finished():
            self._segment(self._records.letter())
        complete = len(self._entries) == self._header.entries and len(self._limits) == 2
        if not complete or any(body is None for body in self._bodies):
            raise InputError("the file ends without all that its header announces. Write it again.")
        n, m, x = self._header.variables, self._header.rows, self._x
        row, column, value = np.reshape(self._entries, (-1, 3)).T
        linear = csc_array((value, (row.astype(int), column.astype(int))), (m + 1, n))
        return NlModel(
            x=x,
            objective=self._bodies[m] + casadi_matrix(linear[m:]) @ x,
            sense=self._sense,
            rows=ca.vertcat(ca.SX(0, 1), *self._bodies[:m]) + casadi_matrix(linear[:m]) @ x,
            row_limits=self._limits["r"],
            bounds=self._limits["b"],
            start=self._start,
            integers=self._header.integers(),
        )

    def _segment(self, letter: str) -> None:
        fields, n, m = self._records.fields, self._header.variables, self._header.rows
        match letter:
            case "C":
                row = _below(m, *fields("i"))
                self._bodies[row] = self._expression()
            case "O":
                _, maximise = fields("ii")
                self._sense = -1.0 if _below(2, maximise) else 1.0
                self._bodies[m] = self._expression()
            case "V":  # a named subexpression
                index, count, _ = fields("iii")
                place = n + _below(self._header.subexpressions, index - n)
                pairs = self._pairs(count, len(self._values))
                terms = [self._value(j) * ca.SX(factor) for j, factor in pairs]
                self._values[place] = reduce(add, terms, self._expression())
            case "J" | "G":  # the linear part of a row, or of the objective
                index, count = fields("ii")
                row = _below(m, index) if letter == "J" else m
                self._entries += [(row, j, factor) for j, factor in self._pairs(count, n)]
            case "x":
                for j, value in self._pairs(fields("i")[0], n):
                    self._start[j] = value
            case "r" | "b":
                fields("")
                ranges = [self._range() for _ in range(m if letter == "r" else n)]
                self._limits[letter] = np.reshape(ranges, (-1, 2))
            case "d":  # starting duals
                self._skip(fields("i")[0], "id")
            case "k":  # the lengths of the Jacobian's columns
                self._skip(fields("i")[0], "i")
            case "S":
                kind, count, name = self._records.suffix()
                if name in ("sos", "sosno"):
                    raise InputError(
                        "the model has special ordered sets, which asid does not support"
                    )
                self._skip(count, "id" if kind & REAL_SUFFIX else "ii")
            case _:
                raise ValueError

    def _skip(self, count: int, kinds: str) -> None:
        for _ in range(count):
            self._records.skip(kinds)

    def _pairs(self, count: int, end: int) -> list[tuple[int, float]]:
        records = (self._records.fields("id") for _ in range(count))
        return [(_below(end, index), _finite(value)) for index, value in records]

    def _range(self) -> list[float]:
        """The lower and the upper limit. A digit says which of them are given."""
        fields = self._records.fields
        match self._records.letter():
            case "0":
                return fields("dd")
            case "1":
                return [-np.inf, *fields("d")]
            case "2":
                return [*fields("d"), np.inf]
            case "3":
                fields("")
                return [-np.inf, np.inf]
            case "4":
                (level,) = fields("d")
                return [level, level]
        raise ValueError

    def _value(self, index: int) -> Any:
        value = self._values[_below(len(self._values), index)]
        if value is None:  # a named subexpression, used before it is defined
            raise ValueError
        return value

    def _expression(self) -> Any:
        """Prefix notation, read with a stack so that no depth is too great."""
        fields = self._records.fields
        waiting: list[tuple[int, Callable[..., Any], list[Any]]] = []
        while True:
            letter = self._records.letter()
            if letter == "o":
                (number,) = fields("i")
                if number not in OPERATIONS:
                    raise InputError(f"asid does not support the operation o{number}")
                count, function = OPERATIONS[number]
                waiting.append((fields("i")[0] if count == LISTED else count, function, []))
                continue
            if letter == "v":
                value = self._value(*fields("i"))
            else:
                value = self._constant(*fields(CONSTANTS[letter]))
            while waiting:
                count, function, operands = waiting[-1]
                operands.append(value)
                if len(operands) < count:
                    break
                value = function(*waiting.pop()[2])
            else:
                return value


def _below(end: int, index: int) -> int:
    if not 0 <= index < end:
        raise ValueError
    return index


def _finite(value: float) -> float:
    if not -np.inf < value < np.inf:
        raise ValueError
    return value
