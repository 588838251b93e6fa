"""A problem written as formulas in a spec."""

import re
from typing import Any

import casadi as ca
import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.errors import InputError, SpecError, suggest, under_key
from asid_cli.problems.layout import Limits
from asid_cli.problems.sources.formulas.parser import NAME, Parser
from asid_cli.problems.spec import ProblemSpec
from asid_cli.problems.symbolic import SymbolicProblem

LIMITS = {"<=": (-np.inf, 0.0), ">=": (0.0, np.inf), "==": (0.0, 0.0)}


class FormulaProblem(SymbolicProblem):
    """A constraint's limit is its right side, unless only the left is a constant: 2 >= x + y."""

    limit_on_left: set[str]

    def prices(self, multipliers: Floats) -> Floats:
        names = [*self.names.equalities, *self.names.inequalities]
        sides = np.array([-1.0 if name in self.limit_on_left else 1.0 for name in names])
        return np.asarray(sides * super().prices(multipliers) + 0.0)


def formula_problem(spec: ProblemSpec) -> FormulaProblem:
    x = ca.SX.sym("x", len(spec.variables))
    names = _names(spec, x)
    key = "minimize" if spec.maximize is None else "maximize"
    sense = 1.0 if spec.maximize is None else -1.0
    with under_key(key):
        parser = Parser(getattr(spec, key), names)
        objective = sense * parser.expression()
    guards = parser.guards

    rows: list[tuple[str, Any, str]] = []
    limit_on_left: set[str] = set()
    for name, text in spec.subject_to.items():
        with under_key("subject_to", name):
            parser = Parser(text, names)
            sides, relation = parser.relation()
        guards += parser.guards
        if len(sides) == 2:
            rows.append((name, sides[0] - sides[1], relation))
            if sides[0].is_constant() and not sides[1].is_constant():
                limit_on_left.add(name)
            continue
        low, middle, high = sides if relation == "<=" else sides[::-1]
        if low.is_constant() and high.is_constant() and float(low) == float(high):
            rows.append((name, middle - low, "=="))
        else:
            rows += [(f"{name}:lower", middle - low, ">="), (f"{name}:upper", middle - high, "<=")]

    column = ca.vertcat(ca.SX(0, 1), *(row[1] for row in rows))
    function = ca.Function("problem", [x], [objective, column, ca.vertcat(ca.SX(0, 1), *guards)])
    ends = np.reshape([LIMITS[row[2]] for row in rows], (-1, 2)).T
    bounds = _bounds(spec, names)
    start = np.clip(np.zeros(len(spec.variables)), bounds.lower, bounds.upper)
    try:
        problem = FormulaProblem(function, Limits([row[0] for row in rows], *ends), bounds, start)
    except InputError as error:
        raise SpecError(str(error)) from None
    problem.sense, problem.limit_on_left = sense, limit_on_left
    return problem


def _names(spec: ProblemSpec, x: Any) -> dict[str, Any]:
    """The constants, each of which may use those before it, and then the variables."""
    names: dict[str, Any] = {}

    def add(name: str, value: Any) -> None:
        if not re.fullmatch(NAME, name):
            raise SpecError(f"'{name}' cannot be a name. Use letters, digits and _, as in x1.")
        if name in names:
            raise SpecError(f"the name '{name}' is used twice. Rename one.")
        names[name] = value

    for name, text in spec.constants.items():
        with under_key("constants", name):
            add(name, Parser(text, names).expression())
    for index, name in enumerate(spec.variables):
        with under_key("variables", index):
            add(name, x[index])
    return names


def _bounds(spec: ProblemSpec, names: dict[str, Any]) -> Limits:
    ends = np.tile([-np.inf, np.inf], (len(spec.variables), 1))
    constants = {name: names[name] for name in spec.constants}
    for name, pair in spec.bounds.items():
        with under_key("bounds", name):
            if name not in spec.variables:
                raise SpecError(f"unknown variable '{name}'. {suggest(name, spec.variables)}")
            row = ends[spec.variables.index(name)]
            for side, text in enumerate(pair):
                if text is not None and text.lower() not in _NO_BOUND[side]:
                    row[side] = float(Parser(text, constants).expression())
            if row[0] > row[1]:
                raise SpecError(
                    f"the lower bound {row[0]:g} is above the upper. Write [low, high]."
                )
    return Limits(spec.variables, *ends.T)


_NO_BOUND = (("none", "-inf", "\u2212inf", "-\u221e"), ("none", "inf", "+inf", "\u221e"))
