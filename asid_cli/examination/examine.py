"""`examine`: from a model and a point to checked verdicts."""

from collections.abc import Callable

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.examination.conditions import check_conditions
from asid_cli.examination.ipopt import ipopt_answer
from asid_cli.examination.kkt import KktPoint, polish
from asid_cli.examination.result import Examination, Verdict
from asid_cli.problems.problem import Problem

# Called with a few words on what is being done, now and then.
Progress = Callable[[str], None]


def examine_problem(
    problem: Problem,
    x: Floats,
    *,
    confidence: float = 0.95,
    budget: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Examination:
    """The verdicts at the solution near x. The problem is left as it is."""
    names = problem.names
    point = polish(KktPoint(problem, ipopt_answer(problem, 1e-11, x).x))
    verdicts: dict[str, Verdict] = dict.fromkeys(names.inequalities, "undecided")
    if not point.is_kkt:
        return Examination(verdicts=verdicts, x=x, evaluations=0)
    for row, name in enumerate(names.inequalities, point.p):
        if not point.ambiguous[row]:
            verdicts[name] = "active" if point.held[row] else "inactive"
    prices = problem.prices(point.multipliers / point.length).tolist()
    return Examination(
        verdicts=verdicts,
        x=point.x,
        evaluations=0,
        prices=dict(zip([*names.equalities, *names.inequalities], prices, strict=True)),
        conditions=check_conditions(point),
        moved=float(np.abs((point.x - x) / point.scale).max()),
        checked=True,
    )
