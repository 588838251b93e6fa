"""From  lower <= g(x) <= upper  and bounds on x  to named rows  e(x) = 0,  c(x) <= 0."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from asid_cli.core.batch import DENSE_ENTRIES, Batch, Bools, Floats
from asid_cli.core.errors import InputError

# Modelling tools write a bound this large to mean "none".
INFINITE = 1e20


@dataclass(frozen=True)
class Names:
    variables: Sequence[str]
    equalities: Sequence[str]
    inequalities: Sequence[str]

    @property
    def sizes(self) -> tuple[int, int, int]:
        """n, p and q."""
        return len(self.variables), len(self.equalities), len(self.inequalities)

    @property
    def rows(self) -> list[str]:
        return [*self.equalities, *self.inequalities]


@dataclass(frozen=True)
class Limits:
    """Named quantities and their lower and upper limits."""

    names: Sequence[str]
    lower: Floats
    upper: Floats


def joined(parts: Sequence[Limits]) -> Limits:
    """One after the other."""
    return Limits(
        [name for part in parts for name in part.names],
        np.concatenate([[], *(part.lower for part in parts)]),
        np.concatenate([[], *(part.upper for part in parts)]),
    )


class Layout:
    """Row r is sign[r] * (concatenate(g, x)[index[r]] - offset[r]), the equalities first.

    A lower limit above its upper one is an error, unless they `may_cross`.
    """

    def __init__(self, constraints: Limits, variables: Limits, may_cross: bool = False) -> None:
        equalities, inequalities = [], []
        names = [*constraints.names, *variables.names]
        lowers = np.concatenate([constraints.lower, variables.lower]).tolist()
        uppers = np.concatenate([constraints.upper, variables.upper]).tolist()
        for index, (name, lower, upper) in enumerate(zip(names, lowers, uppers, strict=True)):
            if not ((lower <= upper or may_cross) and lower < INFINITE and upper > -INFINITE):
                raise InputError(
                    f"'{name}' has the limits {lower:g} and {upper:g}: none is between"
                )
            is_bound = index >= len(constraints.names)
            if lower == upper:
                equalities.append((f"{name}:fixed" if is_bound else name, index, 1.0, upper))
                continue
            sided = is_bound or (lower > -INFINITE and upper < INFINITE)
            if lower > -INFINITE:
                inequalities.append((f"{name}:lower" if sided else name, index, -1.0, lower))
            if upper < INFINITE:
                inequalities.append((f"{name}:upper" if sided else name, index, 1.0, upper))
        rows = equalities + inequalities
        self.p = len(equalities)
        self.index = np.array([row[1] for row in rows], dtype=np.int64)
        self.sign = np.array([row[2] for row in rows])
        self.offset = np.array([row[3] for row in rows])
        row_names = [row[0] for row in rows]
        for kind, group in (("variables", variables.names), ("constraints", row_names)):
            if twice := [name for name, count in Counter(group).items() if count > 1]:
                raise InputError(f"two {kind} are named '{twice[0]}'. Rename one.")
        self.crossed = bool(np.greater(lowers, uppers).any())
        self.constraints, self.variables = constraints, variables
        self.bounds = (
            np.where(np.asarray(variables.lower) > -INFINITE, variables.lower, -np.inf),
            np.where(np.asarray(variables.upper) < INFINITE, variables.upper, np.inf),
        )
        self.names = Names(list(variables.names), row_names[: self.p], row_names[self.p :])
        self.function_names = ["the objective", *constraints.names]
        self.is_bound = self.index >= len(constraints.names)
        self.fixes_variable = self.is_bound & (np.arange(len(rows)) < self.p)

    @classmethod
    def of_rows(cls, names: Names) -> Self:
        """For functions that are e and c themselves, in free variables."""
        n, p, q = names.sizes
        rows = Limits(names.rows, np.r_[np.zeros(p), np.full(q, -np.inf)], np.zeros(p + q))
        return cls(rows, Limits(names.variables, np.full(n, -np.inf), np.full(n, np.inf)))

    def values(self, g: Floats, x: Floats) -> Floats:
        """The rows at one point, or at several along the first axis."""
        bodies = np.concatenate([g, x], axis=-1)
        return np.asarray(self.sign * (bodies[..., self.index] - self.offset))

    def weights(self, multipliers: Floats) -> Floats:
        """The rows' multipliers as one signed weight for each entry of g and then of x."""
        count = len(self.constraints.names) + len(self.variables.names)
        return np.bincount(self.index, self.sign * multipliers, count).astype(np.float64)

    def multipliers(self, weights: Floats) -> Floats:
        """The inverse of `weights`: a weight goes to the side that its sign points to."""
        signed = self.sign * weights[self.index]
        return np.concatenate([signed[: self.p], np.maximum(signed[self.p :], 0)])

    def holding(self, held: Bools, values: Floats) -> "Layout":
        """The layout in which the marked variables are fixed at the values."""
        old = self.variables
        ends = (np.where(held, values, end) for end in (old.lower, old.upper))
        return Layout(self.constraints, Limits(old.names, *ends), may_cross=True)

    def rows(self, bodies: Batch) -> Batch:
        """From the values and derivatives of g to those of the rows."""
        assert bodies.x is not None
        n, m = len(self.names.variables), len(self.constraints.names)
        jac: Any
        if len(bodies) == 1 and len(self.index) * n > DENSE_ENTRIES:
            from scipy import sparse

            both = [bodies.matrix(0), sparse.eye_array(n, format="csr")]
            jac = sparse.vstack(both, format="csr")[self.index]
            jac.data *= np.repeat(self.sign, np.diff(jac.indptr))
        else:
            of_g, jac = ~self.is_bound, np.zeros((len(bodies), len(self.index), n))
            jac[:, of_g] = self.sign[of_g, None] * bodies.dense().jac[:, self.index[of_g]]
            jac[:, self.is_bound, self.index[self.is_bound] - m] = self.sign[self.is_bound]
        return Batch(bodies.grad, self.values(bodies.values, bodies.x), jac, self.p, bodies.x)


def numbered(stem: str, count: int) -> list[str]:
    """Names for the entries of a vector, counted from 0 as in the user's code."""
    return [f"{stem}[{index}]" for index in range(count)]
