"""A problem:  min f(x)  subject to  e(x) = 0,  c(x) <= 0."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, Self

import numpy as np

from asid_cli.core.batch import DENSE_ENTRIES, Bools, Floats
from asid_cli.core.errors import first_few
from asid_cli.core.scale import magnitude
from asid_cli.problems.functions import Functions, SmoothForm
from asid_cli.problems.layout import Layout, Limits, Names, joined, numbered

# How many numbers are evaluated and solved at once: enough to hide the overhead of a call.
CHUNK_ENTRIES = 250_000
# Solvers accept a value this far from a whole number as one.
WHOLE = 1e-4
# Ipopt relaxes each bound by 1e-8, so its answers may lie outside by less than this many units.
RELAXED = 1e-7


@dataclass(frozen=True, eq=False)
class Problem:
    """What the user wrote. Whatever is learned by calling the functions is in a `Profile`."""

    functions: Functions
    layout: Layout  # how the rows e and c come from the functions and the user's limits
    start: Floats
    sense: float = 1.0  # -1 where the user maximises, so that f is minus their objective
    solved: bool = False  # `start` is what the model holds after a solve, not a guess
    stand_in: Floats | None = None  # the start that was made up for a model without values
    integers: Bools | None = None  # the variables that `at` holds fixed
    stated_scale: Floats | None = None  # each variable's size, and NaN where none was stated
    limit_on_left: Set[str] = frozenset()  # rows such as 2 >= x + y, whose price changes sign
    written_limits: Mapping[str, float] = field(default_factory=dict)  # where g includes them
    smooth_form: SmoothForm | None = None
    helpers: tuple[int, int] = (0, 0)  # how many of the last variables and constraints are ours
    labels: Mapping[str, str] = field(default_factory=dict)  # how the user wrote each row
    notes: Sequence[str] = ()  # what the user should know about how it was read
    warnings: Sequence[str] = ()  # what may make an answer wrong
    known_solution: Any = None  # a GivenSolution, for a problem that was built around one

    @property
    def names(self) -> Names:
        return self.layout.names

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The variables' lower and upper bounds, which are among the rows too. Infinite if none."""
        return self.layout.bounds

    @property
    def differenced(self) -> bool:
        """Whether finite differences stand in for some first derivative."""
        return not self.functions.has_gradient.all()

    @property
    def large(self) -> bool:
        n, p, q = self.names.sizes
        return n * (p + q) > DENSE_ENTRIES

    @property
    def chunk(self) -> int:
        """How many points to evaluate at once."""
        n, p, q = self.names.sizes
        return max(1, CHUNK_ENTRIES // ((n + 1) * (p + q + 1)))

    @property
    def own_variables(self) -> Sequence[str]:
        return self.names.variables[: len(self.start) - self.helpers[0]]

    @property
    def own_rows(self) -> Bools:
        """Those that the user wrote."""
        helping = self.layout.index >= len(self.layout.constraints.names) - self.helpers[1]
        return np.asarray(self.layout.is_bound | ~helping)

    def prices(self, multipliers: Floats) -> Floats:
        """d(optimal objective) / d(limit) of each row, in the user's sense of both."""
        # A row is sign * (body - limit), so the Lagrangian changes by -sign * multiplier.
        prices = -self.sense * self.layout.sign * multipliers
        if self.limit_on_left:
            prices[[name in self.limit_on_left for name in self.names.rows]] *= -1
        if self.differenced:  # no difference leaves the bounds
            prices[self.layout.fixes_variable] = np.nan
        return np.asarray(prices + 0.0)

    def admit(self, x: Floats) -> Floats:
        """The user's point, as the functions can take it."""
        inside = np.clip(x, *self.bounds) if self.functions.opaque else x
        return np.where(np.abs(x - inside) <= RELAXED * magnitude(x), inside, x)

    def is_stand_in(self, x: Floats) -> bool:
        """Whether neither the user nor a solver chose x."""
        return not self.solved and self.stand_in is not None and np.array_equal(x, self.stand_in)

    def with_scale(self, scale: Floats) -> Self:
        """With the user's word for each variable's size. NaN leaves that one as it was."""
        if self.stated_scale is not None:
            scale = np.where(np.isnan(scale), self.stated_scale, scale)
        return replace(self, stated_scale=scale)

    def smoothed(self, x: Floats) -> tuple[Self, Floats]:
        """The problem and the point in the `smooth_form`, if there is one."""
        if (form := self.smooth_form) is None:
            return self, x
        start = form.completed(self.start)
        no_limit, no_bound = np.full(form.helper_rows, np.inf), np.full(len(start) - len(x), np.inf)
        rows = Limits(numbered("helper row", len(no_limit)), -no_limit, np.zeros(len(no_limit)))
        variables = Limits(numbered("helper", len(no_bound)), -no_bound, no_bound)
        layout, scale = self.layout, self.stated_scale
        return replace(
            self,
            functions=form.functions,
            layout=Layout(
                joined([layout.constraints, rows]), joined([layout.variables, variables])
            ),
            start=start,
            stand_in=start if self.is_stand_in(x) else None,
            stated_scale=None if scale is None else np.append(scale, np.nan * no_bound),
            helpers=(len(no_bound), len(no_limit)),
            integers=None,
        ), form.completed(x)

    def at(self, x: Floats) -> Self:
        """The continuous problem that remains when the integer variables are held as in x."""
        if self.integers is None or not self.integers.any():
            return self
        whole = np.round(x) + 0.0

        def shown(marked: Bools, values: Floats) -> str:
            pairs = compress(zip(self.names.variables, values, strict=True), marked)
            return first_few(f"{name} = {value:g}" for name, value in pairs)

        note = (
            f"Integer variables are held at their values: {shown(self.integers, whole)}. The "
            "answer is about the continuous problem that remains."
        )
        lower, upper = self.bounds
        warnings = list(self.warnings)
        unfit = self.integers & ((np.abs(x - whole) > WHOLE) | (whole < lower) | (whole > upper))
        if unfit.any():
            warnings.append(f"These are no whole numbers within their bounds: {shown(unfit, x)}.")
        if self.is_stand_in(x) and (self.integers & (lower < upper)).any():
            warnings.append(
                "The model holds no values, and asid does not optimise integer variables, so they "
                "may be far from their best. Give a solver's answer as the point."
            )
        layout = self.layout.holding(self.integers, whole)
        notes = [*self.notes, note]
        return replace(self, layout=layout, integers=None, notes=notes, warnings=warnings)


class RowFunctions(Functions):
    """Functions of our own making, which are e and c themselves, in free variables."""

    names: Names
    start: Floats
    known_solution: Any = None

    @property
    def problem(self) -> Problem:
        layout = Layout.of_rows(self.names)
        return Problem(self, layout, self.start, known_solution=self.known_solution)


def with_values(functions: Functions, layout: Layout, values: Floats, **more: Any) -> Problem:
    """It starts at the values that a model holds, or for a NaN as near to 0 as bounds allow."""
    start = np.where(np.isnan(values), np.clip(0, *layout.bounds), values)
    solved = not np.isnan(values).all()
    return Problem(functions, layout, start, solved=solved, stand_in=start, **more)
