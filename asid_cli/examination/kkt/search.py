"""The attempts that lead from a point to a checked solution, the cheapest first."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.errors import first_few
from asid_cli.examination.ipopt import Ipopt, Units
from asid_cli.examination.kkt.point import FEASIBLE, STATIONARY, KktPoint, point_at
from asid_cli.examination.kkt.polish import (
    MARGIN,
    Solution,
    polish,
    seeming_active,
    with_fitted_multipliers,
)
from asid_cli.examination.kkt.release import release
from asid_cli.problems.problem import Problem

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


def too_large(problem: Problem, x: Floats) -> str | None:
    """Why no search can be afforded, if so. It prepares the problem's Hessian for one near x."""
    problem.plan_hessian(x)
    if len(x) > MOST_DIFFERENCED and problem.hessian_cost >= len(x):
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
        emphasis: the objective's largest slope, as Ipopt sees it. Its tolerance is absolute, so a
            large one resolves the variables that cost little beside others.
    """

    barrier: float
    tolerance: float
    relaxation: float
    emphasis: float = 1.0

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
            "max_iter": MOST_ITERATIONS,
            # Where rounding keeps it from the tolerance, Newton's method takes over soon.
            "acceptable_tol": max(1e-9, MARGIN * accuracy),
            "acceptable_iter": 8,
        }


ATTEMPTS = (
    Attempt(barrier=1e-6, tolerance=1e-12, relaxation=1e-11),
    Attempt(barrier=1e-2, tolerance=1e-12, relaxation=1e-11, emphasis=1e6),
    Attempt(barrier=1e-2, tolerance=1e-14, relaxation=0),
    Attempt(barrier=1e-4, tolerance=1e-10, relaxation=1e-9),
)


class Search:
    """Yields checked solutions near `start`, until the caller is content or `attempts` ends."""

    def __init__(
        self,
        start: KktPoint,
        progress: Progress = lambda _: None,
        attempts: Sequence[Attempt] = ATTEMPTS,
    ) -> None:
        self._start, self._progress, self._attempts = start, progress, attempts
        self._failures: list[KktPoint] = []  # where Ipopt ended, and no solution was found

    def __iter__(self) -> Iterator[Solution]:
        self._progress("Newton's method from the given point")
        start = with_fitted_multipliers(self._start)
        if solution := polish(start, seeming_active(start), CHANGES_AT_START):
            yield release(solution)
        point = start
        for attempt in self._attempts:
            if attempt.emphasis > 1 and start.problem.differenced:
                continue  # it would only magnify the error of the differences
            reached = self._ipopt(start, point, attempt)
            if reached is None:
                continue
            self._progress("Newton's method from Ipopt's point")
            if solution := polish(reached, seeming_active(reached), CHANGES_AFTER_IPOPT):
                yield release(solution)
            else:
                self._failures.append(reached)
            if reached.feasible and np.abs(reached.x).max() < DIVERGED:
                point = reached  # its sizes suit the solution better than those of a far start

    def _ipopt(self, start: KktPoint, near: KktPoint, attempt: Attempt) -> KktPoint | None:
        def tell(iteration: int) -> None:
            self._progress(f"Ipopt, solve {ATTEMPTS.index(attempt) + 1}, iteration {iteration}")

        problem = start.problem
        slope = max(float(np.abs(near.grad).max()), FEASIBLE * float(near.terms.max()))
        units = Units(near.scale, near.length, slope / attempt.emphasis)
        error = float(near.gradient_error.max()) if problem.differenced else 0.0
        options = attempt.options(min(error / units.objective, attempt.barrier))
        answer = Ipopt(problem, near.x, units, tell).solve(near.x, options, near.weights)
        return point_at(problem, np.clip(answer.x, *problem.bounds), answer.multipliers)

    @property
    def best_failure(self) -> KktPoint | None:
        return min(self._failures, key=lambda point: not point.feasible, default=None)

    @property
    def fault(self) -> str:
        """Why no solution was found."""
        if self.best_failure is None:
            return "the solver ran far off, or left the domain of a function or its derivative"
        return f"the solver's point {fault_of(self.best_failure)}"


def fault_of(point: KktPoint) -> str:
    """What is wrong with a point from which Newton's method found no solution."""
    if not point.defined:
        return "is outside the domain of a function or its derivative"
    if np.abs(point.x).max() > DIVERGED:
        return "runs off to infinity, so the problem seems unbounded"
    if not point.feasible:
        return f"is infeasible: {named_values(point, point.violation > FEASIBLE)}"
    if point.stationarity <= STATIONARY:
        return "is nearly a KKT point, but could not be refined to one"
    return f"is not a KKT point (relative residual {point.stationarity:.1e})"


def named_values(point: KktPoint, rows: Bools) -> str:
    """The marked rows with their values. A shorter mask marks inequalities."""
    names = [*point.problem.names.equalities, *point.problem.names.inequalities]
    marked = np.flatnonzero(rows) + len(names) - len(rows)
    return first_few(f"{names[row]} = {point.values[row]:.3g}" for row in marked)
