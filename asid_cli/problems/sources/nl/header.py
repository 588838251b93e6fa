"""The ten lines of text that begin a .nl file of either form."""

from dataclasses import dataclass

import numpy as np

from asid_cli.core.batch import Bools
from asid_cli.core.errors import InputError
from asid_cli.problems.sources.nl.records import TextRecords

LINES = 10
# A line's number -> the places in it where a positive count means something that we refuse.
UNSUPPORTED: dict[int, tuple[slice, str]] = {
    2: (slice(5, 6), "logical constraints"),
    3: (slice(2, 4), "complementarity constraints"),
    6: (slice(1, 2), "external functions"),
}
# The third number of line 6, in a binary file from a big-endian machine.
BIG_ENDIAN = 2


@dataclass(frozen=True)
class Header:
    variables: int
    rows: int
    objectives: int
    entries: int  # of the Jacobian and the gradient together
    subexpressions: int  # the named ones, which are numbered after the variables
    byte_order: str
    integer_runs: list[tuple[int, int]]  # where each run of integer variables ends, and its length

    def integers(self) -> Bools:
        marked = np.zeros(self.variables, bool)
        for end, length in self.integer_runs:
            marked[end - length : end] = True
        return marked


def read_header(records: TextRecords) -> Header:
    records.line()  # the form's letter, and options for the solver
    lines: dict[int, list[int]] = {}
    for number in range(2, LINES + 1):
        lines[number] = [int(word) for word in records.line().split()]
        if min(lines[number]) < 0:
            raise ValueError
        if number in UNSUPPORTED and any(lines[number][UNSUPPORTED[number][0]]):
            raise InputError(f"the model has {UNSUPPORTED[number][1]}, which asid does not support")
    n, m, objectives = lines[2][:3]
    if objectives > 1 or not n:
        raise InputError(
            f"has {n} variables and {objectives} objectives; asid needs variables and one"
            " objective at most"
        )
    # The variables come in groups, each with its integers last: those that are nonlinear in both
    # the rows and the objective, in the rows only, in the objective only, and in neither.
    rows_end, objective_end, both_end = [*lines[5], 0][:3]
    binary, linear, in_both, in_rows, in_objective = [*lines[7], 0, 0, 0][:5]
    runs = [
        (both_end, in_both),
        (rows_end, in_rows),
        (max(rows_end, objective_end), in_objective),
        (n, binary + linear),
    ]
    if not all(length <= end <= n for end, length in runs):
        raise InputError("the header's counts of variables disagree. Write the file again.")
    order = ">" if lines[6][2:3] == [BIG_ENDIAN] else "<"
    return Header(n, m, objectives, sum(lines[8][:2]), sum(lines[10]), order, runs)
