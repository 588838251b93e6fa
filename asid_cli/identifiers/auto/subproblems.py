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
# Past this many variables the gradient's length grows, so that its entries do not fade.
UNIT_GRADIENT_UP_TO = 50
# A gradient with a tenth of its length in noise is followed half as far.
NOISE_DAMPING = 10.0
# Near a solution the step is short, and meets no row that is farther off than this.
NEAR = 1e-2


def gradient_length(scaled: Scaled) -> float:
    return float(max(1, scaled.grad.shape[1] / UNIT_GRADIENT_UP_TO) ** 0.5)


def descend(batch: Batch, scaled: Scaled, backend: Backend) -> Solution:
    """The QP on what stands out from the noise, with multipliers for a gradient of unit length."""
    pull = gradient_length(scaled) / (1 + NOISE_DAMPING * scaled.grad_noise[:, None])
    bound = scaled.value_noise / DEVIATION
    beyond_noise = scaled.values - np.minimum(np.maximum(scaled.values, -bound), bound)
    problem = batch.with_entries(pull * scaled.grad, beyond_noise, scaled.entries)
    return _solve(problem, NU, backend)


def fit_multipliers(batch: Batch, scaled: Scaled, active: Bools, backend: Backend) -> Solution:
    """The least-squares multipliers of the active rows, with z >= 0, in the user's units.

    They are the QP's when the active rows are at zero and the others out of its reach.
    """
    problem = batch.with_entries(scaled.grad, np.where(active, 0.0, -1.0), scaled.entries)
    solution = _solve(problem, FIT_NU, backend)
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
