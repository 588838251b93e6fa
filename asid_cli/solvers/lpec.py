"""omega = min psi(y, z) over 0 <= z <= bound, the exact KKT error of section 3.

A satisfied constraint adds min(z_i, -c_i) to psi. Once it is decided which of the two each one
pays, what is left is a box LP. The decision is a MILP with one binary a constraint; for a few
constraints it is far quicker to try every decision with the batch kernel.
"""

import warnings
from dataclasses import fields, replace
from itertools import product

import numpy as np

from asid_cli.core.batch import Backend, Batch, Bools, Floats
from asid_cli.solvers.box import Solution, row_lengths
from asid_cli.solvers.subproblems import box, multiplier_lp

ENUMERATE_UP_TO = 6
# The MILP looks for terms z_i |grad c_i| of up to this many times |g|: HiGHS cannot be trusted
# with a larger big-M.
BIG_M = 1e5
# The MILP's lower bound must come this near psi, relative to psi + |g|_inf.
GAP = 1e-6
MOST_SOLVES = 40
# The time goes on the proof, and HiGHS's searches for a first solution would treble it.
HEURISTICS = ("feasibility_jump", "rins", "rens", "root_reduced_cost")


def psi(batch: Batch, solution: Solution) -> Floats:
    """The KKT error at the solution's multipliers."""
    complementarity = np.minimum(solution.multipliers[:, batch.p :], -batch.ineq)
    return np.asarray(solution.residual + np.abs(batch.eq).sum(1) + np.abs(complementarity).sum(1))


def minimise_psi(batch: Batch, bound: float, seconds: float, backend: Backend) -> Solution:
    """The minimiser at each point. One not proved optimal within `seconds` has failed."""
    best = _given(batch, np.zeros(batch.ineq.shape, bool), bound, backend)
    q = batch.ineq.shape[1]
    if not q or (backend == "kernel" and q <= ENUMERATE_UP_TO):
        for choice in list(product([False, True], repeat=q))[1:]:
            other = _given(batch, np.broadcast_to(choice, batch.ineq.shape), bound)
            _keep_better(batch, best, other)
    else:
        improve = _improve_by_milp if backend == "kernel" else _improve_by_cvxpy
        for index in range(len(batch)):
            one = slice(index, index + 1)
            view = Solution(*(getattr(best, field.name)[one] for field in fields(best)))
            if view.failed[0] or not improve(batch.take(one), view, bound, seconds):
                best.failed[index] = True
    best.multipliers[best.failed] = np.nan
    return best


def _given(batch: Batch, pays_value: Bools, bound: float, backend: Backend = "kernel") -> Solution:
    """The best multipliers when the marked constraints pay -c_i and the others pay z_i."""
    values = np.zeros(batch.values.shape)
    values[:, batch.p :] = -1.0 * ((batch.ineq < 0) & ~pays_value)
    return multiplier_lp(replace(batch, values=values), bound, backend)


def _keep_better(batch: Batch, best: Solution, other: Solution) -> None:
    better = psi(batch, other) < psi(batch, best)
    best.multipliers[better] = other.multipliers[better]
    best.residual[better] = other.residual[better]
    best.failed[other.failed] = True
    best.fallback[other.fallback] = True


def _improve_by_cvxpy(batch: Batch, best: Solution, bound: float, seconds: float) -> bool:
    """As `_improve_by_milp`, to which it falls back if its multipliers miss the MILP's value."""
    from asid_cli.solvers.cvxpy import least_psi

    size, length = np.abs(batch.grad).max(), row_lengths(batch)[batch.p :]
    if found := least_psi(batch, bound, np.minimum(bound, BIG_M * size / length), seconds):
        pays_value, least = found
        _keep_better(batch, best, _given(batch, pays_value[None], bound, "cvxpy"))
        if abs(psi(batch, best)[0] - least) <= GAP * (least + size):
            return not best.failed[0]
    best.fallback[0] = True
    return _improve_by_milp(batch, best, bound, seconds)


def _improve_by_milp(batch: Batch, best: Solution, bound: float, seconds: float) -> bool:
    """Improve `best` in place. Returns whether HiGHS's lower bound proves it optimal."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    p, c, jac = batch.p, batch.ineq[0], batch.matrix(0)
    m, n = jac.shape
    constant = np.abs(batch.eq).sum() + np.maximum(c, 0).sum()
    # Paying a -c_i above the whole of a known psi cannot be optimal.
    open_rows = np.flatnonzero((c < 0) & (-c < psi(batch, best)[0] - constant))
    k, size = len(open_rows), np.abs(batch.grad).max()
    if not k:
        return True
    length = row_lengths(batch)
    columns = sparse.csc_array((sparse.diags_array(1 / length) @ jac).T)
    lower, upper = (end * length / size for end in box(batch, np.inf, bound))
    # Unknowns: the multipliers, r, s, the part of z that is free of charge, and its binary.
    big = sparse.diags_array(np.minimum(upper[p + open_rows], BIG_M))
    eye = sparse.eye_array(n)
    blocks = [
        [columns, -eye, eye, columns[:, p + open_rows], None],
        [None, None, None, sparse.eye_array(k), -big],
    ]
    target = -batch.grad[0] / size
    rows = LinearConstraint(
        sparse.csc_matrix(sparse.block_array(blocks)),
        np.r_[target, np.full(k, -np.inf)],
        np.r_[target, np.zeros(k)],
    )
    charge = np.r_[np.zeros(p), (c < 0) / length[p:]]
    cost = np.r_[charge, np.ones(2 * n), np.zeros(k), -c[open_rows] / size]
    integral = np.r_[np.zeros(m + 2 * n + k), np.ones(k)]
    options = {"time_limit": seconds, "mip_rel_gap": GAP / 10, "mip_feasibility_tolerance": 1e-9}
    options |= {f"mip_heuristic_run_{name}": False for name in HEURISTICS}

    # A binary within HiGHS's tolerance of 0 still lets big-M times that through. Where the bound
    # rests on such a leak, fix that binary both ways and solve again.
    pending = [(np.zeros(k), np.ones(k))]
    for _ in range(MOST_SOLVES):
        off, on = pending.pop()
        limits = Bounds(
            np.r_[lower, np.zeros(2 * n + k), off],
            np.r_[upper, np.full(2 * n, np.inf), np.where(on > 0, np.inf, 0), on],
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # SciPy warns as it hands HiGHS these options
            found = milp(
                cost / GAP**0.5, integrality=integral, bounds=limits, constraints=rows,
                options=dict(options),
            )  # fmt: skip
        if found.status != 0:
            return False
        pays_value = np.zeros(batch.ineq.shape, bool)
        pays_value[0, open_rows] = found.x[-k:] > 0.5
        _keep_better(batch, best, _given(batch, pays_value, bound))
        value = (psi(batch, best)[0] - constant) / size
        if value - found.mip_dual_bound * GAP**0.5 > GAP * (1 + value):
            leak = np.where(pays_value[0, open_rows] | (off == on), 0, found.x[-2 * k : -k])
            if not leak.max() > 0:
                return False
            chosen = np.arange(k) == leak.argmax()
            pending += [(off, on - chosen), (off + chosen, on)]
        if not pending:
            return not best.failed[0]
    return False
