"""Time `identify` beside plain library calls, and `examine` beside its solvers, on one thread.

identify's time includes building the `Evaluation`, the optimality check and the active-set test.
The libraries are timed on their calls alone. Each time is the least CPU time of several, and each
library's answer is compared with asid's, so that none is quick by solving something else.
"""

import os

for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"

import argparse
import resource
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from speed import libraries
from speed.dispatch import dispatch
from speed.instances import (
    Stack,
    ipopt_call,
    network_model,
    network_sized,
    parabola,
    single_instances,
    solved_network,
)
from speed.libraries import Call, Instance

from asid_cli import Estimate, Evaluation, examine, identify

PLAIN: dict[str, tuple[str, Callable[[Instance], Call]]] = {
    "lp-lpec": ("linprog", libraries.multiplier_linprog),
    "lp-trust": ("linprog", libraries.step_linprog),
    "qp": ("Clarabel", libraries.step_clarabel),
    "lpec": ("milp", libraries.multiplier_milp),
}
MOST_FOR_MILP = 50  # rows. Beyond this a MILP's time is a matter of luck
MOST_FOR_DAQP = 500  # rows. It is dense, and takes seconds beyond this
SAME_COST = 1e-4
MOST_REPEATS = 200
NETWORKS = ("case118_ieee", "case300_ieee", "case793_goc", "case1354_pegase", "case2869_pegase")


def seconds(calls: list[Call], patience: float) -> tuple[list[float], list[Any]]:
    """The calls take turns, so that a busy spell of the machine slows them alike."""
    answers = [call() for call in calls]  # this loads the code
    times: list[list[float]] = []
    while not times or (np.sum(times) < patience and len(times) < MOST_REPEATS):
        times.append([])
        for call in calls:
            started = time.process_time()
            call()
            times[-1].append(time.process_time() - started)
    return np.min(times, axis=0).tolist(), answers


def with_asid(method: str, at: Instance) -> Call:
    p = at.p
    parts = {"grad": at.grad, "ineq": at.values[p:], "ineq_jac": at.jac[p:], "x": at.x}
    if p:
        parts |= {"eq": at.values[:p], "eq_jac": at.jac[:p]}
    return lambda: identify(Evaluation(**parts), method)


def excess(method: str, at: Instance, ours: Estimate, theirs: Any) -> float:
    """By what share the library's answer costs more than asid's. It may not cost much less."""
    multipliers = np.r_[ours.eq_multipliers, ours.ineq_multipliers]
    least = at.cost(method, multipliers if ours.step is None else ours.step)
    share = (at.cost(method, theirs) - least) / (1 + abs(least))
    assert share > -SAME_COST, f"{method} has missed the optimum by {-share:.1e}"
    return share


def compared(method: str, at: Instance, plain: Call, patience: float) -> str:
    (ours, theirs), answers = seconds([with_asid(method, at), plain], patience)
    mark = "" if excess(method, at, *answers) < SAME_COST else "*"
    return f"{1e3 * ours:.3g} ({ours / theirs:.2g}{mark})"


def single_calls(instances: Iterable[tuple[str, Instance]], patience: float) -> None:
    print("One call, in ms. In brackets is asid's time over the library's.\n")
    titles = [f"{method} ({name})" for method, (name, _) in PLAIN.items()]
    heading("Instance", "n", "Rows", *titles, "qp (DAQP)", "auto (qp)")
    for name, at in instances:
        m, n = at.jac.shape
        cells = [
            compared(method, at, plain(at), patience)
            if method != "lpec" or m <= MOST_FOR_MILP
            else ""
            for method, (_, plain) in PLAIN.items()
        ]
        daqp = compared("qp", at, libraries.step_daqp(at), patience) if m <= MOST_FOR_DAQP else ""
        (auto, qp), _ = seconds([with_asid("auto", at), with_asid("qp", at)], patience)
        row(name, n, m, *cells, daqp, f"{1e3 * auto:.3g} ({auto / qp:.2g})")
    print("\n* The library's answer is not optimal.")


def batches(stacks: Iterable[Stack], looped: int, patience: float) -> None:
    print("A batch, in µs an instance. In brackets is a loop over the library, as a multiple.\n")
    heading("n", "Rows", "Batch", "lp-lpec (linprog)", "qp (Clarabel; DAQP)", "auto", "auto / qp")
    baselines = {
        "lp-lpec": [libraries.multiplier_linprog],
        "qp": [libraries.step_clarabel, libraries.step_daqp],
        "auto": [],
    }
    for stack in stacks:
        count, m, n = stack[2].shape
        some = [Instance(*parts) for parts in islice(zip(*stack, strict=True), looped)]
        cells = []
        for method, plains in baselines.items():
            ours = seconds([partial(in_one_batch, method, *stack)], patience)[0][0] / count
            ratios = [f"{loop_time(method, plain, some) / ours:,.0f}" for plain in plains]
            cells.append(f"{1e6 * ours:.3g}" + (f" ({'; '.join(ratios)})" if ratios else ""))
        (auto, qp), _ = seconds(
            [partial(in_one_batch, method, *stack) for method in ("auto", "qp")], patience
        )
        row(n, m, f"{count:,}", *cells, f"{auto / qp:.1f}")


def in_one_batch(method: str, grad: Any, values: Any, jac: Any) -> Estimate:
    return identify(Evaluation(grad=grad, ineq=values, ineq_jac=jac), method)


def loop_time(method: str, plain: Callable[[Instance], Call], some: list[Instance]) -> float:
    times, answers = seconds([plain(at) for at in some], 0)
    for at, answer in zip(some, answers, strict=True):
        assert excess(method, at, with_asid(method, at)(), answer) < SAME_COST
    return float(np.mean(times))


def power_networks(names: Iterable[str], patience: float) -> None:
    print("auto at Ipopt's default answer, beside Ipopt's iterations alone, in seconds.\n")
    heading("Network", "Variables", "Rows", "auto", "Ipopt", "Ratio")
    for name in names:
        at, solve = solved_network(name)
        (ours, theirs), _ = seconds([with_asid("auto", at), solve], patience)
        m, n = at.jac.shape
        row(name, f"{n:,}", f"{m:,}", f"{ours:.2g}", f"{theirs:.2g}", f"{ours / theirs:.2f}")


def after_ipopt(name: str) -> None:
    print("examine from Ipopt's answer, in seconds. Each builds its own derivatives.\n")
    heading("Network", "Ipopt's derivatives", "Its iterations", "examine", "Times Ipopt's")
    model, clock = network_model(name), [time.process_time()]
    solve = ipopt_call(model)
    clock.append(time.process_time())
    answer = solve()
    clock.append(time.process_time())
    found = examine(model, answer)
    building, iterating, ours = np.diff([*clock, time.process_time()])
    assert found.objective is not None, "no solution was checked"
    assert np.isclose(found.objective, float(answer["f"])), "the objectives differ"
    row(
        name,
        *(f"{each:.3g}" for each in (building, iterating, ours, ours / (building + iterating))),
    )


def linear_programs(spans: Iterable[int]) -> None:
    print("A dispatch model. Memory is the growth of the peak, each in a process of its own.\n")
    heading("Hours", "Variables", "HiGHS: s", "MB", "examine: s", "MB", "Times HiGHS's s")
    for hours in spans:
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
            theirs, ours = pool.map(dispatched, [hours] * 2, [False, True])
        assert np.isclose(ours[0], theirs[0]), "the objectives differ"
        figures = (f"{figure:.3g}" for figure in (*theirs[1:], *ours[1:], ours[1] / theirs[1]))
        row(f"{hours:,}", f"{6 * hours:,}", *figures)


def dispatched(hours: int, by_examine: bool) -> tuple[float, float, float]:
    """The objective, the CPU seconds and the megabytes. examine's table is included."""

    def solve(highs: Any) -> Any:
        if by_examine:
            found = examine(highs)
            return found.table() and found.objective
        highs.run()
        return highs.getObjectiveValue()

    def peak() -> float:
        unit = 2**20 if sys.platform == "darwin" else 2**10
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit

    solve(dispatch(24))  # this loads the code
    highs = dispatch(hours)
    memory, started = peak(), time.process_time()
    return solve(highs), time.process_time() - started, peak() - memory


def heading(*titles: str) -> None:
    row(*titles)
    print("|---" * len(titles) + "|")


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    quick, rng = parser.parse_args().quick, np.random.default_rng(0)
    warnings.filterwarnings("ignore", "A multiplier reached")  # the networks' prices are above nu
    looped, patience, most = (3, 0.0, 2) if quick else (100, 0.2, None)
    batches([parabola(201 * 201, rng), network_sized(1000, rng)], looped, patience)
    print()
    single_calls(islice(single_instances(rng), most), patience)
    print()
    power_networks(["case5_pjm"] if quick else NETWORKS, 5 * patience)
    print()
    after_ipopt("case5_pjm" if quick else "case2869_pegase")
    print()
    linear_programs([48] if quick else [2_000, 20_000])


if __name__ == "__main__":
    main()
