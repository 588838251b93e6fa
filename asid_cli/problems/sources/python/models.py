"""From a model as the user holds it, in memory or as `file.py:name`, to a problem."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike, fspath
from types import ModuleType
from typing import Any

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.errors import InputError, SpecError
from asid_cli.files.inputs import Inputs
from asid_cli.files.user_code import UserFile, seed_random_numbers
from asid_cli.problems.by_name import read_scale, read_values
from asid_cli.problems.problem import Problem
from asid_cli.problems.sources.python import scipy_model
from asid_cli.problems.sources.python.simulation import simulation_problem
from asid_cli.problems.sources.registry import named_source


def problem_from_model(model: Any, x: Any = None) -> tuple[Problem, Floats]:
    """The problem, with any integer variables held at the point, and that point as an array.

    `x` is an array, a mapping by name, a solver's result, or None for what the model holds.
    """
    if isinstance(model, str | PathLike):
        inputs = Inputs()
        model = named_source(fspath(model), inputs).fresh()
        model = replace(model, notes=[*inputs.notes, *model.notes])
    if isinstance(model, Problem):
        problem = model
        point = problem.start if x is None else read_values(x, problem.names.variables)
    else:
        problem, point = _convert(model, x, "the model", None, None)
    point = problem.admit(point)
    problem = problem.at(point)
    return problem if x is not None else replace(problem, stand_in=point), point


def python_problem(file: UserFile, name: str) -> Problem:
    """NAME is a model, or a pair of a model and a point."""
    found, modules = file.load(name)
    seed_random_numbers(modules, np.random.default_rng(0))
    model, x = found if isinstance(found, tuple) and len(found) == 2 else (found, None)
    problem, point = _convert(model, x, name, file, modules)
    return problem if x is None else replace(problem, start=problem.admit(point), solved=True)


def _convert(
    model: Any, x: Any, name: str, file: UserFile | None, modules: list[ModuleType] | None
) -> tuple[Problem, Floats]:
    """A package is imported only for a model of its own, which is known by its classes' names."""
    if _is(x, "casadi", "OptiSol"):
        from asid_cli.problems.sources.python.casadi_model import opti_point

        x = opti_point(model, x)
    if _is(model, "casadi", "Opti") or _is(model, "casadi", "OptiSol"):
        from asid_cli.problems.sources.python.casadi_model import opti_problem

        problem = opti_problem(model)
    elif _is(model, "pyomo", "BlockData") or _is(model, "pyomo", "_BlockData"):
        from asid_cli.problems.sources.python.pyomo_model import pyomo_problem

        problem = pyomo_problem(model)
    elif _is(model, "cvxpy", "Problem"):
        from asid_cli.problems.sources.python.cvxpy_model import cvxpy_problem

        problem = cvxpy_problem(model)
    elif _is(model, "pulp", "LpProblem"):
        from asid_cli.problems.sources.python.linear_models import pulp_problem

        problem = pulp_problem(model)
    elif _is(model, "highspy", "_Highs"):
        from asid_cli.problems.sources.highs_file import problem_in

        problem = problem_in(model)
    else:
        problem = _from_arguments(model, x, name, file, modules)
    return problem, problem.start if x is None else read_values(x, problem.names.variables)


def _from_arguments(
    model: Any, x: Any, name: str, file: UserFile | None, modules: list[ModuleType] | None
) -> Problem:
    if _is(model, "scipy", "OptimizeResult"):
        raise InputError(f"'{name}' is a solver's result. That is the point: give the model too.")
    if hasattr(model, "fun") and not isinstance(model, Mapping):
        model = {key: getattr(model, key) for key in scipy_model.KEYS if hasattr(model, key)}
    if not isinstance(model, Mapping):
        raise InputError(
            f"'{name}' is a {type(model).__name__}. It should be a dict of the arguments of "
            "scipy.optimize.minimize (fun, x0, constraints...) or linprog (c, A_ub...), a "
            "simulation dict (simulate, minimize, constraints, x0), a CasADi NLP dict (x, f, "
            "g...), an Opti or its solution, a model of Pyomo, cvxpy or PuLP, or a Highs."
        )
    if "simulate" in model or ("fun" not in model and {"minimize", "maximize"} & model.keys()):
        problem = simulation_problem(model, name, file, modules, x)
    elif "x" in model and "fun" not in model:
        from asid_cli.problems.sources.python.casadi_model import nlp_problem

        problem = nlp_problem(model, name)
    elif "c" in model and "fun" not in model:
        from asid_cli.problems.sources.python.linear_models import linprog_problem

        problem = linprog_problem(model, name)
    else:
        problem = scipy_model.function_problem(model, name, file, modules, x)
    if model.get("scale") is not None:
        try:
            problem = problem.with_scale(read_scale(model["scale"], problem.names.variables))
        except SpecError as error:
            raise InputError(f"scale: {error}") from None
    return problem


def _is(thing: Any, package: str, kind: str) -> bool:
    return any(
        each.__name__ == kind and each.__module__.partition(".")[0] == package
        for each in type(thing).__mro__
    )
