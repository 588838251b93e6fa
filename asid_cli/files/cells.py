"""What a cell of a user's table stands for: nothing, a number or text."""

import math
import re
from collections.abc import Callable

from asid_cli.core.errors import InputError

MISSING = frozenset(("", "?", "na", "n/a", "nan", "null", "#n/a", "<na>", "."))
TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_SPACE = " \u00a0\u202f'\u2019"


def _pattern(decimal: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{'.,'.replace(decimal, '')}{_SPACE}][0-9]{{3}})+"
    digits = rf"(?:{grouped}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return re.compile(rf"[-+\u2212]?(?:{digits})(?:[eE][-+\u2212]?[0-9]+)?")


_NUMBER = {decimal: _pattern(decimal) for decimal in ".,"}
_PLAIN = {
    decimal: str.maketrans({decimal: ".", "\u2212": "-"} | dict.fromkeys(other + _SPACE))
    for decimal, other in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def number(cell: str, decimal: str) -> float | None:
    """A finite number, whose thousands may be grouped."""
    if not _NUMBER[decimal].fullmatch(cell):
        return None
    value = float(cell.translate(_PLAIN[decimal]))
    return value if math.isfinite(value) else None


def looks_numeric(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def find_decimal(
    columns: list[list[str]], delimiter: str, error: Callable[[int, int, str], InputError]
) -> str:
    """The decimal mark that the cells prove. 1.234 and 1,234 prove neither."""
    proofs: dict[str, tuple[int, str]] = {}
    doubts: dict[str, tuple[int, str]] = {}
    for index, column in enumerate(columns):
        for cell in dict.fromkeys(column):
            if "." in cell or "," in cell:
                marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
                if len(marks) == 1:
                    proofs.setdefault(marks[0], (index, cell))
                elif marks and ("," in cell or delimiter == ";"):
                    doubts.setdefault("", (index, cell))
    if len(proofs) == 2:
        index, cell = proofs[","]
        message = f"'{cell}' has a decimal comma, but '{proofs['.'][1]}' a point. Use one of them."
    elif doubts and not proofs:
        index, cell = doubts[""]
        message = (
            f"the mark in '{cell}' may group thousands or be decimal. Set data.decimal to '.' or"
            " ','."
        )
    else:
        return next(iter(proofs), ".")
    raise error(columns[index].index(cell), index, message)
