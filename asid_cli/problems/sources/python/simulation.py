"""A dict with `simulate`: one function that takes a generator, and returns named outputs."""

from collections.abc import Callable, Mapping
from inspect import Parameter, signature
from types import ModuleType
from typing import Any

import numpy as np

from asid_cli.core.batch import Batch, Floats, stacked
from asid_cli.core.errors import InputError, UserCodeError, first_few, suggest
from asid_cli.files.user_code import UserFile
from asid_cli.problems.layout import Layout, Limits, joined, numbered
from asid_cli.problems.problem import Problem
from asid_cli.problems.sources.python.arguments import check_keys
from asid_cli.problems.sources.python.callables import (
    PythonFunctions,
    noting_differences,
    read_accuracy,
    split_off_objective,
)
from asid_cli.problems.sources.python.function import Output, home_of
from asid_cli.problems.sources.python.scipy_model import SHARED_KEYS, variables_and_points

KEYS = ("simulate", "minimize", "maximize", *SHARED_KEYS)


class Simulation(PythonFunctions):
    """The outputs with these `names`: the objective, times its `sense`, and the constraints."""

    def __init__(
        self,
        file: UserFile,
        simulate: Any,
        names: list[str],
        sense: float,
        x: Floats,
        modules: list[ModuleType] | None,
    ) -> None:
        super().__init__(modules)
        self._file, self._names, self._sense = file, names, sense
        self._rng, with_generator = np.random.default_rng(0), _with_generator(simulate)
        self._simulate = with_generator or (lambda x, _: simulate(x))
        before = _state(self._rng)
        first = self._call(x)
        self.random = _state(self._rng) != before
        self.ignores_generator = with_generator is not None and not self.random
        self.outputs = [
            Output(name, value, x, differenced=gradient is None)
            for name, (value, gradient) in zip(names, first, strict=True)
        ]
        for output, (value, gradient) in zip(self.outputs, first, strict=True):
            slopes = output.matrix(gradient, len(x))
            if not np.isfinite(output.vector(value).sum() + slopes.sum()):
                raise InputError(
                    f"'{output.name}' or its gradient is not finite at x = "
                    f"[{first_few(x.tolist())}]. Give a point, or an x0, inside its domain."
                )
        sizes = [each.size for each in self.outputs]
        self.has_gradient = np.repeat([not each.differenced for each in self.outputs], sizes)

    def reseed(self, rng: np.random.Generator) -> None:
        super().reseed(rng)
        self._rng = rng

    def first_order(self, x: Floats) -> tuple[float, Batch]:
        values, gradients = [], []
        for output, (value, gradient) in zip(self.outputs, self._call(x), strict=True):
            if gradient is None and not output.differenced:
                raise InputError(f"'{output.name}' came with a gradient at first, and then without")
            try:
                values.append(output.vector(value))
                gradients.append(output.matrix(gradient, len(x)))
            except UserCodeError as error:  # a slip in the code, and no failed replication
                raise InputError(str(error)) from None
        values[0], gradients[0] = self._sense * values[0], self._sense * gradients[0]
        return split_off_objective(x, np.concatenate(values), stacked(gradients))

    def _call(self, x: Floats) -> list[tuple[Any, Any]]:
        """Each output's value, and its gradient or None."""
        result = self._file.call(self._simulate, x, (self._rng,))
        if result is None:
            raise UserCodeError(
                f"simulate returns nothing or is undefined at x = [{first_few(x.tolist())}]"
            )
        if not hasattr(result, "keys"):
            raise InputError(
                f"simulate returned a {type(result).__name__}. It should return a dict with the "
                f"outputs {first_few(self._names)}."
            )
        for name in self._names:
            if name not in result:
                known = list(map(str, result.keys()))
                raise InputError(f"simulate returned no output '{name}'. {suggest(name, known)}")
        outputs = (result[name] for name in self._names)
        return [each if _is_pair(each) else (each, None) for each in outputs]


def simulation_problem(
    model: Mapping[str, Any],
    name: str,
    file: UserFile | None,
    modules: list[ModuleType] | None,
    x: Any,
) -> Problem:
    check_keys(name, model, ("simulate",), KEYS)
    if not callable(model["simulate"]):
        raise InputError(f"'simulate' needs a function, got {type(model['simulate']).__name__}")
    goals = [key for key in ("minimize", "maximize") if key in model]
    if len(goals) != 1 or not isinstance(model[goals[0]], str):
        raise InputError(f"'{name}' needs either 'minimize' or 'maximize', with an output's name")
    constraints = model.get("constraints") or {}
    if not isinstance(constraints, Mapping):
        raise InputError("'constraints' should be a dict from an output's name to (lower, upper)")
    variables, start, first = variables_and_points(model, name, x)
    sense, names = 1.0 if "minimize" in model else -1.0, [model[goals[0]], *constraints]
    file = file or home_of(model["simulate"])
    functions = Simulation(file, model["simulate"], names, sense, first, modules)
    objective, *others = functions.outputs
    if objective.size != 1:
        raise InputError(f"'{objective.name}' has {objective.size} numbers; an objective has one")
    functions.stated_accuracy = read_accuracy(model.get("accuracy"), functions.outputs)
    rows = joined([_rows(output, constraints[output.name]) for output in others])
    problem = Problem(functions, Layout(rows, variables), start, sense=sense)
    return problem if functions.random else noting_differences(problem, functions.outputs)


def _rows(output: Output, ends: Any) -> Limits:
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise InputError(
            f"the constraint on '{output.name}' is {ends!r}. It should be (lower, upper), with "
            "None for no limit."
        )
    names = numbered(output.name, output.size) if output.shape else [str(output.name)]
    return output.limited(names, *ends)


def _is_pair(output: Any) -> bool:
    """A tuple of two is a value and its gradient. A list of two plain numbers is a vector."""
    if not isinstance(output, tuple | list) or len(output) != 2:
        return False
    return isinstance(output, tuple) or np.ndim(output[1]) > np.ndim(output[0])


def _with_generator(simulate: Any) -> Callable[[Floats, np.random.Generator], Any] | None:
    """It takes one as the argument `rng`, or as a second argument without a default."""
    others = list(signature(simulate).parameters.values())[1:]
    if others and others[0].default is Parameter.empty and others[0].kind < Parameter.KEYWORD_ONLY:
        return lambda x, rng: simulate(x, rng)
    if any(each.name == "rng" for each in others):
        return lambda x, rng: simulate(x, rng=rng)
    return None


def _state(rng: np.random.Generator) -> str:
    """It changes with every draw, and with every generator that is spawned."""
    return repr((rng.bit_generator.state, rng.bit_generator.seed_seq))
