"""The spec of `asid train-nn`."""

from asid_cli.problems.sources.network.recipe import NetworkRecipe
from asid_cli.runs.study import StudySpec


class NetworkSpec(NetworkRecipe, StudySpec):
    """The recipe, which `network:SPEC` reads too, and the keys that every study has."""
