"""The rows that are shown get the range of their price, and that of their limit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.errors import counted, first_few
from asid_cli.core.tolerances import HALF_DIGITS, RESIDUE
from asid_cli.examination.findings import Findings
from asid_cli.examination.kkt.search import Progress
from asid_cli.examination.result import Examination
from asid_cli.examination.table import shortlist
from asid_cli.problems.problem import Problem

# Where the whole table is shown, this many of its first rows get their ranges.
MOST_RANGED = 200


def with_ranges(
    found: Examination,
    findings: Findings,
    problem: Problem,
    asked: Sequence[str],
    every_row: bool,
    progress: Progress,
) -> Examination:
    """For the rows that were `asked` for, or else for those of the table."""
    if findings.ranges_of is None or findings.multiplier_ranges is None:
        return found
    rows = [] if asked else found._ranked_rows()
    shown = asked or [row["name"] for row in (rows[:MOST_RANGED] if every_row else shortlist(rows))]
    places = {name: place for place, name in enumerate(problem.names.rows)}
    to_prices, unknown = (
        problem.prices(np.ones(len(places))),
        np.isnan(findings.multiplier_ranges[0]),
    )
    prices, limits = dict(found.price_ranges), {}
    for done, name in enumerate(name for name in shown if name in found.prices):
        progress(f"Ranges of row {done + 1:,} of {len(shown):,}")
        multipliers, ends = findings.ranges_of(places[name])
        if not np.isnan(multipliers).any():
            prices[name], unknown[places[name]] = (
                _pair(to_prices[places[name]] * multipliers),
                False,
            )
            if np.isclose(*prices[name], rtol=HALF_DIGITS, atol=0):
                del prices[name]
        if not np.isnan(ends).any():
            written = problem.written_limits.get(name, 0.0)
            ends = written + (-ends if name in problem.limit_on_left else ends)
            limits[name] = _pair(np.where(np.abs(ends) > RESIDUE * abs(written), ends, 0))
    notes = list(found.notes)
    if unranged := [name for name in found.prices if unknown[places[name]]]:
        notes.append(
            f"No range was computed for {counted(len(unranged), 'price')} of dependent rows, which "
            f"may not be unique: {first_few(unranged)}. Ask for one with --row or rows."
        )
    if lacking := [name for name in asked if name not in limits]:
        notes.append(f"The range of the limit could not be settled for {first_few(lacking)}.")
    if every_row and len(rows) > MOST_RANGED:
        notes.append(f"The first {MOST_RANGED} rows have limit ranges. Ask for others with --row.")
    return replace(found, price_ranges=prices, limit_ranges=limits, notes=notes, _shown=shown)


def _pair(ends: Floats) -> tuple[float, float]:
    return float(ends.min() + 0.0), float(ends.max() + 0.0)
