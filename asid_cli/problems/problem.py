"""What every problem offers:  min f(x)  subject to  e(x) = 0,  c(x) <= 0."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from asid_cli.core.batch import DENSE_ENTRIES, Batch, Floats
from asid_cli.core.errors import UserCodeError
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.core.scale import magnitude
from asid_cli.problems.layout import Layout, Names

# How many numbers are evaluated and solved at once: enough to hide the overhead of a call.
CHUNK_ENTRIES = 250_000


class Problem(ABC):
    names: Names
    start: Floats
    notes: Sequence[str] = ()  # what the user should know about how it is evaluated
    warnings: Sequence[str] = ()  # what may make an answer wrong
    labels: Mapping[str, str] = {}  # a row's name -> how the user wrote it, where that says more
    sense = 1.0  # -1 where the user maximises, so that f is minus their objective
    layout: Layout | None = None  # how the rows come from the user's limits, if they do
    scale: Floats | None = None  # the least size of each variable; None stands for 1
    known_solution: Any = None  # a GivenSolution, for a problem that was built around one
    random = False  # two evaluations at one point differ
    batched = False  # `sample` draws mini-batches, whose noise has no known bound
    slow = False  # it is evaluated point by point, so its tasks are kept small
    rounding = 1e-12  # in its derivatives, relative to the largest of them
    own_noise: NoiseBound | None = None  # measured, for functions that are noisy by themselves

    @abstractmethod
    def evaluate(self, points: Floats) -> Batch:
        """At up to `chunk` points. Outside a function's domain some entry is NaN."""

    @abstractmethod
    def objective(self, x: Floats) -> float: ...

    def probe(self, x: Floats) -> Batch | None:
        """At a point that the user did not ask about: None if undefined or their code raises."""
        try:
            batch = self.evaluate(x[None])
        except UserCodeError:
            return None
        return batch if batch.finite()[0] else None

    def sample(self, points: Floats, rng: np.random.Generator) -> Batch:
        """What a stochastic algorithm sees, before added noise: a mini-batch, if there are any."""
        return self.evaluate(points)

    def reseed(self, rng: np.random.Generator) -> None:  # noqa: B027
        """Fix the random numbers of a problem that draws its own."""

    def calibrate(self, x: Floats) -> None:  # noqa: B027
        """Measure its own noise near the point that matters."""

    def magnitude(self, x: Floats) -> Floats:
        """The unit of each variable at x, for relative steps and distances."""
        return magnitude(x, self.scale)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The variables' lower and upper bounds, which are among the rows too. Infinite if none."""
        if self.layout is None:
            unbounded = np.full(len(self.start), np.inf)
            return -unbounded, unbounded
        return self.layout.bounds

    def prices(self, multipliers: Floats) -> Floats:
        """d(optimal objective) / d(limit) of each row, in the user's sense of both."""
        # A row is sign * (body - limit), so the Lagrangian changes by -sign * multiplier.
        sign = 1.0 if self.layout is None else self.layout.sign
        return np.asarray(-self.sense * sign * multipliers + 0.0)

    @property
    def large(self) -> bool:
        n, p, q = self.names.sizes
        return n * (p + q) > DENSE_ENTRIES

    @property
    def chunk(self) -> int:
        n, p, q = self.names.sizes
        return max(1, CHUNK_ENTRIES // ((n + 1) * (p + q + 1)))

    def hessian(self, x: Floats, multipliers: Floats) -> Floats:
        """The Hessian of the Lagrangian, by differences of its gradient."""
        sides = [
            self.evaluate(point[None]).lagrangian_gradient(multipliers[None])[0]
            for point in (x, *neighbours(x, 1e-5))
        ]
        hessian = difference_quotients(np.array(sides), x, 1e-5)
        return (hessian + hessian.T) / 2

    def minimise(self, start: Floats) -> Floats:
        """A point near a local minimiser, unchecked."""
        from scipy.optimize import minimize

        @lru_cache(maxsize=1)
        def at(key: bytes) -> Batch:
            return self.evaluate(np.frombuffer(key)[None].copy()).dense()

        def rows(kind: str, part: slice) -> dict[str, Any]:
            return {
                "type": kind,
                "fun": lambda x: -at(x.tobytes()).values[0, part],
                "jac": lambda x: -at(x.tobytes()).jac[0, part],
            }

        _, p, q = self.names.sizes
        kinds = [rows("eq", slice(p))] * (p > 0) + [rows("ineq", slice(p, None))] * (q > 0)
        unit = float(np.abs(at(start.tobytes()).grad).max()) or 1.0
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = minimize(
                lambda x: self.objective(x) / unit,
                start,
                jac=lambda x: at(x.tobytes()).grad[0] / unit,
                constraints=kinds,
                method="SLSQP",
                options={"ftol": 1e-15, "maxiter": 500},
            )
        return np.asarray(found.x)


def neighbours(x: Floats, step: float) -> Floats:
    """x moved forward along each axis, then backward."""
    moves = np.diag(step * magnitude(x))
    return np.vstack([x + moves, x - moves])


def difference_quotients(values: Floats, x: Floats, step: float) -> Floats:
    """Derivatives from rows of values at x and its `neighbours`; one-sided at a domain's edge."""
    centre, forward, backward = values[0], *np.split(values[1:], 2)
    with np.errstate(invalid="ignore"):
        change = (forward - backward) / 2
        change = np.where(np.isfinite(backward), change, forward - centre)
        change = np.where(np.isfinite(forward), change, centre - backward)
    return np.asarray(change.T / (step * magnitude(x)))
