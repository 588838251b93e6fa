"""The attempts that lead from a point to a checked solution, the cheapest first."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.errors import first_few
from asid_cli.core.tolerances import FEASIBLE, MARGIN, RESOLUTION, STATIONARY
from asid_cli.examination.ipopt import Ipopt, Units
from asid_cli.examination.kkt.false_flats import without_false_flats
from asid_cli.examination.kkt.newton import (
    Solution,
    polish,
    seeming_active,
    with_fitted_multipliers,
)
from asid_cli.examination.kkt.point import KktPoint, point_at
from asid_cli.examination.kkt.solution_set import relative_interior
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.profile.probing import is_random, profiled

# Called with a few words on what is being done, now and then.
Progress = Callable[[str], None]
# How often Newton's method may mend its set of rows. A change costs about one Ipopt iteration,
# so it gets half of a usual solve. After Ipopt there is nothing cheaper to fall back on.
CHANGES_AT_START, CHANGES_AFTER_IPOPT = 15, 30
MOST_ITERATIONS = 300
# A variable beyond this is on its way to infinity.
DIVERGED = 1e15
# A dense Hessian by differences is affordable up to this many variables.
MOST_DIFFERENCED = 2_000


def too_large(evaluator: Evaluator) -> str | None:
    """Why no search can be afforded, if so."""
    if evaluator.hessian_cost >= len(evaluator.start) > MOST_DIFFERENCED:
        return f"over {MOST_DIFFERENCED:,} variables and a dense Hessian by differences"
    return None


@dataclass(frozen=True)
class Attempt:
    """One warm start of Ipopt, on the problem in scaled units.

    Attributes:
        barrier: the first barrier parameter, and how far x is moved inside its limits. A small one
            stays by the given point, and a large one can leave a wrong set of rows.
        tolerance: Ipopt's `tol`.
        relaxation: how far each limit is widened, for feasible sets that have no interior.
        objective_slope: the largest, as Ipopt sees it. Its tolerance is absolute, so a large one
            resolves the variables that cost little beside others.
    """

    barrier: float
    tolerance: float
    relaxation: float
    objective_slope: float = 1.0

    def options(self, accuracy: float) -> dict[str, Any]:
        """No tolerance is set below the `accuracy` of the gradients, as Ipopt sees them."""
        pushes = "bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"
        return {
            "warm_start_init_point": "yes",
            **{f"warm_start_{name}": self.barrier for name in (*pushes, "mult_bound_push")},
            "mu_init": self.barrier,
            "tol": max(self.tolerance, accuracy),
            "bound_relax_factor": self.relaxation,
            "nlp_scaling_method": "none",
            # Along solutions without end, the barrier pushes x out by about 1 / kappa_d units.
            "kappa_d": 1.0,
            "max_iter": MOST_ITERATIONS,
            # Where rounding keeps it from the tolerance, Newton's method takes over soon.
            "acceptable_tol": max(1e-9, MARGIN * accuracy),
            "acceptable_iter": 8,
        }


ATTEMPTS = (
    Attempt(barrier=1e-6, tolerance=1e-12, relaxation=1e-11),
    Attempt(barrier=1e-2, tolerance=1e-12, relaxation=1e-11, objective_slope=1e6),
    Attempt(barrier=1e-2, tolerance=1e-14, relaxation=0),
    Attempt(barrier=1e-4, tolerance=1e-10, relaxation=1e-9),
)


class Search:
    """Yields checked solutions near `start`, until the caller is content or `attempts` ends.

    Wherever it arrives, the functions are profiled again. It ends if they prove `noisy` there.
    """

    def __init__(
        self,
        start: KktPoint,
        progress: Progress = lambda _: None,
        attempts: Sequence[Attempt] = ATTEMPTS,
    ) -> None:
        self._start, self._progress, self._attempts = start, progress, attempts
        self._failures: list[KktPoint] = []  # where Ipopt ended, and no solution was found
        self.noisy: Evaluator | None = None

    def __iter__(self) -> Iterator[Solution]:
        self._progress("Newton's method from the given point")
        point = with_fitted_multipliers(self._start)
        if solution := self._refined(point, CHANGES_AT_START):
            yield solution
        for number, attempt in enumerate(self._attempts, 1):
            if self.noisy:
                return
            if attempt.objective_slope > 1 and point.problem.differenced:
                continue  # it would only magnify the error of the differences
            if (reached := self._ipopt(point, attempt, number)) is None:
                continue
            self._progress("Newton's method from Ipopt's point")
            if solution := self._refined(reached, CHANGES_AFTER_IPOPT):
                yield solution
            else:
                self._failures.append(reached)
            if reached.feasible and not diverged(reached.x):
                point = reached  # its sizes suit the solution better than those of a far start

    def _refined(self, point: KktPoint, most_changes: int) -> Solution | None:
        if not (solution := self._confirmed(polish(point, seeming_active(point), most_changes))):
            return None
        return self._confirmed(without_false_flats(relative_interior(solution)), again=False)

    def _confirmed(self, solution: Solution | None, *, again: bool = True) -> Solution | None:
        """Under the profile at its own point. If that differs, it is refined `again`."""
        if solution is None or not (evaluator := self._profiled(solution.point, solution.point.x)):
            return None
        if again and not evaluator.profile.agrees_with(solution.point.evaluator.profile):
            point = point_at(evaluator, solution.point.x, solution.point.weights)
            found = polish(point, solution.at_limit, CHANGES_AT_START) if point else None
            return self._confirmed(found, again=False)
        point = copy(solution.point)
        point.evaluator = evaluator
        return replace(solution, point=point)

    def _profiled(self, last: KktPoint, x: Floats) -> Evaluator | None:
        """The `last` point's evaluator, with a profile that holds at x. None if it is noisy."""
        evaluator = last.evaluator
        if diverged(x) or (np.abs(x - evaluator.profile.x) <= RESOLUTION * last.scale).all():
            return evaluator
        evaluator = profiled(evaluator, x)
        if (evaluator.random or evaluator.own_noise) and not self._start.evaluator.own_noise:
            self.noisy = evaluator  # though quiet at the start, as a shortage is with ample stock
        return None if self.noisy else evaluator

    def _ipopt(self, near: KktPoint, attempt: Attempt, number: int) -> KktPoint | None:
        evaluator = near.evaluator

        def go_on(iteration: int, x: Floats) -> bool:
            self._progress(f"Ipopt, solve {number}, iteration {iteration}")
            return iteration.bit_count() > 1 or iteration < 4 or not is_random(evaluator, x)

        slope = max(float(np.abs(near.grad).max()), FEASIBLE * float(near.terms.max()))
        units = Units(near.scale, near.length, slope / attempt.objective_slope)
        error = float(near.gradient_error.max()) if near.problem.differenced else 0.0
        options = attempt.options(min(error / units.objective, attempt.barrier))
        answer = Ipopt(evaluator, near.x, units, go_on).solve(near.x, options, near.weights)
        x = np.clip(answer.x, *evaluator.bounds)
        there = self._profiled(near, x) if np.isfinite(x).all() else None
        return point_at(there, x, answer.multipliers) if there else None

    @property
    def best_failure(self) -> KktPoint | None:
        return min(self._failures, key=lambda point: not point.feasible, default=None)

    @property
    def runs_off(self) -> bool:
        """Whether the objective fell without end. Like any local method's word, it is no proof."""
        point = self.best_failure
        far = point is not None and point.feasible and diverged(point.x)
        return bool(point and far and point.objective < self._start.objective)

    @property
    def fault(self) -> str:
        """Why no solution was found."""
        if self.best_failure is None:
            return "the solver ran far off, or left the domain of a function or its derivative"
        return f"the solver's point {fault_of(self.best_failure)}"


def diverged(x: Floats) -> bool:
    return bool(np.abs(x).max() > DIVERGED)


def fault_of(point: KktPoint | None) -> str:
    """What is wrong with a point from which Newton's method found no solution."""
    if point is None:
        return "is outside the domain of a function or its derivative"
    if diverged(point.x):
        return "runs off to infinity, so the problem seems unbounded"
    if not point.feasible:
        return f"is infeasible: {named_values(point, point.violated)}"
    if point.stationarity <= STATIONARY:
        return "is nearly a KKT point, but could not be refined to one"
    return f"is not a KKT point (relative residual {point.stationarity:.1e})"


def named_values(point: KktPoint, rows: Bools) -> str:
    """The marked rows with their values. A shorter mask marks inequalities."""
    names = point.problem.names.rows
    marked = np.flatnonzero(rows) + len(names) - len(rows)
    return first_few(f"{names[row]} = {point.values[row]:.3g}" for row in marked)
