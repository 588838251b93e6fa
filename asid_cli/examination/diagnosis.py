"""`asid identify`: the verdicts at one point, how stable they are, and whether to trust them."""

from dataclasses import dataclass

import numpy as np

from asid_cli.core.batch import Backend, Batch, Bools, Floats, concatenate
from asid_cli.core.errors import SolverError
from asid_cli.core.estimate import Estimate
from asid_cli.core.randomness import stream
from asid_cli.examination.far_point import far_point_warnings
from asid_cli.identifiers.method import Method
from asid_cli.identifiers.registry import METHODS
from asid_cli.problems.noise import NoiseModel
from asid_cli.problems.problem import CHUNK_ENTRIES, Problem

COMPARED = ("auto", "lp-lpec", "qp", "tolerance")
DRAWS = 200
UNSURE = 0.9  # a verdict with a stability below this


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
    warnings = far_point_warnings(batch, bound, estimate, problem, backend)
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
