"""Whether a point is so far from any KKT point that no method's answer there can be trusted.

Distances are in units of each variable's size, and rows and the gradient have unit length, so
that the user's scaling of the model changes nothing.
"""

import numpy as np

from asid_cli.core.batch import Batch, Floats
from asid_cli.core.estimate import Estimate
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.core.scale import magnitude
from asid_cli.core.tolerances import FEASIBLE, NEARBY
from asid_cli.examination.kkt.algebra import unit_rows
from asid_cli.problems.evaluator import Evaluator

# A point may be far only if the multipliers leave this share of the gradient unexplained.
UNEXPLAINED = 0.3
# The look ahead is shortened where it leaves a function's domain.
SHARES_OF_MOVE = (1, 0.1, 0.01)
TOO_FAR = "The point is too far from a KKT point for any answer to be trusted: "


def far_point_warnings(
    batch: Batch, noise: NoiseBound, by_auto: Estimate, evaluator: Evaluator | None
) -> list[str]:
    """For a batch of one point, with `auto`'s estimate. An evaluator is called at a few more."""
    unit = sizes_of(batch)
    lengths, flat = unit_rows(batch.matrix(0), unit)[1], batch.row_norms()[0] == 0
    is_equality = np.arange(len(lengths)) < batch.p
    # What is left of each value when the noise has taken all that it can explain.
    values = np.sign(batch.values[0]) * np.maximum(np.abs(batch.values) - noise.values, 0)[0]
    violations = np.where(is_equality, np.abs(values), values) / lengths

    if (worst := violations[~flat].max(initial=0)) > NEARBY:
        return [f"{TOO_FAR}it lies {worst:.2g} outside a constraint, relative to the size of x."]
    if (violations[flat] > FEASIBLE).any():
        return [f"{TOO_FAR}it violates a constraint whose gradient is zero there."]

    if by_auto.failed[0]:
        return ["How far the point is from a KKT point could not be measured."]

    multipliers = np.concatenate([by_auto.eq_multipliers, by_auto.ineq_multipliers], axis=1)
    multipliers = multipliers * (is_equality | (values / lengths > -NEARBY))
    left = batch.lagrangian_gradient(multipliers)[0] * unit
    slope, unexplained = np.linalg.norm([batch.grad[0] * unit, left], axis=1)
    if unexplained - noise.grad.item() * np.linalg.norm(unit) <= UNEXPLAINED * slope:
        return []
    if evaluator is None or batch.x is None:
        near = unexplained <= UNEXPLAINED  # without curvature, a small gradient must be believed
    else:
        move = -NEARBY * unit * left / np.abs(left).max()
        near = _descent_ends(evaluator, batch.x[0], move, multipliers)
    share = unexplained / max(slope, unexplained)
    far = f"{TOO_FAR}nearby constraints leave {share:.0%} of the gradient unexplained."
    return [] if near else [far]


def sizes_of(batch: Batch) -> Floats:
    """Of the variables at one point."""
    return magnitude(np.zeros(batch.grad.shape[1]) if batch.x is None else batch.x[0], batch.scale)


def _descent_ends(evaluator: Evaluator, x: Floats, move: Floats, multipliers: Floats) -> bool:
    """Near an interior solution the whole gradient is unexplained, but the descent soon ends."""
    for share in SHARES_OF_MOVE:
        if ahead := evaluator.probe(np.clip(x + share * move, *evaluator.bounds)):
            return bool(ahead[1].lagrangian_gradient(multipliers)[0] @ move >= 0)
    return False
