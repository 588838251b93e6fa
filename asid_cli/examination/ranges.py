"""The rows that are shown get the range of their price, and that of their limit."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.errors import counted, first_few
from asid_cli.core.tolerances import HALF_DIGITS, RESIDUE
from asid_cli.examination.findings import Findings
from asid_cli.examination.kkt.search import Progress
from asid_cli.examination.result import Examination
from asid_cli.examination.table import families_of, shortlist
from asid_cli.problems.problem import Problem

# Rows that nobody asked for by name get their ranges for this many CPU seconds.
MOST_SECONDS = 10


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
    shown = asked or _rows_of_table(found, every_row)
    places = {name: place for place, name in enumerate(problem.names.rows)}
    to_prices = problem.prices(np.ones(len(places)))
    unknown = np.isnan(findings.multiplier_ranges[0])
    prices, limits, notes = dict(found.price_ranges), {}, list(found.notes)
    deadline = time.process_time() + (np.inf if asked else MOST_SECONDS)
    for done, name in enumerate(name for name in shown if name in found.prices):
        if time.process_time() > deadline:
            notes.append(
                f"Ranges were stopped after {MOST_SECONDS} seconds and {counted(done, 'row')}. "
                "Ask for others with --row or rows, which have no such limit."
            )
            break
        progress(f"Ranges of row {done + 1:,} of {len(shown):,}")
        row = places[name]
        multipliers, ends = findings.ranges_of(row)
        if not np.isnan(multipliers).any():
            prices[name], unknown[row] = _pair(to_prices[row] * multipliers), False
            if np.isclose(*prices[name], rtol=HALF_DIGITS, atol=0):
                del prices[name]
        if not np.isnan(ends).any():
            written = problem.written_limits.get(name, 0.0)
            ends = written + (-ends if name in problem.limit_on_left else ends)
            limits[name] = _pair(np.where(np.abs(ends) > RESIDUE * abs(written), ends, 0))
    if unranged := [name for name in found.prices if unknown[places[name]]]:
        notes.append(
            f"No range was computed for {counted(len(unranged), 'price')} of dependent rows, which "
            f"may not be unique: {first_few(unranged)}. Ask for one with --row or rows."
        )
    if lacking := [name for name in asked if name not in limits]:
        notes.append(f"The range of the limit could not be settled for {first_few(lacking)}.")
    return replace(found, price_ranges=prices, limit_ranges=limits, notes=notes, _shown=shown)


def _rows_of_table(found: Examination, every_row: bool) -> list[str]:
    """Those without a family come first, since time may run out."""
    rows = found._ranked_rows()
    families = families_of(row["name"] for row in rows)
    names = [row["name"] for row in (rows if every_row else shortlist(rows, families))]
    return sorted(names, key=lambda name: name in families)


def _pair(ends: Floats) -> tuple[float, float]:
    return float(ends.min() + 0.0), float(ends.max() + 0.0)
