"""An examination as a short table, for a terminal and for a notebook."""

import html
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

from asid_cli.core.errors import InputError, suggest

Row = dict[str, Any]
# A short table has at most this many rows of each kind, so that no kind crowds out another.
MOST_ROWS = {"in conflict": 25, "undecided": 10, "active": 20, "inactive": 5, "equality": 5}
# Up to this many rows, all are shown.
FEW_ROWS = 25
# A family has more rows than this, and the table shows this many of each kind.
MOST_OF_FAMILY = 5
# At most this many families get a line under the table.
MOST_FAMILIES = 12
INDEX, DIGITS = re.compile(r"(?<=[\[(]).*(?=[\])])"), re.compile(r"\d+")
# An expression that was cut short, or that has CasADi's notation for matrices and shared terms.
UNREADABLE = re.compile(r"\.\.\.$|\(\d+x\d+|@\d|\b(mac|project|vertsplit|horzsplit)\(")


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


def matching(patterns: Iterable[str], names: Sequence[str]) -> list[str]:
    """For each pattern the row of that name, or else the rows that fit it with * for any text."""
    known, found = set(names), []
    for pattern in patterns:
        fits = re.compile(".*".join(map(re.escape, pattern.split("*")))).fullmatch
        matches = [pattern] if pattern in known else list(filter(fits, names))
        if not matches:
            choices = [*sorted(set(families_of(names).values())), *names]
            raise InputError(f"no row is named '{pattern}'. {suggest(pattern, choices)}")
        found += matches
    return list(dict.fromkeys(found))


def families_of(names: Iterable[str]) -> dict[str, str]:
    """For each row that has many like it, their pattern: flow[*]:upper, or else flow_*."""
    patterns = {}
    for name in names:
        pattern, indexed = INDEX.subn("*", name)
        patterns[name] = pattern if indexed else DIGITS.sub("*", name)
    sizes = Counter(patterns.values())
    return {name: each for name, each in patterns.items() if sizes[each] > MOST_OF_FAMILY}


def ranked(rows: list[Row], nearest: Sequence[str], unranged: Set[str]) -> list[Row]:
    """By kind, then the inactive rows by distance and the others by what relaxing them gains.

    That is the price nearest to 0 in its range. The `unranged` prices are one choice of many, so
    they come after every gain that is known.
    """
    kinds = {verdict: place for place, verdict in enumerate(MOST_ROWS)}
    places = {name: place for place, name in enumerate(nearest)}

    def rank(row: Row) -> tuple[int, int, bool, bool, float]:
        name, gain = row["name"], abs(row["price"] or 0)
        if row["price_low"] is not None and "slack_low" not in row:  # no confidence interval
            gain = max(row["price_low"], -row["price_high"], 0)
        return kinds[row["verdict"]], places.get(name, 0), not gain, name in unranged, -gain

    return sorted(rows, key=rank)


def shortlist(rows: list[Row], families: Mapping[str, str]) -> list[Row]:
    """The first few of each kind and family. A row without a family never gives way to one with."""
    if len(rows) <= FEW_ROWS:
        return rows
    shown, few_alone = [], len(rows) - len(families) <= FEW_ROWS
    of_kind, of_family = Counter[tuple[str, bool]](), Counter[tuple[str, str | None]]()
    for row in rows:
        verdict, family = row["verdict"], families.get(row["name"])
        alone = family is None
        if not alone and verdict != "in conflict" and of_family[verdict, family] >= MOST_OF_FAMILY:
            continue
        if of_kind[verdict, alone] < MOST_ROWS[verdict] or (alone and few_alone):
            shown.append(row)
            of_kind[verdict, alone] += 1
            of_family[verdict, family] += 1
    return shown


def family_lines(rows: list[Row], families: Mapping[str, str]) -> list[str]:
    """One for each of the first families, such as "balance[*]: 720 equalities"."""
    members = defaultdict(list)
    for row in sorted(rows, key=lambda row: not row["price"]):
        if row["name"] in families:
            members[families[row["name"]]].append(row)
    lines = []
    for family, group in list(members.items())[:MOST_FAMILIES]:
        counts = Counter(row["verdict"].replace("equality", "equalities") for row in group)
        line = f"{family}: " + ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
        prices = [row["price"] for row in group if row["price"] is not None]
        if any(prices):
            least, most = _number(min(prices), 4), _number(max(prices), 4)
            span = f"the price {least}" if least == most else f"prices from {least} to {most}"
            line += f", with {span}"
        lines.append(f"{line}.")
    return lines


def tabulate(
    rows: list[Row], labels: Mapping[str, str], maximizes: bool
) -> tuple[list[str], list[list[str]]]:
    """The headers and the cells, without the columns that are empty."""
    two_prices = any(row["price_low"] is not None and "slack_low" not in row for row in rows)
    texts = []
    for row in rows:
        label = labels.get(row["name"], "")
        prices = _two_prices(row, maximizes) if two_prices else _price(row)
        texts.append(_cells(row, prices, "" if UNREADABLE.search(label) else label))
    headers = [key for key in texts[0] if any(row[key] for row in texts)] if texts else []
    return headers, [[row[key] for key in headers] for row in texts]


def _cells(row: Row, prices: dict[str, str], label: str) -> dict[str, str]:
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
        **prices,
        "Limit range": _range(row.get("limit_low"), row.get("limit_high")),
        "More evaluations": f"about {needed:,}" if needed else "",
        "Written as": label,
    }


def _price(row: Row) -> dict[str, str]:
    interval = _range(row["price_low"], row["price_high"])
    return {"Price": _number(row["price"], 6), "Price range": interval}


def _two_prices(row: Row, maximizes: bool) -> dict[str, str]:
    """The slope of a minimum rises with a limit, and that of a maximum falls."""
    ends = [row["price"]] * 2 if row["price_low"] is None else [row["price_low"], row["price_high"]]
    texts = ["infeasible" if end and math.isinf(end) else _number(end, 6) for end in ends]
    return dict(zip(("Price down", "Price up"), texts[::-1] if maximizes else texts, strict=True))


def _number(value: float | None, digits: int) -> str:
    if value is None:
        return ""
    is_shorter_in_full = 10**digits <= abs(value) < 1e9
    return f"{value:.0f}" if is_shorter_in_full else f"{value + 0.0:.{digits}g}"


def _range(low: float | None, high: float | None) -> str:
    """With as many digits as tell the ends apart."""
    if low is None:
        return ""
    digits = next((each for each in (4, 7) if _number(low, each) != _number(high, each)), 4)
    return f"{_number(low, digits)} to {_number(high, digits)}"
