"""AMPL's text .nl format -> CasADi expressions.

CasADi's own reader rejects comments, suffixes, conditionals and the inverse hyperbolic functions,
all of which Pyomo writes, and cannot say at which line a file is damaged.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial, reduce
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.errors import InputError, Key
from asid_cli.files.disk import decode
from asid_cli.files.inputs import Inputs
from asid_cli.problems.layout import Limits, numbered
from asid_cli.problems.source import Source, file_name
from asid_cli.problems.spec import ProblemSpec
from asid_cli.problems.symbolic import SymbolicProblem

_UNARY = {
    13: "FLOOR", 14: "CEIL", 15: "FABS", 16: "NEG", 34: "NOT", 37: "TANH", 38: "TAN", 39: "SQRT",
    40: "SINH", 41: "SIN", 43: "LOG", 44: "EXP", 45: "COSH", 46: "COS", 47: "ATANH", 49: "ATAN",
    50: "ASINH", 51: "ASIN", 52: "ACOSH", 53: "ACOS", 77: "SQ",
}  # fmt: skip
_BINARY = {
    0: "ADD", 1: "SUB", 2: "MUL", 3: "DIV", 4: "FMOD", 5: "POW", 20: "OR", 21: "AND", 22: "LT",
    23: "LE", 24: "EQ", 30: "NE", 48: "ATAN2", 76: "POW", 78: "POW",
}  # fmt: skip
_add = partial(ca.SX.binary, ca.OP_ADD)
# Operation number -> how many operands it takes (0: the next line says), and its function.
OPERATIONS: dict[int, tuple[int, Callable[..., Any]]] = {
    **{o: (1, partial(ca.SX.unary, getattr(ca, f"OP_{name}"))) for o, name in _UNARY.items()},
    **{o: (2, partial(ca.SX.binary, getattr(ca, f"OP_{name}"))) for o, name in _BINARY.items()},
    42: (1, ca.log10),
    28: (2, ca.ge),
    29: (2, ca.gt),
    35: (3, ca.if_else),
    11: (0, lambda *terms: reduce(ca.fmin, terms)),
    12: (0, lambda *terms: reduce(ca.fmax, terms)),
    54: (0, lambda *terms: reduce(_add, terms)),
}
# What a positive number at these places of the header's lines stands for.
UNSUPPORTED: dict[int, tuple[slice, str]] = {
    1: (slice(5, 6), "logical constraints"),
    2: (slice(2, 4), "complementarity constraints"),
    5: (slice(1, 2), "external functions"),
    6: (slice(0, 5), "integer or binary variables"),
}


@dataclass(frozen=True)
class NlFile:
    text: str
    rows: list[str] | None = None  # from the .row file beside it
    columns: list[str] | None = None  # from the .col file


def read_source(text: str, spec: ProblemSpec, key: Key, inputs: Inputs) -> Source:
    path = inputs.path(text)
    rows, columns = (_names_beside(path.with_suffix(suffix), inputs) for suffix in (".row", ".col"))
    data = inputs.read(path)
    content = "b" if data.startswith(b"b") else decode(data, path)[0]
    return Source(file_name(text), partial(nl_problem, NlFile(content, rows, columns)), spec, key)


def _names_beside(path: Path, inputs: Inputs) -> list[str] | None:
    if not path.is_file():
        return None
    return decode(inputs.read(path), path)[0].strip("\n").splitlines()


def nl_problem(file: NlFile) -> SymbolicProblem:
    reader = _Reader(file.text)
    try:
        reader.read()
    except InputError as error:
        raise InputError(f"line {reader.at}: {error}") from None
    except (ValueError, LookupError, TypeError):
        if reader.at > len(reader.lines):
            raise InputError(
                f"ends too early, after line {len(reader.lines)}. Write it again."
            ) from None
        found = reader.lines[reader.at - 1].strip()[:40]
        raise InputError(
            f"line {reader.at}: '{found}' is damaged or out of place. Write the file again."
        ) from None
    n, m = len(reader.start), len(reader.limits["r"])
    for suffix, names, least, most in ((".col", file.columns, n, n), (".row", file.rows, m, m + 1)):
        if names is not None and not least <= len(names) <= most:
            raise InputError(
                f"the {suffix} file beside it has {len(names):,} names, not {least:,}. Is it from"
                " another model?"
            )
    x = reader.x
    g = ca.vertcat(ca.SX(0, 1), *reader.bodies[:m]) + reader.linear(slice(m)) @ x
    f = reader.sign * (reader.bodies[m] + reader.linear(slice(m, None)) @ x)
    return SymbolicProblem(
        ca.Function("problem", [x], [f, g, ca.SX(0, 1)]),
        Limits((file.rows or numbered("c", m))[:m], *reader.limits["r"].T),
        Limits(file.columns or numbered("x", n), *reader.limits["b"].T),
        reader.start,
    )


class _Reader:
    """The objective is kept as one more row after the constraints."""

    def __init__(self, text: str) -> None:
        self.lines, self.at = re.sub("#.*", "", text).rstrip().splitlines(), 0
        self._constant = cache(lambda text: ca.SX(_number(text)))

    def _line(self) -> str:
        self.at += 1
        return self.lines[self.at - 1].strip()

    def read(self) -> None:
        n, m, objectives, entries, defined = self._header()
        self.x, self.start, self.sign = ca.SX.sym("x", n), np.zeros(n), 1
        self._values: list[Any] = [*self.x.elements(), *[None] * defined]
        self.bodies: list[Any] = [None] * m + [None if objectives else ca.SX(0)]
        self.limits: dict[str, Floats] = {} if m else {"r": np.empty((0, 2))}
        self._entries: list[tuple[int, int, float]] = []
        while self.at < len(self.lines):
            if line := self._line():
                self._segment(line[0], line[1:].split(), n, m)
        complete = len(self._entries) == entries and len(self.limits) == 2
        if not complete or any(body is None for body in self.bodies):
            raise InputError("the file ends without all that its header announces. Write it again.")

    def _header(self) -> tuple[int, ...]:
        self.at = 1
        if not self.lines or not self.lines[0].startswith("g"):
            raise InputError(
                "this is not a text .nl file, which starts with 'g'. In AMPL, use 'write gNAME;'."
            )
        header: dict[int, list[int]] = {}
        for index in range(1, 10):
            header[index] = [_index(word, 2**31) for word in self._line().split()]
            if index in UNSUPPORTED and any(header[index][UNSUPPORTED[index][0]]):
                what = UNSUPPORTED[index][1]
                raise InputError(f"the model has {what}, which asid does not support")
        n, m, objectives = header[1][:3]
        if objectives > 1 or not n:
            raise InputError(
                f"has {n} variables and {objectives} objectives; asid needs variables and one"
                " objective at most"
            )
        if max(n, m, sum(header[9])) > len(self.lines):
            raise InputError("the file is far shorter than its header announces. Write it again.")
        return n, m, objectives, sum(header[7][:2]), sum(header[9])

    def _segment(self, kind: str, words: list[str], n: int, m: int) -> None:
        if kind == "C":
            self.bodies[_index(words[0], m)] = self._expression()
        elif kind == "O":
            self.sign = (1, -1)[_index(words[1], 2)]
            self.bodies[m] = self._expression()
        elif kind == "V":
            terms = [
                self._values[j] * ca.SX(a) for j, a in self._pairs(words[1], len(self._values))
            ]
            self._values[n + _index(str(int(words[0]) - n), len(self._values))] = reduce(
                _add, terms, self._expression()
            )
        elif kind in "JG":
            row = _index(words[0], m) if kind == "J" else m
            self._entries += [(row, j, a) for j, a in self._pairs(words[1], n)]
        elif kind == "x":
            for j, a in self._pairs(words[0], n):
                self.start[j] = a
        elif kind in "rb":
            count = m if kind == "r" else n
            self.limits[kind] = np.reshape([self._range() for _ in range(count)], (-1, 2))
        elif kind == "S" and words[2] in ("sos", "sosno"):
            raise InputError("the model has special ordered sets, which asid does not support")
        else:  # starting duals, column counts and suffixes, none of which is used
            for _ in range(int(words[{"d": 0, "k": 0, "S": 1}[kind]])):
                self._line()

    def _pairs(self, count: str, end: int) -> list[tuple[int, float]]:
        lines = (self._line().split() for _ in range(int(count)))
        return [(_index(index, end), _number(value)) for index, value in lines]

    def _range(self) -> tuple[float, float]:
        kind, *words = self._line().split()
        ends = [*map(float, words)]
        low, high = {
            "0": ends,
            "1": [-np.inf, *ends],
            "2": [*ends, np.inf],
            "3": [-np.inf, np.inf],
            "4": ends * 2,
        }[kind]
        return low, high

    def _expression(self) -> Any:
        """Prefix notation, read with a stack so that no depth is too great."""
        waiting: list[tuple[int, Callable[..., Any], list[Any]]] = []
        while True:
            line = self._line()
            kind, rest = line[0], line[1:]
            if kind == "o":
                if int(rest) not in OPERATIONS:
                    raise InputError(f"asid does not support the operation {line}")
                count, function = OPERATIONS[int(rest)]
                waiting.append((count or int(self._line()), function, []))
                continue
            if kind not in "vnsl":
                raise ValueError
            value = self._values[_index(rest, 2**31)] if kind == "v" else self._constant(rest)
            if value is None:  # a named subexpression, used before it is defined
                raise ValueError
            while waiting:
                count, function, operands = waiting[-1]
                operands.append(value)
                if len(operands) < count:
                    break
                value = function(*waiting.pop()[2])
            else:
                return value

    def linear(self, rows: slice) -> Any:
        from scipy.sparse import csc_matrix

        row, column, value = np.reshape(self._entries, (-1, 3)).T
        shape = len(self.bodies), len(self.start)
        matrix = csc_matrix((value, (row.astype(int), column.astype(int))), shape)[rows]
        matrix.eliminate_zeros()
        # CasADi converts lists many times faster than it does SciPy's arrays.
        pattern = ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
        return ca.DM(pattern, matrix.data.tolist())


def _index(text: str, end: int) -> int:
    if not 0 <= (index := int(text)) < end:
        raise ValueError
    return index


def _number(text: str) -> float:
    if not -np.inf < (value := float(text)) < np.inf:
        raise ValueError
    return value
