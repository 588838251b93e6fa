"""One seed's network: building it, training it, and the active set that its training ends at."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.core.estimate import Estimate
from asid_cli.core.randomness import stream
from asid_cli.core.settings import as_list
from asid_cli.identifiers.method import Method
from asid_cli.identifiers.registry import METHODS
from asid_cli.problems.sources.network.lbfgs import Path, lbfgs
from asid_cli.problems.sources.network.problem import NetworkProblem
from asid_cli.problems.sources.network.recipe import PAPER_METHODS, NetworkRecipe
from asid_cli.problems.sources.network.training_data import Dataset, prepare

# A constraint's gradient has vanished when it is shorter than this.
VANISHED = 1e-8
# Gradients of unit length are dependent when they have a singular value below this.
DEPENDENT = 1e-7


def build_network(
    spec: NetworkRecipe, data: Dataset, seed: int, start: Floats | None = None
) -> NetworkProblem:
    rows = prepare(
        data, spec.monotone, spec.split, spec.groups, spec.data.standardize, stream(seed, "split")
    )
    problem = NetworkProblem(
        rows,
        spec.hidden,
        spec.batches.size,
        summed=spec.training.loss == "sum",
        weight_decay=spec.training.weight_decay,
        smoothing=spec.groups.smoothing,
        first_rows=spec.batches.groups == "first-row",
    )
    weights = stream(seed, "weights").standard_normal(len(problem.start))
    problem.start = spec.training.initial_scale * weights if start is None else start
    return problem


def train(spec: NetworkRecipe, problem: NetworkProblem, *, constrained: bool) -> Path:
    """A run that gives every training row one class has collapsed, whatever its gradient."""
    rule = spec.training
    objective = partial(problem.penalised, penalty=rule.penalty if constrained else 0)
    with np.errstate(over="ignore", invalid="ignore"):  # the line search rejects such a step
        path = lbfgs(
            objective, problem.start, rule.memory, rule.tolerance, rule.stall, rule.max_iterations
        )
    classes = problem.classes(path.iterates[-1], problem.data.train)
    return replace(path, stopped="collapsed") if classes.all() or not classes.any() else path


@dataclass(frozen=True)
class FinalSets:
    """What the paper's two methods find at the final iterate."""

    lp_lpec: Bools
    qp: Bools
    solved: bool

    @property
    def active(self) -> Bools:
        """The reference set. Where the two disagree, it holds what either finds."""
        return self.lp_lpec | self.qp

    @property
    def agree(self) -> bool:
        return self.solved and np.array_equal(self.lp_lpec, self.qp)


def final_sets(
    spec: NetworkRecipe,
    problem: NetworkProblem,
    x: Floats,
    run_method: Callable[[Method, Batch], Estimate],
) -> FinalSets:
    """With the spec's parameters (the first of a sweep), or the paper's where it has none."""
    batch, found = problem.evaluate(x[None]), []
    for name, paper in PAPER_METHODS.items():
        given = {key: as_list(value)[0] for key, value in spec.methods.get(name, paper).items()}
        found.append(run_method(METHODS[name](**given), batch))
    lp_lpec, qp = found
    return FinalSets(lp_lpec.active[0], qp.active[0], not (lp_lpec.failed[0] or qp.failed[0]))


def regularity(problem: NetworkProblem, x: Floats, active: Bools) -> tuple[int, bool]:
    """How many of the active constraints have no gradient at x, and whether LICQ holds."""
    rows = problem.evaluate(x[None]).jac[0, active]
    lengths = np.linalg.norm(rows, axis=1)
    vanished = int((lengths < VANISHED).sum())
    if vanished or not len(rows):
        return vanished, not vanished
    return 0, bool(np.linalg.matrix_rank(rows / lengths[:, None], DEPENDENT) == len(rows))
