"""The user's Python functions as a problem's `Functions`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from numbers import Real
from types import ModuleType
from typing import Any

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats, concatenate, stacked
from asid_cli.core.errors import InputError, first_few
from asid_cli.files.user_code import seed_random_numbers
from asid_cli.problems.functions import Functions
from asid_cli.problems.problem import Problem
from asid_cli.problems.sources.python.arguments import check_keys
from asid_cli.problems.sources.python.function import Output, UserFunction


class PythonFunctions(Functions):
    """`modules` are those of the user's file, or None for a model in memory."""

    slow = opaque = True
    loading_calls = 1

    def __init__(self, modules: list[ModuleType] | None) -> None:
        self._modules = modules

    @property
    def seedable(self) -> bool:
        return self._modules is not None

    def reseed(self, rng: np.random.Generator) -> None:
        seed_random_numbers(self._modules or [], rng)

    def evaluate(self, points: Floats) -> Batch:
        found = [self.first_order(x) for x in points]
        for objective, batch in found:
            batch.grad[:] = batch.grad if np.isfinite(objective) else np.nan
        return concatenate([batch for _, batch in found])

    def objective(self, x: Floats) -> float:
        return self.first_order(x)[0]


class Callables(PythonFunctions):
    """The objective and then the constraints. All are called at each point in turn, so that a
    simulation which they share need run only once."""

    def __init__(self, parts: list[UserFunction], modules: list[ModuleType] | None) -> None:
        super().__init__(modules)
        self._parts, sizes = parts, [each.size for each in parts]
        self._ends = np.cumsum(sizes)[:-1]
        self.has_gradient = np.repeat([not each.differenced for each in parts], sizes)
        self.has_hessian = np.repeat([each.hessian is not None for each in parts], sizes)

    def objective(self, x: Floats) -> float:
        return float(self._parts[0].value(x)[0])

    def values(self, x: Floats, wanted: Bools | None = None) -> Floats:
        wanted = np.ones(self.has_gradient.shape, bool) if wanted is None else wanted
        pairs = zip(self._parts, np.split(wanted, self._ends), strict=True)
        return np.concatenate([part.value(x) if own.any() else 0.0 * own for part, own in pairs])

    def first_order(self, x: Floats) -> tuple[float, Batch]:
        values, jacobians = zip(*(each.value_and_jacobian(x) for each in self._parts), strict=True)
        return split_off_objective(x, np.concatenate(values), stacked(list(jacobians)))

    def hessian(self, x: Floats, weights: Floats) -> Any:
        from scipy.sparse import csr_array

        total = csr_array((len(x), len(x)))
        for part, own in zip(self._parts, np.split(weights, self._ends), strict=True):
            if own.any():
                total = total + part.weighted_hessian(x, own)
        return total


def split_off_objective(x: Floats, values: Floats, gradients: Any) -> tuple[float, Batch]:
    """From the values and the gradients, dense or CSR, of f and then g."""
    dense = isinstance(gradients, np.ndarray)
    grad = gradients[:1] if dense else gradients[:1].toarray()
    jac = gradients[None, 1:] if dense else gradients[1:]
    return float(values[0]), Batch(grad, values[None, 1:], jac, 0, x[None])


def read_accuracy(given: Any, outputs: Sequence[Output]) -> Floats | None:
    """By function, from one number or from a dict by name. Those that are not named are exact."""
    if given is None:
        return None
    names = [each.name for each in outputs]
    by_name = given if isinstance(given, Mapping) else dict.fromkeys(names, given)
    check_keys("accuracy", by_name, (), names)
    for name, bound in by_name.items():
        if not (isinstance(bound, Real) and not bound < 0 and bound < 1):
            raise InputError(
                f"the accuracy of '{name}' is {bound!r}. It should bound the relative error, as "
                "1e-3 does, and be below 1."
            )
    bounds = [float(by_name.get(name, 0)) for name in names]
    return np.repeat(bounds, [each.size for each in outputs])


def noting_differences(problem: Problem, outputs: Sequence[Output]) -> Problem:
    """With a note on the functions that lack a gradient, and what follows from that."""
    if not (lacking := [each.name for each in outputs if each.differenced]):
        return problem
    fixed = list(compress(problem.names.variables, np.equal(*problem.bounds)))
    warning = (
        f"The multiplier of fixing {first_few(fixed)} is not known, as differences may not leave "
        "the bounds. Give a jac to get it."
    )
    note = f"Finite differences stand in for the jac of: {first_few(lacking)}."
    return replace(problem, notes=[note], warnings=[*problem.warnings, *[warning] * bool(fixed)])
