"""A problem made of the user's Python functions, which may lack derivatives and be noisy."""

from types import ModuleType
from typing import Any

import numpy as np

from asid_cli.core.batch import Batch, Floats, concatenate
from asid_cli.core.errors import InputError, UserCodeError, first_few
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.core.scale import magnitude
from asid_cli.files.user_code import UserFile, seed_random_numbers
from asid_cli.problems.layout import Layout, Limits
from asid_cli.problems.problem import Problem, difference_quotients, neighbours
from asid_cli.problems.roughness import roughness

MOST_DIFFERENCED = 5_000
# Relative noise below this is rounding.
QUIET = 1e-9
LEAST_STEP = 6e-6  # the cube root of rounding error


class UserFunction:
    """One function of x, with its Jacobian given or by central differences."""

    def __init__(
        self, file: UserFile, name: str, fun: Any, jac: Any, arguments: Any, start: Floats
    ) -> None:
        if not callable(fun):
            raise InputError(f"'{name}' needs a function, got {type(fun).__name__}")
        self.file, self.name, self.fun = file, name, fun
        self.arguments = arguments if isinstance(arguments, tuple) else (arguments,)
        self.jac = jac if callable(jac) else None
        if jac is True:
            self.fun, self.jac = (lambda *a: fun(*a)[0]), (lambda *a: fun(*a)[1])
        if self.jac is None and len(start) > MOST_DIFFERENCED:
            raise InputError(
                f"'{name}' has no jac, and finite differences stop at {MOST_DIFFERENCED:,} "
                "variables. Give a jac; it may return a sparse matrix."
            )
        first = file.call(self.fun, start, self.arguments)
        if first is None:
            raise InputError(f"'{name}' returns nothing at x0, or is undefined there. Move x0.")
        self.size = self._numbers(first).size
        self.step = LEAST_STEP

    def value(self, x: Floats) -> Floats:
        result = self.file.call(self.fun, x, self.arguments)
        value = np.full(self.size, np.nan) if result is None else self._numbers(result).ravel()
        if value.size != self.size:
            raise UserCodeError(f"'{self.name}' returned {self.size} numbers, then {value.size}")
        return value

    def jacobian(self, x: Floats, value: Floats) -> Any:
        if self.jac is None:
            around = [value, *map(self.value, neighbours(x, self.step))]
            return difference_quotients(np.array(around), x, self.step)
        result, shape = self.file.call(self.jac, x, self.arguments), (self.size, len(x))
        if result is None:
            return np.full(shape, np.nan)
        matrix: Any = result if hasattr(result, "tocsr") else self._numbers(result)
        if matrix.shape != shape and not (1 in shape and np.prod(matrix.shape) == max(shape)):
            raise UserCodeError(
                f"the jac of '{self.name}' has shape {matrix.shape}; expected {shape}, one row a "
                "constraint"
            )
        matrix = matrix.reshape(shape)
        return matrix.tocsr() if hasattr(matrix, "tocsr") else matrix

    def measure_noise(self, x: Floats) -> tuple[Floats, Floats, bool]:
        """Bounds on the noise of each value and Jacobian row, and whether it is random.

        The finite-difference step is widened to balance the noise against truncation.
        """
        value = self.value(x)
        noise, size = roughness(self._probe, x, value)
        random = not np.array_equal(value, self.value(x), equal_nan=True)
        self.step = float(np.clip((noise / size).max(initial=0) ** (1 / 3), LEAST_STEP, 0.1))
        noise[noise < QUIET * size] = 0
        if self.jac is None:
            return noise, noise / (self.step * magnitude(x).min()), random
        change = abs(self.jacobian(x, value) - self.jacobian(x, value)).max(axis=1)
        spread = np.nan_to_num(np.ravel(change.toarray() if hasattr(change, "tocsr") else change))
        return noise, spread, random or bool(spread.any())

    def _probe(self, x: Floats) -> Floats:
        """At a point that the user did not ask about, an exception only means undefined."""
        try:
            return self.value(x)
        except UserCodeError:
            return np.full(self.size, np.nan)

    def _numbers(self, result: Any) -> Floats:
        try:
            array = np.asarray(result)
            if np.iscomplexobj(array):  # a root or power of a negative number
                array = np.where(array.imag == 0, array.real, np.nan)
            return array.astype(np.float64)
        except (TypeError, ValueError):
            raise UserCodeError(f"'{self.name}' returned {result!r:.60}, not numbers") from None


class CallableProblem(Problem):
    slow = True

    def __init__(
        self,
        objective: UserFunction,
        constraints: list[tuple[UserFunction, Limits]],
        variables: Limits,
        start: Floats,
        modules: list[ModuleType],
    ) -> None:
        self._objective, self._modules = objective, modules
        self._constraints = [function for function, _ in constraints]
        limits = Limits(
            [name for _, each in constraints for name in each.names],
            np.concatenate([[], *(each.lower for _, each in constraints)]),
            np.concatenate([[], *(each.upper for _, each in constraints)]),
        )
        self.layout = self._layout = layout = Layout(limits, variables)
        self.names, self.start = layout.names, start

        self._calibrated_at: Floats = np.empty(0)
        self.calibrate(start)

    def calibrate(self, x: Floats) -> None:
        if np.array_equal(x, self._calibrated_at):
            return
        self._calibrated_at, functions = x, [self._objective, *self._constraints]
        self.reseed(np.random.default_rng(0))
        values, rows, random = zip(*(each.measure_noise(x) for each in functions), strict=True)
        self.random, self.notes, self.own_noise = any(random), [], None
        if differenced := [each.name for each in functions if each.jac is None]:
            self.notes.append(
                f"Finite differences stand in for the jac of: {first_few(differenced)}."
            )
            self.rounding = 1e-9
        if largest := np.concatenate(values + rows).max():
            value, row = (
                np.concatenate([*part[1:], 0 * x])[self._layout.index] for part in (values, rows)
            )
            self.own_noise = NoiseBound(rows[0][None], value[None], row[None])
            self.notes.append(
                f"The functions are noisy by themselves: up to about {largest:.1g} in a value or "
                "derivative."
            )

    def reseed(self, rng: np.random.Generator) -> None:
        seed_random_numbers(self._modules, rng)

    def objective(self, x: Floats) -> float:
        return float(self._objective.value(x)[0])

    def evaluate(self, points: Floats) -> Batch:
        return concatenate([self._at(x) for x in points])

    def _at(self, x: Floats) -> Batch:
        f = self._objective.value(x)
        grad = self._objective.jacobian(x, f) if np.isfinite(f[0]) else np.full((1, len(x)), np.nan)
        values = [function.value(x) for function in self._constraints]
        blocks = [
            each.jacobian(x, value) for each, value in zip(self._constraints, values, strict=True)
        ]
        return Batch(
            grad if isinstance(grad, np.ndarray) else grad.toarray(),
            self._layout.values(np.concatenate([[], *values]), x)[None],
            self._layout.jacobian(blocks),
            self._layout.p,
            x[None],
        )
