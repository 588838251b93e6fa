"""A problem made from a user's model: it has limits, units of its own, and perhaps integers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.core.errors import UserCodeError, first_few
from asid_cli.core.scale import implied_bounds, infer_scale, seems_small
from asid_cli.problems.kinks import gradient_jumps, kink_warning
from asid_cli.problems.layout import Layout, Limits
from asid_cli.problems.problem import Problem

# Solvers accept a value this far from a whole number as one.
WHOLE = 1e-4


class ModelProblem(Problem):
    layout: Layout

    def __init__(self, constraints: Limits, variables: Limits, start: Floats) -> None:
        self.layout = Layout(constraints, variables)
        self.names, self.start = self.layout.names, start
        self._stated_scale: Floats | None = None  # NaN where the user said nothing
        self._integers: tuple[Bools, Layout] | None = None  # and the layout that leaves them free
        self._said: Mapping[str, Sequence[str]] = {}  # a topic -> its notes and warnings

    def state_scale(self, scale: Floats) -> None:
        if self._stated_scale is not None:
            scale = np.where(np.isnan(scale), self._stated_scale, scale)
        self._stated_scale = scale
        self._infer_scale(self.start, *self.bounds)

    def hold_integers(self, integers: Bools) -> None:
        """Fix the marked variables: at the start, and later at the point given to `focus`."""
        if integers.any():
            self._integers = integers, self.layout
            self.focus(self.start)

    def focus(self, x: Floats) -> None:
        if self._integers:
            self._hold(x, *self._integers)
        self._infer_scale(x, *self.bounds)

    def calibrate(self, x: Floats) -> None:
        self.focus(x)
        self._scale_from_rows(x)

    def kinks(self, x: Floats) -> list[str]:
        jumps = gradient_jumps(self._given_gradients, x, self.bounds)
        if jumps is None:
            return []
        functions = ["the objective", *self.names.equalities, *self.names.inequalities]
        return [kink_warning(functions, jumps[0], self.names.variables, jumps[1])]

    def _given_gradients(self, x: Floats) -> Batch | None:
        return self.probe(x)

    def _hold(self, x: Floats, integers: Bools, free: Layout) -> None:
        whole = np.round(x) + 0.0
        self.layout = free.holding(integers, whole)
        self.names = self.layout.names

        def shown(marked: Bools, values: Floats) -> str:
            pairs = compress(zip(self.names.variables, values, strict=True), marked)
            return first_few(f"{name} = {value:g}" for name, value in pairs)

        note = (
            f"Integer variables are held at their values: {shown(integers, whole)}. The answer is "
            "about the continuous problem that remains."
        )
        lower, upper = free.bounds
        unfit = integers & ((np.abs(x - whole) > WHOLE) | (whole < lower) | (whole > upper))
        warning = f"These are no whole numbers within their bounds: {shown(unfit, x)}."
        cautions = [warning] if unfit.any() else []
        if self.is_stand_in(x) and (integers & (lower < upper)).any():
            cautions.append(
                "The model holds no values, and asid does not optimise integer variables, so they "
                "may be far from their best. Give a solver's answer as the point."
            )
        self._say("integers", [note], cautions)

    def _infer_scale(self, x: Floats, lower: Floats, upper: Floats) -> None:
        inferred = infer_scale(lower, upper, self.start, x)
        stated = np.full(len(x), np.nan) if self._stated_scale is None else self._stated_scale
        guessed = np.isnan(stated) & (inferred != 1)
        scale = np.where(np.isnan(stated), inferred, stated)
        # A stated 1 is kept, so that no method infers another size from the rows.
        self.scale = scale if guessed.any() or self._stated_scale is not None else None
        self._say("scale", inferred_size_notes(self.names.variables, inferred, guessed), [])

    def _scale_from_rows(self, x: Floats) -> None:
        """Bounds are often written as constraints, which only an evaluation shows."""
        try:
            objective, batch = self.first_order(x)
        except UserCodeError:
            return  # whoever needs this point will meet the error again
        if not batch.finite()[0]:
            return
        lower, upper = implied_bounds(batch)
        self._infer_scale(x, lower[0], upper[0])
        doubtful = seems_small(replace(batch, scale=self.scale), objective)
        if self._stated_scale is not None:
            doubtful &= np.isnan(self._stated_scale)
        self._say("doubt", [], unknown_size_warnings(self.names.variables, doubtful))

    def _say(self, topic: str, notes: Sequence[str], cautions: Sequence[str]) -> None:
        """Replace what was last said on the topic, which may have been about another point."""
        old = self._said.get(topic, ())
        self.notes = [*(each for each in self.notes if each not in old), *notes]
        self.warnings = [*(each for each in self.warnings if each not in old), *cautions]
        self._said = {**self._said, topic: [*notes, *cautions]}


def inferred_size_notes(variables: Sequence[str], sizes: Floats, inferred: Bools) -> list[str]:
    if not inferred.any():
        return []
    pairs = compress(zip(variables, sizes, strict=True), inferred)
    listed = first_few(f"{name} {size:.2g}" for name, size in pairs)
    return [f"Sizes inferred from the limits or the start: {listed}. 'scale' overrides them."]


def unknown_size_warnings(variables: Sequence[str], doubtful: Bools) -> list[str]:
    if not doubtful.any():
        return []
    return [
        f"The size of {first_few(compress(variables, doubtful))} cannot be told. It is taken to be "
        "1, but the functions suggest that it is far smaller, and then the answer may be wrong. "
        "State it with 'scale'."
    ]
