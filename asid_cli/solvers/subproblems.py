"""The paper's subproblems, each put in box form and solved with a check."""

from dataclasses import replace
from importlib import import_module
from types import ModuleType

import numpy as np

from asid_cli.core.batch import Backend, Batch, Floats
from asid_cli.solvers.box import BoxProblem, Solution
from asid_cli.solvers.cascade import solve_box


def multiplier_lp(batch: Batch, bound: float, backend: Backend = "kernel") -> Solution:
    """min |g + E'y + J'z|_1 + sum of max(-c, 0) z  over free y and 0 <= z <= bound."""
    values = np.minimum(batch.values, 0)
    values[:, : batch.p] = 0
    problem = BoxProblem(replace(batch, values=values), *box(batch, np.inf, bound))
    if backend == "kernel":
        return solve_box(problem)
    return solve_box(problem, lambda i: _cvxpy().multiplier_lp(batch.take([i]), bound))


def step_qp(batch: Batch, theta: float, nu: float, backend: Backend = "kernel") -> Solution:
    """min g'd + theta |d|^2 / 2 + nu |e + E d|_1 + nu |max(c + J d, 0)|_1."""
    problem = BoxProblem(batch, *box(batch, nu, nu), float(theta))
    if backend == "kernel":
        return solve_box(problem)
    return solve_box(problem, lambda i: _cvxpy().step_qp(problem.one(i), nu))


def step_lp(batch: Batch, radius: float, nu: float, backend: Backend = "kernel") -> Solution:
    """min g'd + nu |e + E d|_1 + nu |max(c + J d, 0)|_1  over |d|_inf <= radius."""
    # Its dual is max v'w - radius |g + A'w|_1: the box LP, for the values v / radius.
    problem = BoxProblem(replace(batch, values=batch.values / radius), *box(batch, nu, nu))
    if backend == "kernel":
        solution = solve_box(problem)
    else:
        solution = solve_box(
            problem, lambda i: _cvxpy().step_lp(problem, batch.take([i]), radius, nu)
        )
    return replace(solution, step=radius * solution.step)


def box(batch: Batch, eq_bound: float, ineq_bound: float) -> tuple[Floats, Floats]:
    """The ends of |y| <= eq_bound, 0 <= z <= ineq_bound."""
    lower, upper = np.zeros((2, batch.values.shape[1]))
    lower[: batch.p], upper[: batch.p], upper[batch.p :] = -eq_bound, eq_bound, ineq_bound
    return lower, upper


def _cvxpy() -> ModuleType:
    return import_module("asid_cli.solvers.cvxpy")
