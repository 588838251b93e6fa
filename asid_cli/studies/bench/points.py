"""The kinds of point at which methods are scored: perturbed, a solver's answer, and rounded."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from asid_cli.core.batch import Batch, Floats
from asid_cli.core.errors import RunError
from asid_cli.core.randomness import stream
from asid_cli.examination.reference import Reference
from asid_cli.problems.evaluator import Evaluator
from asid_cli.studies.bench.spec import BenchSpec

if TYPE_CHECKING:  # it loads CasADi, which perturbed points do not need
    from asid_cli.examination.ipopt import IpoptAnswer

IPOPT_DEFAULT_TOLERANCE = 1e-8
# Ipopt's default answer is at the reference solution if no variable is further off than this,
# relative to its size. A weakly active limit keeps it about 1e-4 off, the tolerance's square root.
SAME_POINT = 1e-2
# Where the solution is not unique, the objectives must agree to this share of their size.
SAME_OBJECTIVE = 1e-4


class NoPointError(RunError):
    """A problem has no point of some kind. Its other kinds are still scored."""


@dataclass(frozen=True)
class PointKind:
    origin: Literal["perturbed", "ipopt", "rounded"]
    amount: float  # the distance, the tolerance or the digits

    @property
    def label(self) -> str:
        return self.origin if self.origin == "perturbed" else f"{self.origin} {self.amount:.12g}"

    @property
    def distance(self) -> float | None:
        return self.amount if self.origin == "perturbed" else None


def point_kinds(spec: BenchSpec) -> list[PointKind]:
    return [
        *(PointKind("perturbed", distance) for distance in spec.distances),
        *(PointKind("ipopt", tolerance) for tolerance in spec.solver_tolerances),
        *(PointKind("rounded", digits) for digits in spec.rounded_digits),
    ]


@dataclass(frozen=True)
class Points:
    """Some points of one kind, evaluated without added noise."""

    identity: tuple[str | float, ...]  # what their random numbers depend on
    exact: Batch
    multipliers: Floats | None = None  # the solver's own, for its one point


class PointMaker:
    """The points of one problem. Ipopt runs once for each tolerance."""

    def __init__(
        self, spec: BenchSpec, name: str, evaluator: Evaluator, reference: Reference
    ) -> None:
        self._spec, self._name, self._evaluator, self._reference = spec, name, evaluator, reference
        self._answers: dict[float, IpoptAnswer] = {}

    def points(self, kind: PointKind) -> Iterator[Points]:
        if kind.origin == "perturbed":
            yield from self._perturbed(kind.amount)
            return
        identity = (self._name, kind.label)
        self._evaluator.reseed(stream(self._spec.seed, *identity))
        default = self._answer(IPOPT_DEFAULT_TOLERANCE)
        if not self._is_at_the_reference(default.x):
            raise NoPointError("Ipopt goes from the start to another solution than the reference")
        if kind.origin == "ipopt":
            answer = self._answer(kind.amount)
            yield Points(identity, self._evaluator.evaluate(answer.x[None]), answer.multipliers)
        else:
            yield Points(identity, self._evaluator.evaluate(rounded(default.x, kind.amount)[None]))

    def _perturbed(self, distance: float) -> Iterator[Points]:
        spec, evaluator, x = self._spec, self._evaluator, self._reference.x
        unit = (evaluator.magnitude(x) if spec.perturbation == "relative" else 1) / np.sqrt(len(x))
        for done in range(0, spec.repeats, evaluator.chunk):
            identity = (self._name, distance, done)
            rng, count = stream(spec.seed, *identity), min(evaluator.chunk, spec.repeats - done)
            points = x + distance * unit * rng.uniform(-1, 1, (count, len(x)))
            evaluator.reseed(rng)
            yield Points(identity, evaluator.evaluate(points))

    def _answer(self, tolerance: float) -> "IpoptAnswer":
        from asid_cli.examination.ipopt import ipopt_answer

        if tolerance not in self._answers:
            self._answers[tolerance] = ipopt_answer(self._evaluator, tolerance)
        answer = self._answers[tolerance]
        if not answer.converged:
            raise NoPointError(f"at the tolerance {tolerance:g}, Ipopt ends with '{answer.status}'")
        return answer

    def _is_at_the_reference(self, x: Floats) -> bool:
        """Or at a solution beside it, with the same objective and on the same limits."""
        evaluator, solution = self._evaluator, self._reference.x
        size = evaluator.magnitude(solution)
        if np.abs((x - solution) / size).max() <= SAME_POINT:
            return True
        here, best = evaluator.evaluate(x[None]), evaluator.objective(solution)
        objective_size = max(abs(best), np.abs(here.grad[0] * size).max())
        if abs(evaluator.objective(x) - best) > SAME_OBJECTIVE * objective_size:
            return False
        reach = abs(here.matrix(0)[here.p :]) @ (SAME_POINT * size)
        return bool((here.ineq[0] >= -reach)[self._reference.active].all())


def rounded(x: Floats, digits: float) -> Floats:
    """To significant digits, as a paper or a log prints it."""
    return np.array([float(f"{entry:.{digits:g}g}") for entry in x])
