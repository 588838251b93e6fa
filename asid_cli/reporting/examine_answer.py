"""The answer of `asid examine`, as JSON and as blocks for the terminal."""

import math
from dataclasses import asdict
from typing import Any

from asid_cli.examination.result import Examination
from asid_cli.reporting.blocks import Block, Listing, Text


def examination_data(found: Examination) -> dict[str, Any]:
    """The attributes by name. JSON has no infinity, so an open end of a range is null."""
    data = {"active": found.active, **vars(found)}
    data |= {
        "x": found.x.tolist(),
        "variables": list(found.variables),
        "labels": dict(found.labels),
        "conditions": asdict(found.conditions),
    }
    return {key: _finite(value) for key, value in data.items() if not key.startswith("_")}


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def examination_blocks(found: Examination, *, every_row: bool) -> list[Block]:
    table = found.table(every_row=every_row)
    blocks: list[Block] = [Text(table.headline)]
    if table.cells:
        blocks.append(Listing(table.headers, table.cells))
    if table.left_out:
        blocks.append(
            Text(f"Rows left out: {table.left_out:,}. --row, --all or --json shows them.")
        )
    return [*blocks, *map(Text, table.footer)]
