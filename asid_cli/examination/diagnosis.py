"""`asid identify`: the verdicts at one point, how stable they are, and whether to trust them."""

from dataclasses import dataclass

import numpy as np

from asid_cli.core.batch import Backend, Bools, Floats, concatenate
from asid_cli.core.errors import SolverError, first_few
from asid_cli.core.estimate import Estimate
from asid_cli.core.randomness import stream
from asid_cli.examination.dependence import dependent_blocks
from asid_cli.examination.far_point import far_point_warnings, sizes_of
from asid_cli.examination.kkt.algebra import unit_rows
from asid_cli.identifiers.method import Method
from asid_cli.identifiers.penalty import nu_warning, reached_nu
from asid_cli.identifiers.registry import METHODS
from asid_cli.problems.noise import NoiseModel
from asid_cli.problems.problem import CHUNK_ENTRIES
from asid_cli.problems.sources.evaluated import EvaluatedPoint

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
    point: EvaluatedPoint,
    method: Method,
    noise: float | None,
    draws: int | None,
    seed: int,
    backend: Backend,
) -> Diagnosis:
    """On a large problem each solve takes seconds, so the extras are left out unless asked for."""
    batch, evaluator, notes = point.batch, point.evaluator, list(point.notes)
    bound = NoiseModel().bound(batch, noise or 0.0, evaluator.own_noise if evaluator else None)
    estimate = method.estimate(batch, bound, backend)
    if estimate.failed[0]:
        raise SolverError(
            "no solver's answer passed the optimality check. Try rescaling the problem."
        )
    auto = METHODS["auto"]()
    by_auto = estimate if type(method) is type(auto) else auto.estimate(batch, bound, backend)
    warnings = [
        *point.warnings,
        *far_point_warnings(batch, bound, by_auto, evaluator),
        *_multiplier_warnings(point, method, estimate),
    ]
    others = {}
    for name in COMPARED:
        other = METHODS[name]()
        if type(other) is not type(method) and not (batch.sparse and other.solves):
            found = by_auto if name == "auto" else other.estimate(batch, bound, backend)
            if found.failed[0]:
                warnings.append(
                    f"{name} found no checked answer, and is left out of the comparison."
                )
            else:
                others[name] = found.active[0]

    if noise is not None and draws is None and batch.sparse:
        notes.append(
            "Stability is not measured on a problem this large, unless --draws asks for it."
        )
        draws = 0
    draws = DRAWS if draws is None else draws
    if noise is None or not draws:
        return Diagnosis(estimate, others, None, 0, warnings, notes)
    rng, same = stream(seed, "stability"), np.zeros(batch.ineq.shape[1])
    size = 1 if batch.sparse else max(1, CHUNK_ENTRIES // (batch.entries.size + 1))
    for done in range(0, draws, size):
        copies = concatenate([batch] * min(size, draws - done))
        again = method.estimate(NoiseModel().perturb(copies, noise, rng, seed), bound, backend)
        same += ((again.active == estimate.active) & ~again.failed[:, None]).sum(axis=0)
    return Diagnosis(estimate, others, same / draws, draws, warnings, notes)


def _multiplier_warnings(point: EvaluatedPoint, method: Method, estimate: Estimate) -> list[str]:
    if np.isnan(estimate.ineq_multipliers).any() or np.isnan(estimate.eq_multipliers).any():
        return []  # the method gives none
    warnings = []
    if np.any(reached_nu(method, estimate)):
        warnings.append(nu_warning())
    batch, names = point.batch, point.names.rows
    held = np.concatenate([np.ones(batch.p, bool), estimate.active[0]])
    blocks = dependent_blocks(unit_rows(batch.matrix(0), sizes_of(batch))[0], held)
    if dependent := sorted(row for block in blocks for row in block.rows):
        warnings.append(
            f"The gradients of {first_few(names[row] for row in dependent)} are linearly "
            "dependent, so their multipliers are not unique in general. The table has one choice."
        )
    return warnings
