"""Each subproblem as the paper prints it, in one plain call of a library at its defaults.

A function here builds the library's matrices and returns the call, so that only the call is timed.
The call returns the multipliers of `lp-lpec` and `lpec`, or else the step.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import clarabel
import daqp
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

M, THETA, NU, RADIUS = 1e8, 5.0, 100.0, 0.1  # the methods' defaults
BIG_M = 1e3  # far above the multipliers of the instances that the MILP is timed on
Call = Callable[[], Any]


@dataclass(frozen=True)
class Instance:
    """g, and the values and the Jacobian of the constraints, the p equalities first."""

    grad: Any
    values: Any
    jac: Any
    p: int = 0
    x: Any = None

    def cost(self, method: str, answer: Any) -> float:
        """The objective of the method's subproblem."""
        p = self.p
        if method in ("lp-lpec", "lpec"):
            slack, z = np.maximum(-self.values[p:], 0), answer[p:]
            paid = slack * z if method == "lp-lpec" else np.minimum(slack, z)
            return float(np.abs(self.grad + answer @ self.jac).sum() + paid.sum())
        linear = self.values + self.jac @ answer
        violation = np.abs(linear[:p]).sum() + np.maximum(linear[p:], 0).sum()
        curvature = THETA if method == "qp" else 0
        return float(self.grad @ answer + curvature / 2 * answer @ answer + NU * violation)


def multiplier_linprog(at: Instance) -> Call:
    """The unknowns are y, z, and the residual's two parts."""
    (m, n), p = at.jac.shape, at.p
    eye = sparse.eye_array(n)
    rows = sparse.hstack([sparse.csr_array(at.jac).T, -eye, eye], format="csc")
    cost = np.r_[np.zeros(p), np.maximum(-at.values[p:], 0), np.ones(2 * n)]
    bounds = np.repeat([(-np.inf, np.inf), (0, M), (0, np.inf)], [p, m - p, 2 * n], axis=0)
    return lambda: linprog(cost, A_eq=rows, b_eq=-at.grad, bounds=bounds).x[:m]


def multiplier_milp(at: Instance) -> Call:
    """As above, and for each inequality what it pays of z, and a binary that pays -c instead."""
    (m, n), p = at.jac.shape, at.p
    q, eye, unit = m - p, sparse.eye_array(n), sparse.eye_array(m - p)
    blocks = [
        [sparse.csr_array(at.jac).T, -eye, eye, None, None],
        [sparse.eye_array(q, m, k=p), None, None, -unit, -BIG_M * unit],
    ]
    limits = np.r_[-at.grad, np.full(q, -np.inf)], np.r_[-at.grad, np.zeros(q)]
    rows = LinearConstraint(sparse.block_array(blocks, format="csc"), *limits)
    cost = np.r_[np.zeros(m), np.ones(2 * n + q), np.maximum(-at.values[p:], 0)]
    binary = np.arange(len(cost)) >= len(cost) - q
    lower = np.where(np.arange(len(cost)) < p, -np.inf, 0)
    bounds = Bounds(lower, np.where(binary, 1, np.inf))
    return lambda: milp(cost, integrality=binary, bounds=bounds, constraints=rows).x[:m]


def step_linprog(at: Instance) -> Call:
    cost, rows = _elastic(at)
    n, p = len(at.grad), at.p
    bounds = np.repeat([(-RADIUS, RADIUS), (0, np.inf)], [n, len(cost) - n], axis=0)
    parts = rows[p:], -at.values[p:], rows[:p], -at.values[:p]
    return lambda: linprog(cost, *parts, bounds=bounds).x[:n]


def step_clarabel(at: Instance) -> Call:
    cost, rows = _elastic(at)
    n, size = len(at.grad), len(cost)
    hessian = sparse.diags_array(THETA * (np.arange(size) < n), format="csc")
    rows = sparse.vstack([rows, -sparse.eye_array(size - n, size, k=n)], format="csc")
    limits = np.r_[-at.values, np.zeros(size - n)]
    cones = [clarabel.ZeroConeT(at.p), clarabel.NonnegativeConeT(len(limits) - at.p)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    return lambda: np.array(
        clarabel.DefaultSolver(hessian, cost, rows, limits, cones, settings).solve().x[:n]
    )


def step_daqp(at: Instance) -> Call:
    """On the dual, which has only bounds: the form that suits DAQP best. Its Hessian is timed."""
    jac, m = at.jac.toarray() if sparse.issparse(at.jac) else at.jac, len(at.values)
    lower = np.where(np.arange(m) < at.p, -NU, 0)
    limits = np.empty((0, m)), np.full(m, NU), lower, np.zeros(m, np.int32)
    ridge = 1e-10 * np.eye(m)  # DAQP needs a definite Hessian

    def call() -> Any:
        hessian, cost = jac @ jac.T / THETA + ridge, jac @ at.grad / THETA - at.values
        return -(at.grad + daqp.solve(hessian, cost, *limits)[0] @ jac) / THETA

    return call


def _elastic(at: Instance) -> tuple[Any, Any]:
    """The cost and the rows of d, each row's excess, and each equality's shortfall."""
    m = len(at.values)
    parts = [sparse.csr_array(at.jac), -sparse.eye_array(m), sparse.eye_array(m, at.p)]
    return np.r_[at.grad, np.full(m + at.p, NU)], sparse.hstack(parts, format="csr")
