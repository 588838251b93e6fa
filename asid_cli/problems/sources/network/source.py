"""`network:SPEC`: the first seed's constrained network, started where its training ends."""

from functools import partial

from asid_cli.core.errors import Key, SpecError
from asid_cli.files.inputs import Inputs
from asid_cli.files.spec_file import SpecFile
from asid_cli.problems.source import AssumedSolution, Source, file_name
from asid_cli.problems.sources.network.dataset import read_dataset
from asid_cli.problems.sources.network.recipe import NetworkRecipe
from asid_cli.problems.sources.network.training import build_network, final_sets, regularity, train
from asid_cli.problems.sources.network.training_data import Dataset
from asid_cli.problems.spec import ProblemSpec

# The keys of a train-nn spec that say how to run the study, and nothing of the network.
RUN_KEYS = ("authors_settings", "backend", "figure", "timeout")


def read_source(text: str, spec: ProblemSpec, key: Key, inputs: Inputs) -> Source:
    file = SpecFile(text.partition(":")[2], inputs.folder(text))
    for run_key in RUN_KEYS:
        file.data.pop(run_key, None)
    recipe = file.parse(NetworkRecipe)
    inputs.record(file.name, recipe.model_dump_json().encode())
    with file.blamed():
        data = read_dataset(recipe, inputs.inside(file))[0]
        trained = _trained(recipe, data)
    make = partial(build_network, recipe, data, recipe.seeds[0], trained.x)
    # With smooth constraints the solution is computed from there, and checked like any other.
    return Source(file_name(text), make, spec, key, None if recipe.groups.smoothing else trained)


def _trained(recipe: NetworkRecipe, data: Dataset) -> AssumedSolution:
    problem = build_network(recipe, data, recipe.seeds[0])
    path = train(recipe, problem, constrained=True)
    x = path.iterates[-1]
    sets = final_sets(
        recipe, problem, x, lambda method, batch: method.estimate(batch, None, "kernel")
    )
    if path.stopped == "collapsed" or not sets.solved:
        raise SpecError(
            "the first seed trains to no usable network. Put another first.", ("seeds",)
        )
    _, licq = regularity(problem, x, sets.active)
    verdict = "agree" if sets.agree else "disagree, so it holds what either finds"
    origin = (
        f"not a checked solution, but the final iterate of the penalty training ({path.stopped}); "
        f"on the active set there LP-LPEC and the QP {verdict}"
    )
    return AssumedSolution(x, sets.active, licq, origin)
