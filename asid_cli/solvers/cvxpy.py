"""The reference back end: the subproblems as the paper prints them, in cvxpy."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.solvers.box import Answer, BoxProblem
from asid_cli.solvers.highs import OPTIONS
from asid_cli.solvers.polish import polish
from asid_cli.solvers.unit_qp import UnitQp


def multiplier_lp(batch: Batch, bound: float) -> Answer | None:
    """Section 4.1:  min 1'r + 1's - sum over c_i < 0 of c_i z_i,  g + E'y + J'z = r - s."""
    _, c, eq_jac, ineq_jac = _parts(batch)
    r, s = (cp.Variable(batch.grad.shape[1], nonneg=True) for _ in range(2))
    cost, gradient, limits, unknowns = cp.sum(r) + cp.sum(s), batch.grad[0], [], []
    if batch.p:
        y = cp.Variable(batch.p)
        gradient = gradient + eq_jac.T @ y
        unknowns.append(y)
    if len(c):
        z = cp.Variable(len(c))
        gradient = gradient + ineq_jac.T @ z
        cost = cost + np.maximum(-c, 0) @ z
        limits = [z >= 0, z <= bound]
        unknowns.append(z)
    stationarity = r - s == gradient
    if not _solved(cost, [stationarity, *limits], **_highs()):
        return None
    multipliers = np.concatenate([[], *(unknown.value for unknown in unknowns)])
    multipliers[batch.p :] = np.clip(multipliers[batch.p :], 0, bound)
    return multipliers, stationarity.dual_value


def least_psi(
    batch: Batch, bound: float, big: Floats, seconds: float
) -> tuple[Bools, float] | None:
    """Section 3 as a MILP: the constraints that pay -c_i in place of z_i, and the least psi.

    Such a constraint gets up to `big` of its z_i free of charge.
    """
    e, c, eq_jac, ineq_jac = _parts(batch)
    z, paid = cp.Variable(len(c), nonneg=True), cp.Variable(len(c), nonneg=True)
    pays_value = cp.Variable(len(c), boolean=True)
    gradient = batch.grad[0] + ineq_jac.T @ z
    if len(e):
        gradient = gradient + eq_jac.T @ cp.Variable(len(e))
    complementarity = (c < 0) @ paid + np.maximum(-c, 0) @ pays_value + np.maximum(c, 0).sum()
    cost = cp.norm1(gradient) + np.abs(e).sum() + complementarity
    limits = [paid >= z - cp.multiply(big, pays_value), z <= bound]
    options = {"time_limit": seconds, "mip_rel_gap": 0, "mip_abs_gap": 0}
    if not _solved(cost, limits, solver=cp.HIGHS, mip_feasibility_tolerance=1e-9, **options):
        return None
    return pays_value.value > 0.5, float(cost.value)


def step_qp(problem: BoxProblem, nu: float) -> Answer | None:
    """Section 4.2:  min g'd + nu (1'r + 1's + 1't) + theta |d|^2 / 2."""
    d, cost, linearised, signs = _elastic(problem.batch, nu)
    cost = cost + problem.theta / 2 * cp.sum_squares(d)
    if not _solved(cost, linearised + signs, solver=cp.CLARABEL):
        return None
    qp = UnitQp(problem)
    with np.errstate(all="ignore"):
        for multipliers, step in polish(qp, *qp.scaled(_duals(linearised), d.value)):
            if not problem.check(multipliers[None], step[None]).failed[0]:
                return multipliers, step
    return None


def step_lp(problem: BoxProblem, batch: Batch, radius: float, nu: float) -> Answer | None:
    """The same objective without its quadratic term, under |d|_inf <= radius."""
    d, cost, linearised, signs = _elastic(batch, nu)
    if not _solved(cost, [*linearised, *signs, d <= radius, d >= -radius], **_highs()):
        return None
    return np.clip(_duals(linearised), problem.lower, problem.upper), d.value / radius


def _elastic(batch: Batch, nu: float) -> tuple[Any, Any, list[Any], list[Any]]:
    """d, the linear cost,  e + E d = r - s  and  c + J d <= t,  and r, s, t >= 0."""
    e, c, eq_jac, ineq_jac = _parts(batch)
    d = cp.Variable(batch.grad.shape[1])
    cost, linearised, signs = batch.grad[0] @ d, [], []
    if len(e):
        r, s = cp.Variable(len(e)), cp.Variable(len(e))
        cost = cost + nu * (cp.sum(r) + cp.sum(s))
        linearised.append(e + eq_jac @ d - (r - s) == 0)
        signs += [r >= 0, s >= 0]
    if len(c):
        t = cp.Variable(len(c))
        cost = cost + nu * cp.sum(t)
        linearised.append(c + ineq_jac @ d <= t)
        signs.append(t >= 0)
    return d, cost, linearised, signs


def _parts(batch: Batch) -> tuple[Floats, Floats, Any, Any]:
    jac = batch.jac if batch.sparse else batch.jac[0]
    return batch.eq[0], batch.ineq[0], jac[: batch.p], jac[batch.p :]


def _duals(constraints: list[Any]) -> Floats:
    return np.concatenate([[], *(np.ravel(each.dual_value) for each in constraints)])


def _highs() -> dict[str, Any]:
    return {"solver": cp.SCIPY, "scipy_options": {"method": "highs-ds", **OPTIONS}}


def _solved(cost: Any, constraints: list[Any], **options: Any) -> bool:
    problem = cp.Problem(cp.Minimize(cost), constraints)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # accuracy is judged by our own check
        try:
            problem.solve(**options)
        except (cp.SolverError, ValueError):
            return False
    return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
