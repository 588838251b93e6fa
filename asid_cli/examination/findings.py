"""What a route has found, by row, and the one rule that turns that into verdicts and names."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats, Ints
from asid_cli.core.errors import first_few
from asid_cli.core.tolerances import HALF_DIGITS, NEARBY, RESOLUTION
from asid_cli.examination.conditions import Conditions
from asid_cli.examination.result import Examination, Status, Verdict
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Findings:
    """Each array has an entry for every row, the equalities first. NaN stands for unknown.

    An error is how far the number may be above the truth, with all margins of safety.
    """

    status: Status
    x: Floats
    objective: float | None = None  # of the minimisation
    slacks: Floats
    slack_errors: Floats
    multipliers: Floats
    multiplier_errors: Floats
    working_set: Bools | None  # the guess. None if there is none
    always_at_limit: Bools | np.bool_ = np.False_  # at every solution nearby
    weak: Bools | np.bool_ = np.False_  # no choice of multipliers is positive there
    distances: Floats | None = None  # of the rows from x
    multiplier_ranges: Floats | None = None  # (2, rows)
    # For one row: the ends of its multiplier's range, if they are new, and those of its limit's.
    ranges_of: Callable[[int], Floats] | None = None
    conflict: Bools | np.bool_ = np.False_
    dependent: Sequence[Ints] = ()
    nearby: float = NEARBY  # a longer move from the given point gets a warning
    conditions: Conditions = field(default_factory=Conditions)
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()

    @property
    def active(self) -> Bools:
        return np.asarray((self.multipliers > self.multiplier_errors) | self.always_at_limit)

    @property
    def inactive(self) -> Bools:
        return np.asarray((self.slacks > self.slack_errors) & ~self.active)


def examination_of(
    findings: Findings, evaluator: Evaluator, given: Floats, **more: Any
) -> Examination:
    """In the user's names and sense. `more` are further attributes of the result."""
    problem, names = evaluator.problem, evaluator.names.rows
    own, n = problem.own_rows, len(problem.own_variables)
    is_inequality = own & (np.arange(len(names)) >= problem.layout.p)
    active, inactive = findings.active & is_inequality, findings.inactive & is_inequality
    verdicts = np.select([active, inactive], ["active", "inactive"], "undecided")

    def named(values: Any, marked: Bools) -> dict[str, Any]:
        return dict(zip(compress(names, marked), values[marked].tolist(), strict=True))

    guesses: dict[str, Verdict] = {}
    if findings.working_set is not None:
        sides = np.where(findings.working_set, "active", "inactive")
        guesses = named(sides, is_inequality & ~active & ~inactive)
    prices, ranges = problem.prices(findings.multipliers), {}
    if findings.multiplier_ranges is not None:
        ends = np.sort([problem.prices(end) for end in findings.multiplier_ranges], axis=0)
        wide = ~np.isnan(ends).any(axis=0) & ~np.isclose(ends[0], ends[1], rtol=HALF_DIGITS, atol=0)
        ranges = named(ends.T, own & wide & ~np.isnan(prices))
    distances = findings.slacks if findings.distances is None else findings.distances
    objective, groups = findings.objective, (group[own[group]] for group in findings.dependent)
    moved = float(np.abs((findings.x - given) / evaluator.magnitude(given))[:n].max())
    far = moved > findings.nearby and not problem.is_stand_in(given)
    conditions = findings.conditions
    if any(problem.helpers):  # a condition may fail for the helpers alone
        conditions = Conditions(*(each or None for each in astuple(conditions)))
    return Examination(
        status=findings.status,
        checked=findings.status == "solved",
        verdicts=named(verdicts, is_inequality),
        conflict=list(compress(names, own & findings.conflict)),
        guesses=guesses,
        weak=list(compress(names, findings.weak & active)),
        slacks=named(findings.slacks + 0.0, is_inequality & ~np.isnan(findings.slacks)),
        prices=named(prices, own & ~np.isnan(prices)),
        price_ranges={name: (low, high) for name, (low, high) in ranges.items()},
        nearest=[names[row] for row in np.argsort(distances, kind="stable") if inactive[row]],
        dependent=[[names[row] for row in group.tolist()] for group in groups if len(group)],
        conditions=conditions,
        x=findings.x[:n],
        objective=None if objective is None else problem.sense * objective + 0.0,
        moved=moved,
        evaluations=evaluator.budget.spent,
        warnings=[*evaluator.warnings, *findings.warnings, *[moved_warning(moved)] * far],
        notes=[*evaluator.notes, *findings.notes],
        variables=problem.own_variables,
        labels=problem.labels,
        **more,
    )


def guess_only(
    evaluator: Evaluator,
    x: Floats,
    at_x: Batch | None,
    why: str | None,
    status: Status = "unsolved",
) -> Findings:
    """No row is decided. From the evaluation at x, if there is one, `auto` gives a guess."""
    unknown = np.full(len(evaluator.names.rows), np.nan)
    guess, notes = None, []
    if at_x is not None and evaluator.names.inequalities:
        from asid_cli.identifiers.registry import METHODS  # its kernels are slow to load

        estimate = METHODS["auto"]().estimate(at_x, None, "kernel")
        if not estimate.failed[0]:
            guess = np.append(np.ones(at_x.p, bool), estimate.active[0])
            notes = [
                "The slacks are at the given point, and the guesses are those of identify there."
            ]
    return Findings(
        status=status,
        x=x,
        slacks=unknown if at_x is None else -at_x.values[0],
        slack_errors=unknown,
        multipliers=unknown,
        multiplier_errors=unknown,
        working_set=guess,
        warnings=[why] if why else [],
        notes=notes,
    )


def infeasible(evaluator: Evaluator, x: Floats, conflict: Bools, warnings: list[str]) -> Findings:
    findings = guess_only(evaluator, x, None, None, "infeasible")
    return replace(findings, conflict=conflict, warnings=warnings)


def notes_on_solutions(problem: Problem, too_near: Bools, not_unique: bool) -> list[str]:
    notes = []
    if (too_near := too_near & problem.own_rows).any():
        notes.append(
            f"Too near to call: {first_few(compress(problem.names.rows, too_near))}. The slack is "
            f"about {RESOLUTION:g} or less, or within the error of the solution."
        )
    if not_unique and not problem.helpers[0]:
        notes.append(
            "The objective is flat along a feasible direction, so the solution may not be unique. "
            "Active means active at every solution nearby, and x is one that leaves the other rows."
        )
    return notes


def moved_warning(moved: float) -> str:
    return (
        f"A variable moved by {moved:.2g} times its size, so this may be another solution "
        "than the one that was meant."
    )
