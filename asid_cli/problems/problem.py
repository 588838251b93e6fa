"""What every problem offers:  min f(x)  subject to  e(x) = 0,  c(x) <= 0."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from asid_cli.core.batch import DENSE_ENTRIES, Batch, Bools, Floats
from asid_cli.core.errors import UserCodeError, counted
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.core.scale import magnitude
from asid_cli.problems.differences import LEAST_STEP, Stencil
from asid_cli.problems.layout import Layout, Names

# How many numbers are evaluated and solved at once: enough to hide the overhead of a call.
CHUNK_ENTRIES = 250_000


class BudgetSpent(Exception):
    """The next evaluation would exceed the problem's budget, and was not made."""


class RandomAfterAll(Exception):
    """Functions that repeated their values at the first point did not at a later one."""


class Problem(ABC):
    """Attributes are replaced and never changed in place, so `copy.copy` gives a separate one."""

    names: Names
    start: Floats
    solved = False  # `start` is what the model holds after a solve, not a guess
    stand_in: Floats | None = None  # the start that was made up for a model without values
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
    differenced = False  # finite differences stand in for some first derivative
    evaluations = 0  # so far. One is a call of every function at one point
    budget: int | None = None  # the most that `evaluations` may reach
    # At this count of evaluations, and whenever it has doubled, `RandomAfterAll` may be raised.
    recheck_at: int | None = None

    @abstractmethod
    def evaluate(self, points: Floats) -> Batch:
        """At up to `chunk` points. Outside a function's domain some entry is NaN."""

    @abstractmethod
    def objective(self, x: Floats) -> float: ...

    def values(self, x: Floats) -> tuple[float, Floats]:
        """f and the rows from one evaluation, without derivatives where they cost extra."""
        objective, batch = self.first_order(x)
        return objective, batch.values[0]

    def first_order(self, x: Floats) -> tuple[float, Batch]:
        """f, and the rows and derivatives that belong to the same call."""
        return self.objective(x), self.evaluate(x[None])

    def observe(self, x: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """One evaluation, with no differences: f and the rows, and the gradients of each.

        Only the gradients that `has_gradient` marks mean anything.
        """
        if self.batched:
            objective, batch = self.objective(x), self.sample(x[None], rng)
        else:
            objective, batch = self.first_order(x)
        return np.append(objective, batch.values[0]), np.vstack([batch.grad, batch.dense().jac[0]])

    @property
    def has_gradient(self) -> Bools:
        """For f and each row: whether its gradient comes without differences."""
        _, p, q = self.names.sizes
        return np.ones(1 + p + q, bool)

    @property
    def exact_hessian(self) -> bool:
        """Whether `sparse_hessian` takes no differences."""
        return False

    @property
    def cost(self) -> int:
        """The most evaluations that the derivatives at one point take."""
        return 1

    @property
    def hessian_cost(self) -> int:
        """About how many evaluations a Hessian takes."""
        return 1 if self.exact_hessian else len(self.start) * self.cost

    def plan_hessian(self, x: Floats) -> None:  # noqa: B027
        """Find out how to take Hessians near x in few evaluations. Call it after `calibrate`."""

    def spend(self, count: int) -> None:
        """Count evaluations that are about to be made, or refuse them all."""
        if self.budget is not None and self.evaluations + count > self.budget:
            raise BudgetSpent(f"the budget of {counted(self.budget, 'evaluation')} is spent")
        self.evaluations += count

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

    def admit(self, x: Floats) -> Floats:
        """The user's point, as the functions can take it."""
        return x

    def is_stand_in(self, x: Floats) -> bool:
        """Whether neither the user nor a solver chose x."""
        return not self.solved and self.stand_in is not None and np.array_equal(x, self.stand_in)

    def state_scale(self, scale: Floats) -> None:
        """Take the user's word for each variable's size. NaN leaves that one as it was."""
        self.scale = np.where(np.isnan(scale), 1 if self.scale is None else self.scale, scale)

    def focus(self, x: Floats) -> None:  # noqa: B027
        """Adapt to the point that matters, as far as that takes no evaluation."""

    def calibrate(self, x: Floats) -> None:  # noqa: B027
        """Adapt to the point that matters, by evaluating the functions near it."""

    def detect_randomness(self, x: Floats) -> bool:
        """Settle `random`, in far fewer evaluations than `calibrate` takes."""
        return self.random

    def kinks(self, x: Floats) -> list[str]:
        """Warnings of gradients that jump at x, or are wrong there. Call it after `calibrate`."""
        return []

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
        stencil = Stencil.around(x, LEAST_STEP, self.magnitude(x), self.bounds)
        centre, *around = (
            self.evaluate(point[None]).lagrangian_gradient(multipliers[None])[0]
            for point in (x, *stencil.points())
        )
        hessian = stencil.slopes(centre, np.array(around))
        return (hessian + hessian.T) / 2

    def sparse_hessian(self, x: Floats, multipliers: Floats) -> Any:
        """The same as a SciPy CSR array, with both triangles."""
        from scipy.sparse import csr_array

        return csr_array(self.hessian(x, multipliers))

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
        kinds = []
        if p:
            kinds.append(rows("eq", slice(p)))
        if q:
            kinds.append(rows("ineq", slice(p, None)))
        unit = float(np.abs(at(start.tobytes()).grad).max()) or 1.0
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = minimize(
                lambda x: self.objective(x) / unit,
                start,
                jac=lambda x: at(x.tobytes()).grad[0] / unit,
                bounds=np.transpose(self.bounds),
                constraints=kinds,
                method="SLSQP",
                options={"ftol": 1e-15, "maxiter": 500},
            )
        return np.asarray(found.x)
