"""`asid identify`: the verdicts at one point, how stable they are, and whether to trust them."""

from dataclasses import dataclass

import numpy as np

from asid_cli.core.batch import Backend, Batch, Bools, Floats, concatenate
from asid_cli.core.errors import SolverError
from asid_cli.core.estimate import Estimate
from asid_cli.core.randomness import stream
from asid_cli.identifiers.auto.scaling import Scaled, scale
from asid_cli.identifiers.method import Method
from asid_cli.identifiers.registry import METHODS
from asid_cli.problems.noise import NoiseModel
from asid_cli.problems.problem import CHUNK_ENTRIES, Problem

COMPARED = ("auto", "lp-lpec", "qp", "tolerance")
DRAWS = 200
UNSURE = 0.9  # a verdict with a stability below this
# A point is far if it seems farther than this from a KKT point, in units of max(1, |x|)...
FAR = 0.1
# ...which is asked only where the multipliers leave this share of the gradient unexplained.
UNEXPLAINED = 0.3


@dataclass(frozen=True)
class Diagnosis:
    estimate: Estimate
    others: dict[str, Bools]  # the other methods' sets
    stability: Floats | None  # the share of draws in which each verdict survives
    draws: int
    warnings: list[str]
    notes: list[str]


def diagnose(
    batch: Batch,
    problem: Problem | None,
    method: Method,
    noise: float | None,
    draws: int | None,
    seed: int,
    backend: Backend,
) -> Diagnosis:
    """On a large problem each solve takes seconds, so the extras are left out unless asked for."""
    model, own = NoiseModel(), problem.own_noise if problem else None
    bound = model.bound(batch, noise or 0.0, own)
    estimate = method.estimate(batch, bound, backend)
    if estimate.failed[0]:
        raise SolverError(
            "no solver's answer passed the optimality check. Try rescaling the problem."
        )
    warnings = _distrust(scale(batch, bound), batch, estimate, problem, backend)
    others = {}
    for name in COMPARED:
        other = METHODS[name]()
        if type(other) is not type(method) and not (batch.sparse and other.solves):
            found = other.estimate(batch, bound, backend)
            if found.failed[0]:
                warnings.append(
                    f"{name} found no checked answer, and is left out of the comparison."
                )
            else:
                others[name] = found.active[0]

    draws = (0 if batch.sparse else DRAWS) if draws is None else draws
    if noise is None or not draws:
        skipped = noise is not None and batch.sparse
        notes = ["Stability is not measured on a problem this large, unless --draws asks for it."]
        return Diagnosis(estimate, others, None, 0, warnings, notes * skipped)
    rng, same = stream(seed, "stability"), np.zeros(batch.ineq.shape[1])
    size = 1 if batch.sparse else max(1, CHUNK_ENTRIES // (batch.entries.size + 1))
    for done in range(0, draws, size):
        noisy = model.perturb(concatenate([batch] * min(size, draws - done)), noise, rng, seed)
        again = method.estimate(noisy, bound, backend)
        same += ((again.active == estimate.active) & ~again.failed[:, None]).sum(axis=0)
    return Diagnosis(estimate, others, same / draws, draws, warnings, [])


def _distrust(
    scaled: Scaled, batch: Batch, estimate: Estimate, problem: Problem | None, backend: Backend
) -> list[str]:
    lead = "The point is too far from a KKT point for any answer to be trusted: "
    if (violation := scaled.violation.item()) > FAR:
        return [f"{lead}it lies {violation:.2g} outside a constraint, in units of max(1, |x|)."]
    if ((scaled.width == 0) & (scaled.excess * scaled.length > 1e-8)).any():
        return [f"{lead}it violates a constraint whose gradient is zero there."]
    nearby = scaled.batch.values > -FAR / 2
    own = np.concatenate([estimate.eq_multipliers, estimate.ineq_multipliers], axis=1)
    left = batch.lagrangian_gradient(np.nan_to_num(own) * (nearby | scaled.is_eq)) * scaled.unit
    if np.linalg.norm(left) <= UNEXPLAINED / 2 * scaled.slope.item():
        return []  # plainly near, which saves a solve
    solution, factor = scaled.step(backend)
    if solution.failed[0]:
        return ["How far the point is from a KKT point could not be measured."]
    unexplained = scaled.residual(solution).item() * scaled.gradient_length / factor.item()
    if unexplained - 2 * scaled.grad_noise.item() <= UNEXPLAINED:
        return []
    if problem is None or batch.x is None:
        # Without curvature, a small gradient has to be taken at its word.
        near = unexplained * scaled.slope.item() <= UNEXPLAINED
    else:
        # Near an interior solution the whole gradient is unexplained, but the descent soon ends.
        move = FAR * solution.step / np.abs(solution.step).max() * scaled.unit
        multipliers = solution.multipliers * scaled.slope / factor / scaled.length
        multipliers *= nearby
        ahead = problem.probe(batch.x[0] + move[0])
        near = bool(ahead and ahead.lagrangian_gradient(multipliers)[0] @ move[0] >= 0)
    share = min(unexplained, 1)
    return (
        [] if near else [f"{lead}nearby constraints leave {share:.0%} of the gradient unexplained."]
    )
