"""The run folder of `asid examine` under noise: its table, and what a report says of it."""

from typing import Any

from asid_cli.core.errors import counted
from asid_cli.examination.result import Examination
from asid_cli.files.csv_tables import Table
from asid_cli.reporting.blocks import Block, Caution, Listing, Picture, Text, interval, number
from asid_cli.reporting.figures.intervals import CAPTION, draw_intervals
from asid_cli.reporting.sections import Presentation
from asid_cli.runs.record import SavedRun

TABLE = "summary.csv"
EQUALITY = "equality"


def table_of(found: Examination) -> Table:
    """A line for each inequality, and for each equality that has a price."""
    names = list(dict.fromkeys([*found.verdicts, *found.prices]))
    table: Table = {
        "name": names,
        "verdict": [found.verdicts.get(name, EQUALITY) for name in names],
        "guess": [found.guesses.get(name) for name in names],
    }
    for column, values, ranges in (
        ("slack", found.slacks, found.slack_ranges),
        ("price", found.prices, found.price_ranges),
    ):
        ends = [ranges.get(name, (None, None)) for name in names]
        table[column] = [values.get(name) for name in names]
        table[f"{column}_low"] = [low for low, _ in ends]
        table[f"{column}_high"] = [high for _, high in ends]
    table["evaluations_needed"] = [found.evaluations_needed.get(name) for name in names]
    return table


def facts_of(found: Examination) -> dict[str, Any]:
    return {
        "confidence": found.confidence,
        "evaluations": found.evaluations,
        "x": dict(zip(found.variables, found.x.tolist(), strict=True)),
        "notes": found.notes,
        "doubts": found.warnings,
    }


def _summary(run: SavedRun) -> list[Block]:
    facts = run.record.facts
    lines = [
        [row["name"], interval(row, "slack", ".3g"), interval(row, "price", ".3g"), row["verdict"]]
        for row in run.rows(TABLE)
    ]
    text = (
        f"From {counted(facts['evaluations'], 'evaluation')}. The decided verdicts are all right"
        f" with confidence {number(facts['confidence'])}."
    )
    return [Listing(("Name", "Slack", "Price", "Found"), lines, caption=text), Text(text)]


def _section(run: SavedRun) -> list[Block]:
    doubts = map(Caution, run.record.facts["doubts"])
    return [*doubts, Picture(run.folder / "intervals.png", CAPTION), *_summary(run)]


def _draw(run: SavedRun) -> None:
    draw_intervals(run, [row for row in run.rows(TABLE) if row["verdict"] != EQUALITY])


PRESENTATION = Presentation(
    ("intervals",),
    _draw,
    _summary,
    _section,
    title=lambda run: f"{run.record.name}, examined under noise",
    problem=lambda run: [],
)
