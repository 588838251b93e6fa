"""What a report is made of, before it is HTML, Markdown or terminal output. All text is plain."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HOLDS, FAILS, UNTESTED = "holds", "does not hold here", "not tested"
DASH = "\u2013"
Row = dict[str, str]


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Caution:
    text: str


@dataclass(frozen=True)
class Listing:
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    folded: str = ""  # a title, under which a long table starts closed


@dataclass(frozen=True)
class Picture:
    path: Path
    caption: str


Block = Heading | Text | Caution | Listing | Picture


def verdict(holds: Any) -> str:
    return HOLDS if holds else FAILS


def value(cell: Any) -> float:
    return math.nan if cell in ("", None) else float(cell)


def shown(cell: Any, form: str = ".3f") -> str:
    """A number, or a dash for none. A share just short of 1 or above 0 is never rounded to it."""
    number = value(cell)
    if math.isnan(number):
        return DASH
    text = format(number, form)
    if form == ".3f" and 0 < number < 1 and text in ("0.000", "1.000"):
        return "<0.001" if text == "0.000" else ">0.999"
    return text


def interval(row: Row, name: str, form: str = ".3f") -> str:
    """A column with its confidence interval."""
    if not row[f"{name}_low"]:
        return shown(row[name], form)
    low, high = (format(float(row[f"{name}_{end}"]), form) for end in ("low", "high"))
    return f"{shown(row[name], form)} ({low} to {high})"


def method_label(row: Row) -> str:
    return f"{row['method']} {row['setting']}".strip()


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


def distinct(rows: Iterable[Row], *keys: str) -> list[Row]:
    """The combinations of these columns, in the order that they first appear."""
    found = dict.fromkeys(tuple(row[key] for key in keys) for row in rows)
    return [dict(zip(keys, each, strict=True)) for each in found]
