"""In every library, a price is the slope of that library's own solves at moved limits."""

import operator
import warnings

import casadi as ca
import cvxpy as cp
import highspy
import numpy as np
import pulp
import pyomo.environ as pyo
import pytest
from scipy.optimize import LinearConstraint, linprog, minimize

from asid_cli import examine

STEP, N = 1e-3, 3
RELATIONS = {"<=": operator.le, ">=": operator.ge, "==": operator.eq}
MIRRORED = {"<=": operator.ge, ">=": operator.le, "==": operator.eq}


class Case:
    """A random program with a point inside its inequalities, and random ways to write it."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.kinds, self.names = ["<=", ">=", "<=", ">=", "=="], list("abcde")
        self.rows, self.cost = rng.normal(size=(5, N)), rng.normal(size=N)
        self.limits = self.rows @ rng.uniform(-1, 1, N) + [1, -1, 1, -1, 0] * rng.uniform(0.1, 1, 5)
        self.sense, self.limit_first = (-1) ** seed, rng.random(5) < 0.5

    def objective(self, x):
        return sum(float(factor) * x[place] for place, factor in enumerate(self.cost))

    def rules(self, x, limits):
        for row, kind, limit, first in zip(
            self.rows.tolist(), self.kinds, limits, self.limit_first, strict=True
        ):
            body = sum(factor * x[place] for place, factor in enumerate(row))
            yield MIRRORED[kind](limit, body) if first else RELATIONS[kind](body, limit)

    def ends(self, limits):
        kinds = np.array(self.kinds)
        return np.where(kinds == "<=", -np.inf, limits), np.where(kinds == ">=", np.inf, limits)


def in_highs(case, limits):
    model = highspy.Highs()
    model.silent()
    x = [model.addVariable(-5, 5) for _ in range(N)]
    for name, rule in zip(case.names, case.rules(x, limits), strict=True):
        model.addConstr(rule, name=name)
    (model.minimize if case.sense > 0 else model.maximize)(case.objective(x))
    return model, model.getObjectiveValue(), case.names


def in_file(name):
    def written(case, limits):
        model, *rest = in_highs(case, limits)
        model.writeModel(name)
        return name, *rest

    return written


def in_pulp(case, limits):
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        model = pulp.LpProblem("model", case.sense)
        x = [pulp.LpVariable(f"x{place}", -5, 5) for place in range(N)]
        model += case.objective(x)
        for name, rule in zip(case.names, case.rules(x, limits), strict=True):
            model += rule, name
        model.solve(pulp.HiGHS(msg=False))
    return model, model.objective.value(), case.names


def in_pyomo(case, limits):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(N), bounds=(-5, 5))
    model.given = pyo.Param(range(5), initialize=dict(enumerate(limits)), mutable=True)
    model.named = pyo.Expression(range(5), rule=lambda model, row: model.given[row])
    model.cost = pyo.Objective(expr=case.objective(model.x), sense=case.sense)
    sides = [limits[0], model.given[1], model.named[2], model.named[3], model.named[4]]
    for name, rule in zip(case.names, case.rules(model.x, sides), strict=True):
        model.add_component(name, pyo.Constraint(expr=rule))
    pyo.SolverFactory("highs").solve(model)
    return model, pyo.value(model.cost), case.names


def in_cvxpy(case, limits):
    x, goal = cp.Variable(N, bounds=[-5, 5]), cp.Minimize if case.sense > 0 else cp.Maximize
    objective = goal(case.objective(x) + case.sense * cp.sum_squares(x) / 10)
    model = cp.Problem(objective, list(case.rules(x, map(cp.Constant, limits))))
    value = model.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    return model, value, [f"c{row}" for row in range(5)]


def in_opti(case, limits):
    model = ca.Opti()
    x = model.variable(N)
    model.minimize(case.objective(x) + ca.sumsqr(x) / 10)
    model.subject_to(list(case.rules(x, limits)))
    model.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-11})
    return model, model.solve().value(model.f), [f"g[{row}]" for row in range(5)]


def in_scipy(case, limits):
    rows = LinearConstraint(case.rows, *case.ends(limits))
    model = {"fun": lambda x: case.cost @ x + x @ x / 10, "x0": np.zeros(N), "constraints": rows}
    with warnings.catch_warnings(action="ignore"):  # it prefers the equalities apart
        return model, minimize(**model, tol=1e-13).fun, [f"c0[{row}]" for row in range(5)]


def in_linprog(case, limits):
    model = {"c": case.cost, "A_ub": case.rows[[0, 2]], "b_ub": [limits[0], limits[2]]}
    model |= {"A_eq": case.rows[4:], "b_eq": limits[4:], "bounds": (-5, 5)}
    return model, linprog(**model).fun, ["ub[0]", None, "ub[1]", None, "eq[0]"]


WRITERS = {
    **{"highs": in_highs, "mps": in_file("m.mps"), "lp": in_file("m.lp"), "pulp": in_pulp},
    **{"pyomo": in_pyomo, "cvxpy": in_cvxpy, "opti": in_opti, "scipy": in_scipy},
    "linprog": in_linprog,
}


def assert_slope(found, name, optimum_at):
    """A kink may lie within the step, so the price is between the slopes on both sides."""
    slopes = [(optimum_at(move) - found.objective) / move for move in (-STEP, STEP)]
    assert min(slopes) - 1e-4 <= found.prices[name] <= max(slopes) + 1e-4


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("library", WRITERS)
def test_a_price_is_the_slope_of_the_librarys_solves(library, seed):
    case, writer = Case(seed), WRITERS[library]
    model, value, names = writer(case, case.limits.tolist())
    found = examine(model)
    assert found.objective == pytest.approx(value, abs=1e-7)
    for name, unit, limit in zip(names, np.eye(5), case.limits, strict=True):
        if name:
            assert_slope(
                found, name, lambda d, u=unit: writer(case, (case.limits + d * u).tolist())[1]
            )
            assert found.limit_ranges[name][0] < limit < found.limit_ranges[name][1]


CONVEX = {
    "abs": lambda y: cp.abs(y[0]) + cp.abs(y[1]),
    "norm1": cp.norm1,
    "norm": cp.norm,
    "norm_inf": cp.norm_inf,
    "max": cp.max,
    "maximum": lambda y: cp.maximum(y[0], y[1], 2 * y[2]),
    "pos": lambda y: cp.sum(cp.pos(y)),
    "min": lambda y: -cp.min(-y),
    "minimum": lambda y: -cp.minimum(y[0], y[1], -y[2]),
    "neg": lambda y: cp.sum(cp.neg(y)),
    "nested": lambda y: cp.max(cp.abs(y) + cp.pos(y)),
}


@pytest.mark.parametrize(("seed", "atom"), list(enumerate(CONVEX)))
def test_cvxpys_kinks_are_priced_on_the_users_rows(seed, atom):
    rng, x = np.random.default_rng(seed), cp.Variable(N, name="x")
    mix, target, limit = rng.normal(size=(4, N)), 3 * rng.normal(size=N), cp.Parameter()
    objective = cp.Minimize(cp.sum_squares(x - target) + CONVEX[atom](x) / 2)
    model = cp.Problem(objective, [CONVEX[atom](mix @ x) <= limit, cp.norm1(x) <= 100])

    def optimum_at(move):
        limit.value = 0.5 + move
        return model.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)

    optimum_at(0)
    found = examine(model)
    assert found.verdicts.keys() == found.prices.keys() == {"c0", "c1"}
    assert found.slacks["c1"] == pytest.approx(100 - np.abs(x.value).sum(), abs=1e-3)
    assert_slope(found, "c0", optimum_at)
