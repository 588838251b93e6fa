"""The spec of `asid train-nn`, and the terms that its tables use."""

from dataclasses import dataclass

from asid_cli.problems.sources.network.recipe import NetworkRecipe
from asid_cli.runs.study import StudySpec

MODELS = ("unconstrained", "constrained")
VALUES = ("exact", "batches")  # what the methods are given at every iterate
SCORES = ("correct", "falsely_active", "success", "failed")
# The early and the late iterates are this share of a training, at each end.
PHASE = 0.1


class NetworkSpec(NetworkRecipe, StudySpec):
    """The recipe, which `network:SPEC` reads too, and the keys that every study has."""

    authors_settings: bool = False  # also try their scaled beta and their batches


@dataclass(frozen=True)
class Trial:
    """One way to identify along a training. It departs from the spec only where it says so."""

    size: int  # of a batch, or 0 for exact values
    first_rows: bool = False
    scaled_beta: bool = False


def phases(iterates: int) -> dict[str, slice]:
    span = max(1, round(PHASE * iterates))
    return {"early": slice(span), "late": slice(-span, None)}


def trials(spec: NetworkSpec) -> dict[str, Trial]:
    """By their name in the column `values`. All but `VALUES` take only early and late iterates."""
    size = spec.batches.size
    found = {"exact": Trial(0), "batches": Trial(size)}
    found |= {f"batches of {n}": Trial(n) for n in spec.batches.other_sizes if n != size}
    if spec.authors_settings:
        found["exact with scaled beta"] = Trial(0, scaled_beta=True)
        found["batches with scaled beta"] = Trial(size, scaled_beta=True)
        found["batches with first rows"] = Trial(size, first_rows=True)
        found["batches with both"] = Trial(size, first_rows=True, scaled_beta=True)
    return found
