"""What is scored: the spec's methods, the rule on a solver's multipliers, and `examine`."""

from copy import copy
from dataclasses import dataclass

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.errors import InputError, RunError, SolverError
from asid_cli.identifiers.method import Method
from asid_cli.identifiers.sweeps import Variant, variants
from asid_cli.problems.evaluator import Evaluator
from asid_cli.studies.bench.points import PointKind
from asid_cli.studies.bench.spec import EXAMINE, BenchSpec

MULTIPLIER_RULE = "multiplier > slack"


@dataclass(frozen=True)
class ScoredMethod:
    name: str
    setting: str = ""
    method: Method | None = None  # None for those that need more than an evaluation

    def applies(self, kind: PointKind, level: float) -> bool:
        if self.method is not None:
            return True
        return level == 0 and (self.name == EXAMINE or kind.origin == "ipopt")


def method_variants(spec: BenchSpec) -> list[Variant]:
    methods = copy(spec.methods)
    methods.pop(EXAMINE, None)
    return variants(methods) if methods else []


def scored_methods(spec: BenchSpec) -> list[ScoredMethod]:
    """The spec's own come first."""
    found = [ScoredMethod(each.name, each.setting, each.method) for each in method_variants(spec)]
    if spec.solver_tolerances and 0 in spec.noise.levels:
        found.append(ScoredMethod(MULTIPLIER_RULE))
    if EXAMINE in spec.methods:
        found.append(ScoredMethod(EXAMINE))
    return found


def examined(evaluator: Evaluator, x: Floats, seed: int) -> tuple[Bools, Bools] | None:
    """The inequalities that `examine` calls active, and inactive. None if it raises."""
    from asid_cli.examination.examine import examine_problem

    try:
        found = examine_problem(evaluator.problem, x, seed=seed)
    except (InputError, RunError, SolverError, np.linalg.LinAlgError):
        return None
    verdicts = np.array([found.verdicts[name] for name in evaluator.names.inequalities])
    return verdicts == "active", verdicts == "inactive"
