"""The solution and set that estimates are scored against: computed or given, and checked."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import compress
from typing import Any

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.errors import SpecError, first_few, suggest, under_key
from asid_cli.core.tolerances import FEASIBLE, NEARBY, RESOLUTION
from asid_cli.examination.conditions import Analysis, Conditions, analyse
from asid_cli.examination.ipopt import Ipopt
from asid_cli.examination.kkt.newton import (
    Solution,
    polish,
    seeming_active,
    with_fitted_multipliers,
)
from asid_cli.examination.kkt.point import KktPoint, point_at
from asid_cli.examination.kkt.search import (
    ATTEMPTS,
    CHANGES_AFTER_IPOPT,
    MOST_ITERATIONS,
    Search,
    fault_of,
    named_values,
    too_large,
)
from asid_cli.files.points import locate
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.layout import Names
from asid_cli.problems.source import Source
from asid_cli.problems.spec import GivenSolution

# How far polishing may move a given solution, relative to each variable's size.
MOST_MOVED = 2e-3
# A given solution that is taken on trust may miss a limit by this distance...
TRUSTED_DISTANCE = 1e-5
# ...and by this many times the bound on the noise.
TRUSTED_NOISE = 5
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
    evaluator, given = source.problem(), source.spec.solution
    if given.x is None and given.active is None:
        if assumed := source.assumed:
            conditions = Conditions(licq=assumed.licq)
            return Reference(assumed.x, assumed.active, None, conditions, assumed.origin)
        given = evaluator.problem.known_solution or given
    with under_key(*source.key):
        return find_reference(evaluator, given)


def find_reference(evaluator: Evaluator, given: GivenSolution) -> Reference:
    names = evaluator.names
    if not names.inequalities:
        raise SpecError("has no inequality constraints, so there is nothing to identify")
    with under_key("solution", "x"):
        x = None if given.x is None else locate(given.x, names.variables)
    with under_key("solution", "active"):
        active = None if given.active is None else _mask(given.active, names)
    if evaluator.random or (evaluator.own_noise and x is not None and active is not None):
        return _on_trust(evaluator, x, active, "noisy functions")
    if reason := too_large(evaluator):
        return _on_trust(evaluator, x, active, reason)

    if x is None:
        (solution, analysis), origin = _solve(evaluator), "computed, polished and checked"
    else:
        with under_key("solution"):
            solution, analysis, origin = _confirm(evaluator, x)
    point = analysis.point
    found = solution.at_limit[point.p :]
    unclear = ~found & ~solution.inactive[point.p :]
    if active is None and unclear.any():
        raise SpecError(
            f"the active set is ambiguous: {named_values(point, unclear)} at the solution, which "
            f"is within {RESOLUTION:g} of the limit or within the solution's error. State the "
            "variables' 'scale', or settle it with solution.active."
        )
    if active is not None and (wrong := (active != found) & ~unclear).any():
        raise SpecError(
            f"does not match the solution, where {named_values(point, wrong)}. The active set "
            f"there is [{first_few(compress(names.inequalities, found))}].",
            ("solution", "active"),
        )
    conditions = analysis.conditions
    multipliers = point.weights if conditions.licq else None
    return Reference(point.x, found if active is None else active, multipliers, conditions, origin)


def _solve(evaluator: Evaluator) -> tuple[Solution, Analysis]:
    faults: list[str] = []
    for start in _starts(evaluator):
        if (first := point_at(evaluator, start)) is None:
            continue
        near = None if evaluator.large and faults else _approach(evaluator, start)
        attempts = ATTEMPTS if not faults else ATTEMPTS[: 0 if near else 1]  # restarts are brief
        search, found = Search(near or first, attempts=attempts), None
        for solution in search:
            if (analysis := analyse(solution)).saddle:
                faults.append(f"the solver's point {SADDLE}")
                break
            found = solution, analysis
            if (solution.at_limit | solution.inactive | solution.too_near).all():
                break
        if found:
            return found
        faults.append(search.fault)
    fault = faults[0] if faults else "the functions are undefined at the start"
    raise SpecError(
        f"no reference solution was found: {fault}. Check that the problem has one and is smooth "
        "there, or give another 'start' or the 'solution'."
    )


def _approach(evaluator: Evaluator, start: Floats) -> KktPoint | None:
    """From afar a cold start of Ipopt is the quickest. It never scales a shallow objective up."""
    slope = float(np.abs(evaluator.evaluate(start[None]).grad).max()) or 1.0
    options = {"max_iter": MOST_ITERATIONS, "obj_scaling_factor": 1 / min(slope, 1.0)}
    answer = Ipopt(evaluator, start).solve(start, options)
    if not answer.converged:
        return None
    return point_at(evaluator, np.clip(answer.x, *evaluator.bounds), answer.multipliers)


def _starts(evaluator: Evaluator) -> Iterator[Floats]:
    yield evaluator.start
    rng, sizes = np.random.default_rng(0), evaluator.magnitude(evaluator.start)
    for attempt in range(RESTARTS):
        shift = rng.uniform(-1, 1, len(evaluator.start))
        moved = evaluator.start + sizes * (shift if attempt % 2 else np.abs(shift))
        yield np.clip(moved, *evaluator.bounds)


def _confirm(evaluator: Evaluator, x: Floats) -> tuple[Solution, Analysis, str]:
    """The solution beside x. Where others are near, it is not left for one with more slack."""
    if given := point_at(evaluator, x):
        given = with_fitted_multipliers(given)
        for solution in _solutions_beside(given):
            if _stands_for(given, solution):
                analysis = analyse(solution)
                origin = "given, polished and checked"
                return solution, analysis, f"{origin}; it {SADDLE}" if analysis.saddle else origin
    raise SpecError(
        f"the given solution {fault_of(given)}. Correct it, or leave it out to compute it."
    )


def _stands_for(given: KktPoint, solution: Solution) -> bool:
    """Whether it is the same point, or as good a one on a flat bottom such as that of x^6."""
    moved = solution.point.distance_from(given.x)
    gain = abs(given.objective - solution.point.objective)
    on_same_rows = given.feasible and (given.distance[solution.at_limit] >= -FEASIBLE).all()
    as_good = on_same_rows and gain <= FEASIBLE * np.abs(given.grad).max()
    return moved <= (NEARBY if as_good else MOST_MOVED)


def _solutions_beside(given: KktPoint) -> Iterator[Solution]:
    if solution := polish(given, seeming_active(given), CHANGES_AFTER_IPOPT):
        yield solution
    yield from Search(given)


def _on_trust(
    evaluator: Evaluator, x: Floats | None, active: Bools | None, reason: str
) -> Reference:
    if x is None or active is None:
        raise SpecError(
            f"with {reason}, a reference solution cannot be computed. Give it as "
            "'solution: {x: [...], active: [...]}'."
        )
    batch = evaluator.evaluate(x[None])
    allowed = TRUSTED_DISTANCE * np.maximum(batch.row_norms()[0], 1)
    if evaluator.own_noise:
        allowed = allowed + TRUSTED_NOISE * evaluator.own_noise.values[0]
    held = np.r_[np.ones(batch.p, bool), active]
    wrong = ~(np.where(held, np.abs(batch.values[0]), batch.values[0]) <= allowed)
    if wrong.any():
        names = compress(evaluator.names.rows, wrong)
        raise SpecError(
            f"is infeasible, or not on the boundary, for: {first_few(names)}", ("solution",)
        )
    return Reference(x, active, None, Conditions(), f"given; only its values checked ({reason})")


def _mask(active: list[str], names: Names) -> Bools:
    for name in set(active) - set(names.inequalities):
        raise SpecError(f"unknown inequality '{name}'. {suggest(name, names.inequalities)}")
    return np.isin(names.inequalities, active)
