"""The two QPs that `auto` solves, both the paper's, in scaled units."""

from dataclasses import replace

import numpy as np

from asid_cli.core.batch import Backend, Batch, Bools
from asid_cli.identifiers.auto.scaling import DEVIATION, Scaled
from asid_cli.solvers.box import BoxProblem, Solution
from asid_cli.solvers.subproblems import box, step_qp

# A gradient of unit length gives a step of a third of the variables' size, if nothing stops it.
THETA = 3.0
# Rows that contradict each other, as noisy ones do, give way at this multiplier. It must be above
# the true ones, which reach 1e4 in a power network, or the step leaves the feasible set.
NU = 1e6
# The rows of the fit are all at zero and cannot contradict each other, so theirs can be far larger.
FIT_NU = 1e8
# A gradient with a tenth of its length in noise is followed half as far.
NOISE_DAMPING = 10.0
# Near a solution the step is short, and meets no row that is farther off than this.
NEAR = 1e-2


def descend(rows: Batch, scaled: Scaled, backend: Backend) -> Solution:
    """The QP on the scaled `rows`, with each value moved towards zero by its noise bound."""
    slope = scaled.qp_slope / (1 + NOISE_DAMPING * scaled.grad_noise[:, None])
    values = rows.values
    if scaled.value_noise.any():
        bound = scaled.value_noise / DEVIATION
        values = values - values.clip(-bound, bound)
    return _solve(replace(rows, grad=slope * rows.grad, values=values), NU, backend)


def fit_multipliers(rows: Batch, scaled: Scaled, active: Bools, backend: Backend) -> Solution:
    """The least-squares multipliers of the active rows, with z >= 0, in the user's units.

    They are the QP's when the active rows are at zero and the others out of its reach.
    """
    solution = _solve(replace(rows, values=np.where(active, 0.0, -1.0)), FIT_NU, backend)
    multipliers = solution.multipliers * scaled.slope[:, None] / scaled.length
    return replace(solution, multipliers=multipliers)


def _solve(problem: Batch, nu: float, backend: Backend) -> Solution:
    """A large QP is first solved on its near rows. The check on all rows says if that will do."""
    if not problem.sparse:
        return step_qp(problem, THETA, nu, backend)
    near = problem.values[0] > -NEAR
    near[: problem.p] = True
    if near.any() and not near.all():
        fewer = replace(problem, values=problem.values[:, near], jac=problem.jac[near])
        found, multipliers = step_qp(fewer, THETA, nu, backend), np.zeros(problem.values.shape)
        multipliers[:, near] = found.multipliers
        checked = BoxProblem(problem, *box(problem, nu, nu), THETA).check(multipliers, found.step)
        if not checked.failed[0]:
            return replace(checked, fallback=found.fallback)
    return step_qp(problem, THETA, nu, backend)
