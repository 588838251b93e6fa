"""The columns of a table that number its rows, runs or iterations, and hold no data."""

import re

import numpy as np

from asid_cli.core.batch import Floats, Ints
from asid_cli.core.errors import counted, first_few
from asid_cli.files.cells import number
from asid_cli.files.delimited import TextTable

# Whole headers, in any letter case. pandas and R leave their row numbers without a name.
_NUMBER = r"([ _.-]?(id|no|nr|num|number|index|idx))?"
INDEX = re.compile(r"|unnamed: \d+(\.\d+)?|\.\.\.1|index|idx|row" + _NUMBER, re.IGNORECASE)
ID = re.compile(r"(?i:(.*[ _.-])?id)|.*[a-z](Id|ID)")
RUN = re.compile(r"(run|seed|trial|rep|repeat|replicat(e|ion)|chain|fold)" + _NUMBER, re.IGNORECASE)
ITERATION = re.compile(r"(k|it|iter|iterate|iteration|step|epoch)" + _NUMBER, re.IGNORECASE)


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
    whole = [name for name in cells if (numbers[name] % 1 == 0).all()]  # a step may be a length
    counters = [*filter(ITERATION.fullmatch, whole), *filter(INDEX.fullmatch, whole)][:1]

    groups: dict[tuple[str, ...], list[int]] = {}
    for row in range(len(points)):
        groups.setdefault(tuple(cells[name][row] for name in keys), []).append(row)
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
        notes.append(
            f"{table.file}: going by {first_few(used)}, it holds {counted(len(runs), 'run')} of"
            f" {counted(lengths[-1], 'iterate')}."
        )
    if lengths[0] < lengths[-1]:
        notes.append(f"The shortest has only {lengths[0]:,}. A run that ends stays where it is.")
    if unused := [f"'{name}'" for name in cells if name not in keys + counters]:
        notes.append(f"{table.file}: columns that are not read: {first_few(unused)}.")
    return np.array([points[np.pad(run, (0, lengths[-1] - len(run)), "edge")] for run in runs])


def _by_counter(rows: Ints, counts: Floats, *, sort: bool) -> list[Ints]:
    """Without repeats the rows are one run. With them, a new run begins where the count falls."""
    if len(set(counts)) == len(counts):
        return [rows[np.argsort(counts)] if sort else rows]
    return np.split(rows, np.flatnonzero(np.diff(counts) < 0) + 1)
