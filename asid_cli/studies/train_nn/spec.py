"""The spec of `asid train-nn`, and the terms that its tables use."""

from asid_cli.problems.sources.network.recipe import NetworkRecipe
from asid_cli.runs.study import StudySpec

MODELS = ("unconstrained", "constrained")
VALUES = ("exact", "batches")  # what the methods are given at every iterate
SCORES = ("correct", "falsely_active", "success", "failed")
# The early and the late iterates are this share of a training, at each end.
PHASE = 0.1


class NetworkSpec(NetworkRecipe, StudySpec):
    """The recipe, which `network:SPEC` reads too, and the keys that every study has."""


def phases(iterates: int) -> dict[str, slice]:
    span = max(1, round(PHASE * iterates))
    return {"early": slice(span), "late": slice(-span, None)}


def other_batches(spec: NetworkSpec) -> dict[str, int]:
    """The other batch sizes, by their name in the column `values`."""
    batches = spec.batches
    return {f"batches of {size}": size for size in batches.other_sizes if size != batches.size}
