"""One seed's network: building it, training it, and the active set that its training ends at."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from asid_cli.errors import SpecError
from asid_cli.identifiers.table import METHODS
from asid_cli.problems.conditions import Conditions
from asid_cli.problems.network import NetworkProblem
from asid_cli.problems.reference import Reference
from asid_cli.problems.spec import as_list
from asid_cli.problems.training_data import Dataset, prepare
from asid_cli.solvers.batch import Bools, Floats
from asid_cli.solvers.lbfgs import Path, lbfgs
from asid_cli.studies.methods import Identifier
from asid_cli.studies.network_spec import PAPER_METHODS, NetworkSpec
from asid_cli.studies.study import stream

# A constraint's gradient has vanished when it is shorter than this.
VANISHED = 1e-8


def build_network(
    spec: NetworkSpec, data: Dataset, seed: int, start: Floats | None = None
) -> NetworkProblem:
    rows = prepare(
        data, spec.monotone, spec.split, spec.groups, spec.data.standardize, stream(seed, "split")
    )
    problem = NetworkProblem(rows, spec.hidden, spec.batches.size)
    weights = stream(seed, "weights").standard_normal(len(problem.start))
    problem.start = spec.training.initial_scale * weights if start is None else start
    return problem


def train(spec: NetworkSpec, problem: NetworkProblem, *, constrained: bool) -> Path:
    """A run that gives every training row one class has collapsed, whatever its gradient."""
    rule = spec.training
    objective = partial(problem.penalised, penalty=rule.penalty if constrained else 0)
    with np.errstate(over="ignore", invalid="ignore"):  # the line search rejects such a step
        path = lbfgs(
            objective, problem.start, rule.memory, rule.tolerance, rule.stall, rule.max_iterations
        )
    classes = problem.predict(path.iterates[-1], problem.data.train) >= 0.5
    return replace(path, stopped="collapsed") if classes.all() or not classes.any() else path


@dataclass(frozen=True)
class FinalSets:
    """What the paper's two methods find at the final iterate."""

    lp_lpec: Bools
    qp: Bools
    solved: bool
    vanished: int  # constraints of the reference set without a gradient
    licq: bool

    @property
    def active(self) -> Bools:
        """The reference set. Where the two disagree, it holds what either finds."""
        return self.lp_lpec | self.qp

    @property
    def agree(self) -> bool:
        return self.solved and np.array_equal(self.lp_lpec, self.qp)


def final_sets(
    spec: NetworkSpec, problem: NetworkProblem, x: Floats, identify: Identifier
) -> FinalSets:
    """With the spec's parameters (the first of a sweep), or the paper's where it has none."""
    batch, found = problem.evaluate(x[None]), []
    for name, paper in PAPER_METHODS.items():
        given = {key: as_list(value)[0] for key, value in spec.methods.get(name, paper).items()}
        found.append(identify(METHODS[name](**given), batch))
    active = found[0].active[0] | found[1].active[0]
    lengths = batch.row_norms()[0, active]
    vanished = int((lengths < VANISHED).sum())
    rows = batch.jac[0, active] / np.maximum(lengths, VANISHED)[:, None]
    licq = not vanished and (not len(rows) or np.linalg.matrix_rank(rows, 1e-7) == len(rows))
    solved = not (found[0].failed[0] or found[1].failed[0])
    return FinalSets(found[0].active[0], found[1].active[0], solved, vanished, bool(licq))


def trained_reference(spec: NetworkSpec, data: Dataset) -> Reference:
    """The first seed's constrained network, for the other studies to treat as the solution."""
    problem = build_network(spec, data, spec.seeds[0])
    path = train(spec, problem, constrained=True)
    sets = final_sets(spec, problem, path.iterates[-1], Identifier("kernel", 0, stream(0)))
    if path.stopped == "collapsed" or not sets.solved:
        raise SpecError(
            "the first seed trains to no usable network. Put another first.", ("seeds",)
        )
    verdict = "agree" if sets.agree else "disagree, so it holds what either finds"
    origin = (
        f"not a checked solution, but the final iterate of the penalty training ({path.stopped}); "
        f"on the active set there LP-LPEC and the QP {verdict}"
    )
    return Reference(path.iterates[-1], sets.active, None, Conditions(licq=sets.licq), origin)
