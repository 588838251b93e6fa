"""A problem made of the user's Python functions, which may lack derivatives."""

from collections.abc import Sequence
from functools import partial
from itertools import compress, pairwise
from typing import Any

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats, concatenate
from asid_cli.core.errors import first_few
from asid_cli.core.scale import magnitude
from asid_cli.problems.differences import CURVATURE_STEP, LEAST_STEP, Stencil
from asid_cli.problems.layout import Limits
from asid_cli.problems.model import ModelProblem
from asid_cli.problems.sources.python.functions.function import UserFunction
from asid_cli.problems.sources.python.functions.own_noise import Observed

# Ipopt relaxes each bound by 1e-8, so its answers may lie outside by less than this many units.
RELAXED = 1e-7
# Up to this many variables, a dense Hessian takes no more calls than finding its pattern would.
FEW_VARIABLES = 100
# The pattern is sought over this share of a unit: far enough that rounding hides no curvature.
PATTERN_STEP = 1e-3


class CallableProblem(ModelProblem):
    """`functions` are the objective and then the constraints. All are called at each point in turn,
    so that a simulation which they share need run only once."""

    slow = True
    _colouring: Any = None  # of a sparse Hessian, once `plan_hessian` has found one

    def __init__(
        self, functions: list[UserFunction], constraints: Limits, variables: Limits, start: Floats
    ) -> None:
        super().__init__(constraints, variables, start)
        self.evaluations = 1  # each function was called to learn its shape
        self._functions = functions
        ends = np.cumsum([0, *(each.size for each in functions)]).tolist()
        self._parts = [slice(*pair) for pair in pairwise(ends)]
        self._steps: Sequence[float] = [LEAST_STEP] * len(functions)
        self._stretch: Floats = np.ones(len(start))  # a factor on each variable's steps
        self._finer: Floats = np.full(len(start), np.inf)  # where steps need a unit below `scale`
        self._errors: Floats = np.zeros(ends[-1])  # in each value that the functions return
        # The values on the last stencil. None until the functions are known to repeat themselves.
        self._remembered: dict[bytes, Floats] | None = None
        self.differenced = any(each.differenced for each in functions)
        if self.differenced:
            lacking = first_few(each.name for each in functions if each.differenced)
            self.notes = [f"Finite differences stand in for the jac of: {lacking}."]
            self.rounding = 1e-9

    def admit(self, x: Floats) -> Floats:
        inside = np.clip(x, *self.bounds)
        return np.where(np.abs(x - inside) <= RELAXED * self.magnitude(x), inside, x)

    def focus(self, x: Floats) -> None:
        super().focus(x)
        fixed = np.equal(*self.bounds) & self.differenced
        warning = (
            f"The multiplier of fixing {first_few(compress(self.names.variables, fixed))} is not "
            "known, as differences may not leave the bounds. Give a jac to get it."
        )
        self._say("fixed", [], [warning] if fixed.any() else [])

    def prices(self, multipliers: Floats) -> Floats:
        layout = self.layout
        is_bound = layout.index >= len(layout.constraints.names)
        unknown = is_bound & (np.arange(len(is_bound)) < layout.p) & self.differenced
        return np.where(unknown, np.nan, super().prices(multipliers))

    @property
    def cost(self) -> int:
        return 1 + 2 * len(self.start) * len(self._groups())

    @property
    def has_gradient(self) -> Bools:
        given = np.concatenate([[not each.differenced] * each.size for each in self._functions])
        of_bodies = np.concatenate([given[1:], np.ones(len(self.start))])
        return np.append(given[0], of_bodies[self.layout.index]).astype(bool)

    def objective(self, x: Floats) -> float:
        self.spend(1)
        return float(self._functions[0].value(x)[0])

    def values(self, x: Floats) -> tuple[float, Floats]:
        self.spend(1)
        values = np.concatenate([each.value(x) for each in self._functions])
        return float(values[0]), self.layout.values(values[1:], x)

    def observe(self, x: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        objective, batch = self._without_differences(x)
        return np.append(objective, batch.values[0]), np.vstack([batch.grad, batch.dense().jac[0]])

    def evaluate(self, points: Floats) -> Batch:
        return concatenate([self.first_order(x)[1] for x in points])

    def first_order(self, x: Floats) -> tuple[float, Batch]:
        values, jacobians = self._observe(x)
        for step, members in self._groups().items():
            stencil = self._stencil(x, step)
            centre = np.concatenate([values[self._parts[index]] for index in members])
            slopes = stencil.slopes(centre, self._around(stencil, members))
            ends = np.cumsum([self._functions[index].size for index in members])
            for index, block in zip(members, np.split(slopes, ends[:-1]), strict=True):
                jacobians[index] = block
        batch = self._batch(x, values, jacobians)
        if not np.isfinite(values[0]):
            batch.grad[:] = np.nan
        return float(values[0]), batch

    def hessian(self, x: Floats, multipliers: Floats) -> Floats:
        if not self.differenced:
            return super().hessian(x, multipliers)

        def lagrangian(point: Floats) -> float:
            objective, rows = self.values(point)
            return float(objective + multipliers @ rows)

        # Steps for slopes are the cube root of the noise. Second derivatives need the fourth.
        step = max(CURVATURE_STEP, max(self._groups()) ** (3 / 4))
        weights = np.append(1, self.layout.weights(multipliers))[: len(self._errors)]
        return self._stencil(x, step).hessian(lagrangian, float(np.abs(weights) @ self._errors))

    def sparse_hessian(self, x: Floats, multipliers: Floats) -> Any:
        if self._colouring is None:
            return super().sparse_hessian(x, multipliers)
        stencil = Stencil.around(x, LEAST_STEP, self.magnitude(x), self.bounds)
        return self._colouring.hessian(partial(self._lagrangian_gradient, multipliers), stencil)

    def plan_hessian(self, x: Floats) -> None:
        if self.differenced or len(x) <= FEW_VARIABLES:
            return
        from asid_cli.problems.sources.python.functions.colouring import find_colouring

        # At uneven points and with every row weighed, no dependence is hidden by a factor of 0.
        rng, unit = np.random.default_rng(0), self.magnitude(x)
        steps = PATTERN_STEP * rng.uniform(0.5, 1, (2, len(x)))
        first, second = (Stencil.around(x, step, unit, self.bounds) for step in steps)
        here, other = x.copy(), x.copy()
        here[first.axes], other[second.axes] = first.places[0], second.places[1]
        weights = rng.uniform(0.5, 1, len(self.layout.index))
        self._colouring = find_colouring(partial(self._lagrangian_gradient, weights), here, other)

    @property
    def hessian_cost(self) -> int:
        return super().hessian_cost if self._colouring is None else self._colouring.count

    def _lagrangian_gradient(self, multipliers: Floats, x: Floats) -> Floats:
        batch = self.probe(x)
        if batch is None:
            return np.full(len(x), np.nan)
        return np.asarray(batch.lagrangian_gradient(multipliers[None])[0])

    def _observe(self, x: Floats) -> Observed:
        self.spend(1)
        found = [each.value_and_jacobian(x) for each in self._functions]
        return np.concatenate([value for value, _ in found]), [jac for _, jac in found]

    def _without_differences(self, x: Floats) -> tuple[float, Batch]:
        """Zeros stand for the derivatives that the user does not give."""
        values, given = self._observe(x)
        jacobians = [
            np.zeros((function.size, len(x))) if jac is None else jac
            for function, jac in zip(self._functions, given, strict=True)
        ]
        return float(values[0]), self._batch(x, values, jacobians)

    def _groups(self) -> dict[float, list[int]]:
        """Each difference step, and the functions that take it."""
        groups: dict[float, list[int]] = {}
        for index, (function, step) in enumerate(zip(self._functions, self._steps, strict=True)):
            if function.differenced:
                groups.setdefault(step, []).append(index)
        return groups

    def _unit(self, x: Floats) -> Floats:
        return magnitude(x, np.minimum(self.magnitude(0 * x), self._finer))

    def _stencil(self, x: Floats, step: float) -> Stencil:
        return Stencil.around(x, step * self._stretch, self._unit(x), self.bounds)

    def _around(self, stencil: Stencil, members: list[int]) -> Floats:
        """The values of some functions at the stencil's points."""
        key = stencil.x.tobytes() + stencil.places.tobytes() + str(members).encode()
        if self._remembered and key in self._remembered:
            return self._remembered[key]
        self.spend(stencil.places.size)
        around = np.array([self._values_of(members, point) for point in stencil.points()])
        if self._remembered is not None:
            self._remembered = {key: around}
        return around

    def _values_of(self, members: list[int], x: Floats) -> Floats:
        return np.concatenate([self._functions[index].value(x) for index in members])

    def _batch(self, x: Floats, values: Floats, jacobians: list[Any]) -> Batch:
        grad, *blocks = jacobians
        return Batch(
            grad if isinstance(grad, np.ndarray) else grad.toarray(),
            self.layout.values(values[1:], x)[None],
            self.layout.jacobian(blocks),
            self.layout.p,
            x[None],
            self.scale,
        )
