"""The columns of a table that number its rows, runs or iterations, and hold no data."""

import re

import numpy as np

from asid_cli.core.batch import Floats, Ints
from asid_cli.core.errors import first_few
from asid_cli.files.cells import number
from asid_cli.files.delimited import TextTable

# Whole headers, in any letter case. pandas and R leave their row numbers without a name.
_NUMBER = r"([ _.-]?(id|no\.?|nr\.?|num|number|index|idx|name|#))?"
INDEX = re.compile(
    rf"(?i)|unnamed: \d+(\.\d+)?|\.\.\.1|level_\d|index|idx|#|no\.|name|row{_NUMBER}"
)
ID = re.compile(r"(?i:(.*[ _.-])?id)|.*[a-z](Id|ID)")
RUN = re.compile(
    r"(?i)(run|(random[ _.-]?)?seed|trial|rep|repeat|replica(te|tion)?|restart|chain|fold"
    rf"|experiment|trajectory){_NUMBER}"
)
ITERATION = re.compile(
    rf"(?i)((n|global)[ _.-]?)?(k|it|iter|iterate|iteration|step|epoch|generation){_NUMBER}"
)


def as_runs(points: Floats, table: TextTable, others: list[int], notes: list[str]) -> Floats:
    """A table's points with shape (runs, iterations, n), as its `others` columns arrange them."""
    names = table.names or []
    cells = {names[i]: table.columns[i] for i in others}
    keys = [name for name in cells if RUN.fullmatch(name) or ID.fullmatch(name)]
    keys = [name for name in keys if len(set(cells[name])) < len(points)]  # or it names the rows
    numbers = {
        name: np.array([number(cell, table.decimal) for cell in column], float)
        for name, column in cells.items()
    }
    # A step may be a length, and may start again in each epoch.
    whole = [name for name, each in numbers.items() if (each % 1 == 0).all() and np.ptp(each)]
    steadiest = sorted(whole, key=lambda name: (np.diff(numbers[name]) < 0).sum())
    counters = [*filter(ITERATION.fullmatch, steadiest), *filter(INDEX.fullmatch, whole)][:1]

    groups: dict[tuple[str, ...], list[int]] = {}
    current = dict.fromkeys(keys, "")
    for row in range(len(points)):
        # A spreadsheet's merged cell is saved in its first row only.
        current = {name: cells[name][row] or current[name] for name in keys}
        groups.setdefault(tuple(current.values()), []).append(row)
    runs = [np.array(rows) for rows in groups.values()]
    for name in counters:
        counts, sort = numbers[name], bool(ITERATION.fullmatch(name))
        runs = [run for rows in runs for run in _by_counter(rows, counts[rows], sort=sort)]
        if repeats := sum(len(run) - len(set(counts[run])) for run in runs):
            notes.append(
                f"{table.file}: column '{name}' repeats in {repeats:,} rows, and each is taken as"
                " an iterate of its own. If they are of several runs, name their column 'run'."
            )

    lengths = sorted(map(len, runs))
    if used := [f"'{name}'" if name else "the row numbers" for name in keys + counters]:
        notes.append(f"{table.file}: its rows are arranged by {first_few(used)}.")
    if lengths[0] < lengths[-1]:
        notes.append(
            f"The shortest run ends after {lengths[0]:,} rows, and then stays where it is."
        )
    if unused := [f"'{name}'" for name in cells if name not in keys + counters]:
        advice = "" if keys else " If one of them tells runs apart, name it 'run'."
        notes.append(f"{table.file}: columns that are not read: {first_few(unused)}.{advice}")
    return np.array([points[np.pad(run, (0, lengths[-1] - len(run)), "edge")] for run in runs])


def _by_counter(rows: Ints, counts: Floats, *, sort: bool) -> list[Ints]:
    """Without repeats the rows are one run. With them, a new run begins where the count falls."""
    if len(set(counts)) == len(counts):
        return [rows[np.argsort(counts)] if sort else rows]
    return np.split(rows, np.flatnonzero(np.diff(counts) < 0) + 1)
