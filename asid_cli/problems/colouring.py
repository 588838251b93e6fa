"""A sparse Hessian from few differences of a gradient, whose pattern is found by calling it.

Variables on which no entry of the gradient depends together have one colour, and move at once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from asid_cli.core.batch import Floats, Ints
from asid_cli.problems.differences import Bounds, Stencil, parabola_slope

Gradient = Callable[[Floats], Floats]
# Blocks of variables are split into this many parts at a time.
PARTS = 4
# A row that depends on more blocks than this needs as many colours, and little would be saved.
MOST_COLOURS = 200
# The pattern is sought over this share of a unit: far enough that rounding hides no curvature.
PATTERN_STEP = 1e-3


@dataclass(frozen=True)
class Colouring:
    """Entry `row[k]` of the gradient depends on the variable `column[k]`."""

    row: Ints
    column: Ints
    colours: Ints  # of each variable

    @property
    def count(self) -> int:
        return int(self.colours.max()) + 1

    def hessian(self, gradient: Gradient, stencil: Stencil) -> Any:
        """As a CSR array, from 2 * count + 1 gradients."""
        from scipy import sparse

        x, centre = stencil.x, gradient(stencil.x)
        places = np.tile(x, (2, 1))
        places[:, stencil.axes] = stencil.places
        moves = np.isin(self.column, stencil.axes)
        row, column = self.row[moves], self.column[moves]
        rises = np.zeros((2, len(row)))
        for colour in range(self.count):
            seen = self.colours[column] == colour
            for side in range(2):
                there = gradient(np.where(self.colours == colour, places[side], x))
                rises[side, seen] = (there - centre)[row[seen]]
        a, b = (places - x)[:, column]
        slopes = parabola_slope(rises[0] / a, rises[1] / b, a, b)
        found = sparse.csr_array((slopes, (row, column)), (len(x), len(x)))
        return sparse.csr_array((found + found.T) / 2)


def find_colouring(gradient: Gradient, x: Floats, unit: Floats, bounds: Bounds) -> Colouring | None:
    """From the entries that change at all between two points near x. None if it is dense.

    It starts with all variables in one block, and asks of ever smaller blocks which entries depend
    on them. That takes a number of calls that grows with the logarithm of the number of variables.
    """
    # At uneven points, no dependence is hidden by a factor of 0.
    steps = PATTERN_STEP * np.random.default_rng(0).uniform(0.5, 1, (2, len(x)))
    first, second = (Stencil.around(x, step, unit, bounds) for step in steps)
    x, other = x.copy(), x.copy()
    x[first.axes], other[second.axes] = first.places[0], second.places[1]
    n, centre = len(x), gradient(x)
    width = 1
    while width < n:
        width *= PARTS
    row, block = np.arange(n), np.zeros(n, np.int64)
    while width > 1:
        width //= PARTS
        row, block = np.repeat(row, PARTS), (PARTS * block[:, None] + np.arange(PARTS)).ravel()
        exists = block * width < n
        row, block = row[exists], block[exists]
        if np.bincount(row).max(initial=0) > MOST_COLOURS:
            return None
        colours = _colours(row, block, n)
        of_variables, depends = colours[np.arange(n) // width], np.zeros(len(row), bool)
        for colour in np.unique(colours[block]):
            changed = gradient(np.where(of_variables == colour, other, x)) != centre
            depends |= (colours[block] == colour) & changed[row]
        row, block = row[depends], block[depends]
    return Colouring(row, block, _colours(row, block, n))


def _colours(row: Ints, column: Ints, n: int) -> Ints:
    """For n columns, so that no two of one colour share a row."""
    import casadi as ca

    members = ca.Sparsity.triplet(n, n, row.tolist(), column.tolist()).uni_coloring()
    columns, colour = members.get_triplet()
    colours = np.zeros(n, np.int64)
    colours[columns] = colour
    return colours
