"""Count the wrong rows at Ipopt's default answer on PGLib's networks of 1,000 to 3,000 buses.

The truth is `examine`'s, and a row that it leaves undecided is not scored. `asid bench` would leave
out the whole network for one such row. Names on the command line replace the list below.
"""

import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from asid_cli import Evaluation, SolverError, identify
from asid_cli.examination.examine import examine_problem
from asid_cli.examination.ipopt import Ipopt
from asid_cli.problems.sources.registry import named_source

# case1803_snem and case2853_sdet are left out, as `examine` gives no truth within minutes.
DEVELOPMENT = (
    "case1354_pegase case1888_rte case2000_goc case2312_goc case2383wp_k case2736sp_k"
    " case2869_pegase"
)
HELD_OUT = (
    "case1951_rte case2737sop_k case2742_goc case2746wop_k case2746wp_k case2848_rte case2868_rte"
)
MOST_ITERATIONS = 300
METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "auto": ("auto", {}),
    **{f"tol {tol}": ("tolerance", {"tol": float(tol)}) for tol in ("1e-4", "1e-5", "1e-6")},
    **{f"qp, theta {theta}": ("qp", {"theta": theta, "nu": 1e7}) for theta in (5, 50, 500)},
}


class Case(NamedTuple):
    parts: dict[str, Any]  # of the `Evaluation`
    multipliers: Any  # Ipopt's, of the inequalities
    verdicts: Any


def solved(name: str) -> Case | None:
    """None if Ipopt does not converge."""
    evaluator = named_source(f"{Path(__file__).with_name('grids.py')}:{name}").problem()
    start = evaluator.start
    answer = Ipopt(evaluator, start).solve(start, {"max_iter": MOST_ITERATIONS})
    if not answer.converged:
        return None
    at = evaluator.evaluate(answer.x[None])
    jac, p = at.matrix(0), at.p
    parts = {"grad": at.grad[0], "x": answer.x, "scale": at.scale}
    parts |= {"eq": at.eq[0], "eq_jac": jac[:p], "ineq": at.ineq[0], "ineq_jac": jac[p:]}
    found = examine_problem(evaluator.problem, answer.x, seed=0).verdicts
    verdicts = np.array([found[row] for row in evaluator.names.inequalities])
    return Case(parts, answer.multipliers[p:], verdicts)


def counts(case: Case) -> list[Any]:
    """The inequalities, the undecided ones, and the wrong ones of each method."""

    def wrong(active: Any) -> int:
        return int(np.sum(case.verdicts == np.where(active, "inactive", "active")))

    cells: list[Any] = [len(case.verdicts), np.sum(case.verdicts == "undecided")]
    for method, parameters in METHODS.values():
        try:
            cells.append(wrong(identify(Evaluation(**case.parts), method, **parameters).active))
        except SolverError:
            cells.append("failed")
    return [*cells, wrong(case.multipliers > -case.parts["ineq"])]


def main(names: list[str]) -> None:
    titles = ["Network", "Held out", "Inequalities", "Undecided", *METHODS, "multiplier > slack"]
    print("| " + " | ".join(titles) + " |\n" + "|---" * len(titles) + "|")
    for name in names:
        case = solved(name)
        held_out = "yes" if name.partition("__")[0] in HELD_OUT.split() else "no"
        cells = counts(case) if case else ["Ipopt did not converge"]
        print("| " + " | ".join(map(str, [name, held_out, *cells])) + " |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or [*DEVELOPMENT.split(), *HELD_OUT.split()])
