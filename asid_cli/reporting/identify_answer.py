"""The answer of `asid identify`, as data and as a table that leads with what matters."""

import math
from itertools import compress
from typing import Any

from asid_cli.core.batch import Batch
from asid_cli.core.errors import first_few
from asid_cli.examination.diagnosis import UNSURE, Diagnosis
from asid_cli.problems.layout import Names
from asid_cli.reporting.blocks import Block, Listing, Text, number, shown

MOST_ROWS = 40
VERDICTS = {True: "active", False: "inactive", None: "equality"}


def verdict_data(method: str, batch: Batch, names: Names, found: Diagnosis) -> dict[str, Any]:
    estimate, active = found.estimate, found.estimate.active[0].tolist()
    rows = _rows(names.inequalities, batch.ineq[0], estimate.ineq_multipliers[0])
    for index, row in enumerate(rows):
        row["active"] = active[index]
        row["disagree"] = [
            name for name, other in found.others.items() if other[index] != active[index]
        ]
        if found.stability is not None:
            row |= {
                "stability": float(found.stability[index]),
                "unsure": bool(found.stability[index] < UNSURE),
            }
    return {
        "method": method,
        "active": list(compress(names.inequalities, active)),
        "inequalities": rows,
        "equalities": _rows(names.equalities, batch.eq[0], estimate.eq_multipliers[0]),
        "compared_with": list(found.others),
        "draws": found.draws,
        "warnings": found.warnings,
        "notes": found.notes,
        "variables": list(names.variables),
        "x": None if batch.x is None else batch.x[0].tolist(),
    }


def _rows(names: Any, values: Any, multipliers: Any) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "value": value + 0.0,
            "multiplier": None if math.isnan(weight) else weight + 0.0,
        }
        for name, value, weight in zip(names, values.tolist(), multipliers.tolist(), strict=True)
    ]


def verdict_blocks(data: dict[str, Any], *, every_row: bool) -> list[Block]:
    rows = [*sorted(data["inequalities"], key=_importance), *data["equalities"]]
    listed = rows if every_row else rows[:MOST_ROWS]
    headers = ["Name", "Value", "Multiplier", "Verdict", "Stability", "Disagree"]
    if not data["draws"]:
        headers.remove("Stability")
    cells = [[each[header] for header in headers] for each in map(_cells, listed)]
    opening = (
        f"{data['method']} finds {len(data['active']):,} of {len(data['inequalities']):,}"
        f" inequalities active: {first_few(data['active'])}."
    )
    lines = []
    if data["x"] is not None:
        pairs = zip(data["variables"], data["x"], strict=True)
        lines.append(f"The point: {first_few(f'{name} = {number(x, 8)}' for name, x in pairs)}.")
    lines.append(
        f"Compared with: {first_few(data['compared_with'])}. A value of 0 or less is feasible."
    )
    if data["draws"]:
        lines.append(
            f"Stability is how often a verdict survived {data['draws']:,} fresh draws of the noise."
            f" Below {UNSURE:.0%} it is marked unsure."
        )
    if len(listed) < len(rows):
        lines.append(
            f"{len(rows) - len(listed):,} more rows are left out; --all or --json shows them."
        )
    return [Text(opening), Listing(headers, cells), *map(Text, lines)]


def _cells(row: dict[str, Any]) -> dict[str, str]:
    verdict = VERDICTS[row.get("active")]
    return {
        "Name": row["name"],
        "Value": shown(row["value"], ".4g"),
        "Multiplier": shown(row["multiplier"], ".4g"),
        "Verdict": f"{verdict} (unsure)" if row.get("unsure") else verdict,
        "Stability": shown(row.get("stability"), ".1%"),
        "Disagree": ", ".join(row.get("disagree", ())),
    }


def _importance(row: dict[str, Any]) -> tuple[Any, ...]:
    """The unsure, the active by multiplier, the disputed, and then the rest, nearest first."""
    weight = (row["multiplier"] or 0) if row["active"] else 0
    return not row.get("unsure"), not row["active"], -weight, not row["disagree"], -row["value"]
