"""An examination as a short table, for a terminal and for a notebook."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

Row = dict[str, Any]
# A short table has at most this many rows of each kind, so that no kind crowds out another.
MOST_ROWS = {"undecided": 10, "active": 20, "inactive": 5, "equality": 5}
# Up to this many rows, all are shown.
FEW_ROWS = 25


@dataclass(frozen=True)
class Table:
    headline: str
    headers: list[str]
    cells: list[list[str]]
    footer: list[str]
    left_out: int

    def as_text(self, warnings: Sequence[str], notes: Sequence[str]) -> str:
        rows = [self.headers, *self.cells] if self.cells else []
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([self.headline, *lines, *self._below(warnings, notes)])

    def as_html(self, warnings: Sequence[str], notes: Sequence[str]) -> str:
        def tagged(tag: str, texts: Sequence[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        body = "".join(f"<tr>{tagged('td', row)}</tr>" for row in self.cells)
        head = f"<thead><tr>{tagged('th', self.headers)}</tr></thead>"
        table = f"<table>{head}<tbody>{body}</tbody></table>" if self.cells else ""
        return tagged("p", [self.headline]) + table + tagged("p", self._below(warnings, notes))

    def _below(self, warnings: Sequence[str], notes: Sequence[str]) -> list[str]:
        lines = [f"Rows left out: {self.left_out:,}. rows() has them all."] if self.left_out else []
        lines += self.footer
        lines += [f"Warning: {text}" for text in warnings]
        return lines + [f"Note: {text}" for text in notes]


def rows_to_show(rows: list[Row], nearest: Sequence[str], every_row: bool) -> list[Row]:
    """The undecided rows, the active ones by price, the nearest inactive ones, the equalities."""
    rank = {name: place for place, name in enumerate(nearest)}
    ordered = sorted(rows, key=lambda row: (rank.get(row["name"], 0), -abs(row["price"] or 0)))
    shown: list[Row] = []
    for verdict, most in MOST_ROWS.items():
        of_kind = [row for row in ordered if row["verdict"] == verdict]
        shown += of_kind if every_row or len(rows) <= FEW_ROWS else of_kind[:most]
    return shown


def tabulate(rows: list[Row], labels: Mapping[str, str]) -> tuple[list[str], list[list[str]]]:
    """The headers and the cells, without the columns that are empty."""
    texts = [_cells(row) | {"Written as": labels.get(row["name"], "")} for row in rows]
    headers = [key for key in texts[0] if any(row[key] for row in texts)] if texts else []
    return headers, [[row[key] for key in headers] for row in texts]


def _cells(row: Row) -> dict[str, str]:
    verdict = row["verdict"]
    if row["weak"]:
        verdict = "active (weakly)"
    elif row["guess"]:
        verdict = f"undecided (guess: {row['guess']})"
    needed = row.get("evaluations_needed")
    return {
        "Name": row["name"],
        "Verdict": verdict,
        "Slack": _number(row["slack"], 4),
        "Slack range": _range(row.get("slack_low"), row.get("slack_high")),
        "Price": _number(row["price"], 6),
        "Price range": _range(row["price_low"], row["price_high"]),
        "More evaluations": f"about {needed:,}" if needed else "",
    }


def _number(value: float | None, digits: int) -> str:
    return "" if value is None else f"{value + 0.0:.{digits}g}"


def _range(low: float | None, high: float | None) -> str:
    return "" if low is None else f"{_number(low, 4)} to {_number(high, 4)}"
