"""Our own heuristic, with no proof: predict each constraint's value at the solution, and test it.

1. The paper's QP, in scaled units, names the strongly active constraints.
2. They are zero at the solution, so their values here show how far away it is, and which way.
3. That gives every other constraint a predicted value at the solution, with an uncertainty.
4. A constraint is active if that prediction is likelier for an active one than an inactive one.

docs/methods.md says where it fails.
"""

from dataclasses import replace

import numpy as np

from asid_cli.core.batch import Backend, Batch, Bools, Floats
from asid_cli.core.estimate import Estimate
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.identifiers.auto.gaussian import condition
from asid_cli.identifiers.auto.scaling import SIGNIFICANT, Scaled, scale
from asid_cli.identifiers.method import Method, estimate_from
from asid_cli.solvers.box import Solution

# The curvature assumed of a scaled constraint.
CURVATURE = 0.3
# The prior weight of "active", against a density of distance^-1/2 for inactive constraints.
PRIOR = 0.4
# The same where nothing else is active and only noise blurs the value: an interior solution is
# then far likelier than one on a boundary that does not push back.
LONE_PRIOR = 0.1
# A gradient whose noise is this share of its length gives multipliers that prove nothing.
DROWNED = 0.6


class Auto(Method):
    """It has no parameter. It uses the noise bound, where one is given."""

    def estimate(self, batch: Batch, noise: NoiseBound | None, backend: Backend) -> Estimate:
        scaled = scale(batch, noise)
        solution = scaled.step(backend)[0]
        residual = np.nan_to_num(scaled.residual(solution))
        strong = _strongly_active(scaled, solution, residual)
        active = strong | _predicted_active(scaled, strong, residual)
        fitted = scaled.fit(active, backend)
        solution = replace(
            solution,
            multipliers=fitted.multipliers * active,
            step=solution.step * scaled.unit,
            failed=solution.failed | fitted.failed,
            fallback=solution.fallback | fitted.fallback,
        )
        return estimate_from(active[:, batch.p :], solution, batch.p, with_step=True)


def _strongly_active(scaled: Scaled, solution: Solution, residual: Floats) -> Bools:
    """The equalities, and the inequalities with a multiplier that are within reach.

    Near an interior solution, a vanishing gradient scaled to unit length pushes the step against
    distant constraints. So the reach shrinks with the gradient, down to a floor.
    """
    reach = np.maximum(0.1 * np.cbrt(scaled.slope) / (1 + residual), 0.02)
    gap = -scaled.batch.values - SIGNIFICANT * scaled.value_noise
    within = gap < np.maximum(reach, 3 * scaled.violation)
    credible = (scaled.grad_noise < DROWNED) | (scaled.batch.values > 0)
    # Where rows tie, rounding shares out the multipliers, but `tight` is the same for all.
    pushes = np.where(scaled.value_noise > 0, solution.multipliers > 0, solution.tight)
    return np.asarray(scaled.is_eq | (pushes & within & credible))


def _squared_offset(scaled: Scaled, strong: Bools, residual: Floats) -> tuple[Floats, Floats]:
    """The mean square of an entry of x - x*, and how many constraints it is measured on."""
    values, noise, n = scaled.batch.values, scaled.value_noise, scaled.unit.shape[1]
    witness = 1.0 * ((strong | (values > SIGNIFICANT * noise)) & (scaled.width > 0))
    count = np.einsum("bm->b", witness)[:, None]
    some = np.maximum(count, 1)
    total, blur = (np.einsum("bm,bm->b", witness, a**2)[:, None] / some for a in (values, noise))
    square = np.maximum(total - blur, 0) + 0.1 * blur / np.sqrt(some) + 1e-24
    # A few constraints may be near zero by chance. The unexplained gradient then says more.
    unexplained = (residual * scaled.gradient_length) ** 2 / n
    square += 0.3 * np.minimum(unexplained, 30 * square) / some
    alone = np.minimum(scaled.slope, 1e-2) ** 2 / n + 1e-24
    return np.where(count > 0, square, alone), count


def _predicted_active(scaled: Scaled, strong: Bools, residual: Floats) -> Bools:
    batch = scaled.batch
    square, count = _squared_offset(scaled, strong, residual)
    # What a row's linear model of its value leaves out: noise, curvature and rounding.
    error = scaled.value_noise**2 + (scaled.row_noise**2 + 1e-8) * square
    error += (CURVATURE * square * scaled.width) ** 2
    radius = np.sqrt(square)
    change, unknown = condition(batch, strong * radius / np.sqrt(error), batch.values / radius)
    predicted = np.minimum(batch.values - radius * change, 0)
    unknown = unknown * square
    variance = unknown + error
    # Student's t, with heavy tails as far as the variance rests on a few measured values.
    freedom = (count + 1) / np.maximum(unknown / variance, 0.1) ** 2
    surprise = (freedom + 1) / 2 * np.log1p(predicted**2 / variance / freedom)
    spread = np.sqrt(variance)
    prior = PRIOR * (LONE_PRIOR / PRIOR) ** ((count == 0) * scaled.value_noise**2 / variance)
    odds = np.log(prior / spread * np.sqrt(np.maximum(-predicted, spread))) - surprise
    return np.asarray((odds > 0) | ((predicted == 0) & (batch.values >= 0)))
