"""What a report is made of, before it is HTML, Markdown or terminal output. All text is plain."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

HOLDS, FAILS, UNDECIDED = "holds", "does not hold here", "too little evidence"
NEARLY_ALL = 0.9  # the share that stands for "all", wherever a rule needs one
TITLES = {"lp-lpec": "LP-LPEC", "qp": "QP", "lpec": "LPEC", "lp-trust": "LP-trust"}
DASH = "\u2013"
Row = dict[str, str]


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 3


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Caution:
    text: str


@dataclass(frozen=True)
class Listing:
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]  # a row of one cell is the title of the rows below it
    folded: str = ""  # a title, under which the table starts closed. Long ones do so anyway
    caption: str = ""  # what the table shows, for LaTeX

    @property
    def is_statements(self) -> bool:
        """Whether it holds sentences, and not numbers."""
        return self.headers[0] == "Statement"


@dataclass(frozen=True)
class Picture:
    path: Path
    caption: str


@dataclass(frozen=True)
class Formulas:
    lines: Sequence[str]  # shown in a font of fixed width


@dataclass(frozen=True)
class Fold:
    title: str
    blocks: Sequence["Block"]  # hidden until the reader opens the title


Block = Heading | Text | Caution | Listing | Picture | Formulas | Fold


class Claim(NamedTuple):
    statement: str
    rule: str
    measured: str
    finding: str  # a verdict, a count of seeds, or a place within the seeds' range


@dataclass(frozen=True)
class Comparison:
    """What a run has to say of the paper."""

    place: str  # in the paper
    claims: Sequence[Claim]
    notes: Sequence[Block] = ()
    has_figures: bool = False  # whether the run's figures are the paper's, and so open the report


def verdict(holds: Any) -> str:
    """For a fact that was checked, and has no sampling error."""
    return HOLDS if holds else FAILS


def judge(
    low: float, high: float, *, at_least: float = -math.inf, at_most: float = math.inf
) -> str:
    """The verdict on "this number is in a range", from a confidence interval of the number.

    It holds if the whole interval is in the range, and fails if none of it is.
    """
    if at_least <= low <= high <= at_most:
        return HOLDS
    if high < at_least or low > at_most:
        return FAILS
    return UNDECIDED


def statements(rows: Iterable[Sequence[str]]) -> Listing:
    """Each row is a statement, the rule that judges it, what was measured, and the verdict."""
    return Listing(("Statement", "Rule", "Measured", "Verdict"), list(rows))


def value(cell: Any) -> float:
    return math.nan if cell in ("", None) else float(cell)


def shown(cell: Any, form: str = ".3f") -> str:
    """A number, or a dash for none. A share just short of 1 or above 0 is never rounded to it."""
    size = value(cell)
    if math.isnan(size):
        return DASH
    text = _formatted(size, form)
    if form == ".3f" and 0 < size < 1 and text in ("0.000", "1.000"):
        return "<0.001" if text == "0.000" else ">0.999"
    return text


def _formatted(size: float, form: str) -> str:
    """With 1e-5 and 1e6 in place of 1e-05 and 1e+06."""
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", format(size, form))


def number(cell: Any, digits: int = 6) -> str:
    """A number in few characters: 0.01, 250, 1e-4, 2.5e6."""
    size = value(cell)
    if not math.isfinite(size):
        return DASH if math.isnan(size) else str(size)
    mantissa, exponent = f"{size:.{digits - 1}e}".split("e")
    positional = f"{float(f'{mantissa}e{exponent}') + 0.0:.15g}"
    scientific = f"{float(mantissa):.15g}e{int(exponent)}"
    if -3 < int(exponent) < 4:
        return positional
    return scientific if "e" in positional else min(scientific, positional, key=len)


def interval(row: Row, name: str, form: str = ".3f") -> str:
    """A column with its confidence interval."""
    if math.isnan(value(row[f"{name}_low"])):
        return shown(row[name], form)
    low, high = (_formatted(float(row[f"{name}_{end}"]), form) for end in ("low", "high"))
    return f"{shown(row[name], form)} ({low} to {high})"


def method_label(row: Row) -> str:
    """A method as a spec names it, and its setting."""
    return " ".join([row["method"], *(f"{key}={text}" for key, text in setting_of(row).items())])


def setting_of(row: Row) -> dict[str, str]:
    """The swept parameters of a row, with 1e6 in place of 1000000."""
    found = {}
    for key, text in re.findall(r"(\w+)=(.*?)(?= \w+=|$)", row.get("setting", "")):
        try:
            found[key] = number(text, digits=12)
        except ValueError:  # a user's method may sweep words
            found[key] = text
    return found


def noise_title(level: Any) -> str:
    return f"\u03b5 = {number(level)}"  # as mathematics it would load a parser and a second font


def where(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    """The rows with these cells. A number is compared as a number."""
    return [
        row
        for row in rows
        if all(
            (row[key] if isinstance(each, str) else value(row[key])) == each
            for key, each in wanted.items()
        )
    ]


def best_settings(rows: list[Row], column: str) -> list[Row]:
    """For each method, its first setting with the highest mean in this column."""

    def mean(setting: Row) -> float:
        return fmean(value(row[column]) for row in where(rows, **setting))

    settings = distinct(rows, "method", "setting")
    return [max(where(settings, **each), key=mean) for each in distinct(settings, "method")]


def distinct(rows: Iterable[Row], *keys: str) -> list[Row]:
    """The combinations of these columns, in the order that they first appear."""
    found = dict.fromkeys(tuple(row[key] for key in keys) for row in rows)
    return [dict(zip(keys, each, strict=True)) for each in found]
