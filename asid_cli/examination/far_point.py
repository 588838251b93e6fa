"""Whether a point is so far from any KKT point that no method's answer there can be trusted.

Distances are in units of each variable's size, and rows and the gradient have unit length, so
that the user's scaling of the model changes nothing.
"""

from typing import Any

import numpy as np

from asid_cli.core.batch import Backend, Batch, Floats
from asid_cli.core.estimate import Estimate
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.core.scale import magnitude
from asid_cli.problems.problem import Problem
from asid_cli.solvers.subproblems import step_qp

# A point is far if it seems farther than this from a KKT point...
FAR = 0.1
# ...which is asked only where the multipliers leave this share of the gradient unexplained.
UNEXPLAINED = 0.3
# The QP's step is the unexplained gradient over theta, so a row at the distance FAR stops it
# where exactly UNEXPLAINED is left.
THETA = UNEXPLAINED / FAR
# Far above the multipliers of unit rows, unless they are nearly dependent.
NU = 1e3
# With more variables the gradient is lengthened, so that the step's entries keep their size.
FEW_VARIABLES = 50
# A violation below this may be rounding.
ROUNDING = 1e-8
# The look ahead is shortened where it leaves a function's domain.
SHARES_OF_MOVE = (1, 0.1, 0.01)
TOO_FAR = "The point is too far from a KKT point for any answer to be trusted: "


def far_point_warnings(
    batch: Batch, noise: NoiseBound, estimate: Estimate, problem: Problem | None, backend: Backend
) -> list[str]:
    """For a batch of one point. With the `problem`, it may be evaluated at a few more."""
    n = batch.grad.shape[1]
    unit = _units(batch)
    rows, lengths = unit_rows(batch)
    flat = lengths == 0
    lengths[flat] = 1.0
    is_equality = np.arange(len(lengths)) < batch.p
    # What is left of each value when the noise has taken all that it can explain.
    values = np.sign(batch.values[0]) * np.maximum(np.abs(batch.values) - noise.values, 0)[0]
    violations = np.where(is_equality, np.abs(values), values) / lengths

    if (worst := violations[~flat].max(initial=0)) > FAR:
        return [f"{TOO_FAR}it lies {worst:.2g} outside a constraint, relative to the size of x."]
    if (violations[flat] > ROUNDING).any():
        return [f"{TOO_FAR}it violates a constraint whose gradient is zero there."]

    slope = float(np.linalg.norm(batch.grad * unit))
    nearby = is_equality | (batch.values[0] / lengths > -FAR / 2)
    own = np.concatenate([estimate.eq_multipliers, estimate.ineq_multipliers], axis=1)
    left = batch.lagrangian_gradient(np.nan_to_num(own) * nearby) * unit
    if slope == 0 or np.linalg.norm(left) <= UNEXPLAINED / 2 * slope:
        return []  # plainly near, which saves a solve

    stretch = max(1, n / FEW_VARIABLES) ** 0.5
    scaled = Batch(batch.grad * unit * stretch / slope, values[None] / lengths, rows, batch.p)
    solution = step_qp(scaled if batch.sparse else scaled.dense(), THETA, NU, backend)
    if solution.failed[0]:
        return ["How far the point is from a KKT point could not be measured."]
    unexplained = min(THETA * float(np.linalg.norm(solution.step)) / stretch, 1.0)
    gradient_noise = noise.grad.item() * float(np.linalg.norm(unit)) / slope
    if unexplained - gradient_noise <= UNEXPLAINED:
        return []
    if problem is None or batch.x is None:
        # Without curvature, a small gradient has to be taken at its word.
        near = unexplained * slope <= UNEXPLAINED
    else:
        move = FAR * unit * solution.step[0] / np.abs(solution.step).max()
        multipliers = solution.multipliers * nearby * slope / stretch / lengths
        near = _descent_ends(problem, batch.x[0], move, multipliers)
    if near:
        return []
    return [f"{TOO_FAR}nearby constraints leave {unexplained:.0%} of the gradient unexplained."]


def unit_rows(batch: Batch) -> tuple[Any, Floats]:
    """One point's Jacobian as a CSR array with rows of length 1 or 0, and their former lengths."""
    jac = batch.matrix(0).multiply(_units(batch)).tocsr()
    lengths = np.sqrt(jac.multiply(jac).sum(axis=1))
    return jac.multiply(1 / np.where(lengths > 0, lengths, 1)[:, None]).tocsr(), lengths


def _units(batch: Batch) -> Floats:
    return magnitude(np.zeros(batch.grad.shape[1]) if batch.x is None else batch.x[0], batch.scale)


def _descent_ends(problem: Problem, x: Floats, move: Floats, multipliers: Floats) -> bool:
    """Near an interior solution the whole gradient is unexplained, but the descent soon ends."""
    for share in SHARES_OF_MOVE:
        # The user's functions may be undefined outside the bounds.
        if ahead := problem.probe(np.clip(x + share * move, *problem.bounds)):
            return bool(ahead.lagrangian_gradient(multipliers)[0] @ move >= 0)
    return False
