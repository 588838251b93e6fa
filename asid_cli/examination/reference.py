"""The solution and set that estimates are scored against: computed or given, and checked."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import compress
from typing import Any

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.errors import SpecError, first_few, suggest, under_key
from asid_cli.core.scale import magnitude
from asid_cli.examination.conditions import Conditions, check_conditions, is_saddle
from asid_cli.examination.kkt import ACTIVE, INACTIVE, KktPoint, polish
from asid_cli.files.points import locate
from asid_cli.problems.layout import Names
from asid_cli.problems.problem import Problem
from asid_cli.problems.source import Source
from asid_cli.problems.spec import GivenSolution

MOST_CHECKED = 2_000  # variables: the checks use dense factorisations
# How far polishing may move a given solution, in units of max(1, |x|).
MOST_MOVED = 2e-3
RESTARTS = 6
SADDLE = "is a KKT point but not a minimiser"


@dataclass(frozen=True)
class Reference:
    x: Floats
    active: Bools
    multipliers: Floats | None  # of all rows, where they are unique
    conditions: Conditions
    origin: str

    def describe(self, names: Names) -> dict[str, Any]:
        return {
            "origin": self.origin,
            "x": dict(zip(names.variables, self.x.tolist(), strict=True)),
            "active": list(compress(names.inequalities, self.active)),
            "conditions": asdict(self.conditions),
        }


def reference_of(source: Source) -> Reference:
    """The spec's solution if it gives one, or else the source's own, or else a computed one."""
    problem, given = source.problem(), source.spec.solution
    if given.x is None and given.active is None:
        if assumed := source.assumed:
            conditions = Conditions(licq=assumed.licq)
            return Reference(assumed.x, assumed.active, None, conditions, assumed.origin)
        given = problem.known_solution or given
    with under_key(*source.key):
        return find_reference(problem, given)


def find_reference(problem: Problem, given: GivenSolution) -> Reference:
    names = problem.names
    if not names.inequalities:
        raise SpecError("has no inequality constraints, so there is nothing to identify")
    with under_key("solution", "x"):
        x = None if given.x is None else locate(given.x, names.variables)
    with under_key("solution", "active"):
        active = None if given.active is None else _mask(given.active, names)
    complete = x is not None and active is not None
    if problem.random or len(problem.start) > MOST_CHECKED or (problem.own_noise and complete):
        return _on_trust(problem, x, active)

    if x is None:
        point, origin = _solve(problem), "computed, polished and checked"
    else:
        with under_key("solution"):
            point, origin = _confirm(problem, x)
    found, unclear = point.held[point.p :], point.ambiguous[point.p :]
    if active is None and unclear.any():
        raise SpecError(
            f"the active set is ambiguous: {_values(point, unclear)} at the solution, between "
            f"{ACTIVE:g} and {INACTIVE:g} from the boundary. Rescale the variables, or settle it "
            "with solution.active."
        )
    if active is not None and (wrong := (active != found) & ~unclear).any():
        raise SpecError(
            f"does not match the solution, where {_values(point, wrong)}. The active set there is "
            f"[{first_few(compress(names.inequalities, found))}].",
            ("solution", "active"),
        )
    conditions = check_conditions(point)
    multipliers = point.multipliers / point.length if conditions.licq else None
    return Reference(point.x, found if active is None else active, multipliers, conditions, origin)


def _solve(problem: Problem) -> KktPoint:
    faults = []
    for start in _starts(problem):
        if not KktPoint(problem, start).defined:
            faults.append((3, "the functions are undefined at the start"))
            continue
        point = polish(KktPoint(problem, problem.minimise(start)))
        fault = _fault(point) or (SADDLE if is_saddle(point) else None)
        if fault is None:
            return point
        faults.append((1 if point.feasible else 2, f"the solver's point {fault}"))
    raise SpecError(
        f"no reference solution was found: {min(faults, key=lambda each: each[0])[1]}. "
        "Check that the problem has one and is smooth there, or give another 'start' or the "
        "'solution'."
    )


def _starts(problem: Problem) -> Iterator[Floats]:
    yield problem.start
    rng = np.random.default_rng(0)
    for attempt in range(RESTARTS):
        shift = rng.uniform(-1, 1, len(problem.start))
        yield problem.start + magnitude(problem.start) * (shift if attempt % 2 else np.abs(shift))


def _confirm(problem: Problem, x: Floats) -> tuple[KktPoint, str]:
    point, origin = KktPoint(problem, x), "given and checked"
    if not point.is_kkt or point.ambiguous.any():
        polished = polish(point)
        if np.abs((polished.x - x) / point.scale).max() <= MOST_MOVED:
            point, origin = polished, "given, polished and checked"
    if fault := _fault(point):
        raise SpecError(f"the given solution {fault}. Correct it, or leave it out to compute it.")
    return point, f"{origin}; it {SADDLE}" if is_saddle(point) else origin


def _fault(point: KktPoint) -> str | None:
    if not point.defined:
        return "is outside the domain of a function or its derivative"
    if not point.feasible:
        return f"is infeasible: {_values(point, point.violation > ACTIVE)}"
    if np.abs(point.x).max() > 1e15:
        return "runs off to infinity, so the problem seems unbounded"
    if not point.is_kkt:
        return f"is not a KKT point (relative residual {point.stationarity:.1e})"
    return None


def _on_trust(problem: Problem, x: Floats | None, active: Bools | None) -> Reference:
    reason = "noisy functions" if problem.own_noise or problem.random else "over 2,000 variables"
    if x is None or active is None:
        raise SpecError(
            f"with {reason}, a reference solution cannot be computed. Give it as "
            "'solution: {x: [...], active: [...]}'."
        )
    batch = problem.evaluate(x[None])
    allowed = INACTIVE * np.maximum(batch.row_norms()[0], 1)
    if problem.own_noise:
        allowed = allowed + 5 * problem.own_noise.values[0]
    held = np.r_[np.ones(batch.p, bool), active]
    wrong = ~(np.where(held, np.abs(batch.values[0]), batch.values[0]) <= allowed)
    if wrong.any():
        names = compress([*problem.names.equalities, *problem.names.inequalities], wrong)
        raise SpecError(
            f"is infeasible, or not on the boundary, for: {first_few(names)}", ("solution",)
        )
    return Reference(x, active, None, Conditions(), f"given; only its values checked ({reason})")


def _mask(active: list[str], names: Names) -> Bools:
    for name in set(active) - set(names.inequalities):
        raise SpecError(f"unknown inequality '{name}'. {suggest(name, names.inequalities)}")
    return np.isin(names.inequalities, active)


def _values(point: KktPoint, rows: Bools) -> str:
    """The marked rows with their values. A shorter mask marks inequalities."""
    names = [*point.problem.names.equalities, *point.problem.names.inequalities]
    marked = np.flatnonzero(rows) + len(names) - len(rows)
    return first_few(f"{names[row]} = {point.values[row]:.3g}" for row in marked)
