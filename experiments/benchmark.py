"""Time `identify` beside the usual ways to solve its subproblems, in one run on one thread.

asid's time includes building the `Evaluation`, the optimality check and the active-set test. The
others are timed on their solves alone. Each time is the best of several, and each answer is
compared with asid's, so that no solver is quick by solving something else.
"""

import os

for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import daqp
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from asid_cli import Evaluation, identify

M, THETA, NU = 1e8, 5.0, 100.0
Data = tuple[Any, Any, Any]  # g, c and J, with a leading axis of instances


def parabola(count: int, rng: np.random.Generator) -> Data:
    """Points of Figure 1's window, with noise of 0.1."""
    x1, x2 = np.array([[-0.295], [0.413]]) + rng.uniform(-0.5, 0.5, (2, count))
    g = np.stack([2 * x1 + 1, 8 * x2 - 4], axis=1)
    c = np.stack([x1**2 - x2, x1**2 + x2 - 0.5], axis=1)
    jac = np.stack([2 * x1, 0 * x1 - 1, 2 * x1, 0 * x1 + 1], axis=1).reshape(-1, 2, 2)
    g, c, jac = (each + rng.uniform(-0.1, 0.1, each.shape) for each in (g, c, jac))
    return g, c, jac


def network_sized(count: int, rng: np.random.Generator) -> Data:
    """Random instances with n = 91 and q = 10, near a point where half the constraints bind."""
    jac, binds = rng.standard_normal((count, 10, 91)), np.arange(10) < 5
    g = -np.einsum("bq,bqn->bn", rng.random((count, 10)) * binds, jac)
    c = rng.uniform(-0.01, 0.01, (count, 10)) - rng.random((count, 10)) * ~binds
    return g + rng.uniform(-0.1, 0.1, g.shape), c, jac


def with_asid(method: str, g: Any, c: Any, jac: Any) -> Any:
    estimate = identify(Evaluation(grad=g, ineq=c, ineq_jac=jac), method)
    return estimate.step if method == "qp" else estimate.ineq_multipliers


def asid_singly(method: str, *data: Any) -> Any:
    return np.array([with_asid(method, *each) for each in zip(*data, strict=True)])


def linprog_loop(g: Any, c: Any, jac: Any) -> Any:
    q, n = jac.shape[1:]
    slacks, bounds = np.c_[-np.eye(n), np.eye(n)], [(0, M)] * q + [(0, None)] * (2 * n)
    costs = np.c_[np.maximum(-c, 0), np.ones((len(g), 2 * n))]
    found = (
        linprog(cost, A_eq=np.hstack([rows.T, slacks]), b_eq=-grad, bounds=bounds).x[:q]
        for cost, rows, grad in zip(costs, jac, g, strict=True)
    )
    return np.array(list(found))


def block_diagonal(g: Any, c: Any, jac: Any) -> Any:
    eye = sparse.eye_array(g.size)
    blocks = sparse.bsr_array((jac.mT, np.arange(len(g)), np.arange(len(g) + 1)))
    cost = np.r_[np.maximum(-c, 0).ravel(), np.ones(2 * g.size)]
    bounds = np.c_[0 * cost, np.r_[np.full(c.size, M), np.full(2 * g.size, np.inf)]]
    found = linprog(cost, A_eq=sparse.hstack([blocks, -eye, eye]), b_eq=-g.ravel(), bounds=bounds)
    return found.x[: c.size].reshape(c.shape)


def cvxpy_loop(q: int, n: int) -> Callable[..., Any]:
    """The problem is built and compiled once, outside the timing."""
    g, c, jac = parameters = cp.Parameter(n), cp.Parameter(q), cp.Parameter((q, n))
    d, t = cp.Variable(n), cp.Variable(q, nonneg=True)
    cost = g @ d + NU * cp.sum(t) + THETA / 2 * cp.sum_squares(d)
    problem = cp.Problem(cp.Minimize(cost), [c + jac @ d <= t])

    def solve(*instance: Any) -> Any:
        for parameter, value in zip(parameters, instance, strict=True):
            parameter.value = value
        problem.solve(solver=cp.CLARABEL)
        return d.value

    return lambda *data: np.array([solve(*each) for each in zip(*data, strict=True)])


def daqp_loop(g: Any, c: Any, jac: Any) -> Any:
    """On the dual, which has q variables and only bounds: the form that suits DAQP best."""
    q = c.shape[1]
    hessians = jac @ jac.mT / THETA + 1e-12 * np.eye(q)
    costs = np.einsum("bqn,bn->bq", jac, g) / THETA - c
    rest = np.empty((0, q)), np.full(q, NU), np.zeros(q), np.zeros(q, np.int32)
    z = [daqp.solve(*each, *rest)[0] for each in zip(hessians, costs, strict=True)]
    return -(g + np.einsum("bq,bqn->bn", z, jac)) / THETA


def objective(method: str, answer: Any, g: Any, c: Any, jac: Any) -> Any:
    if method == "qp":
        excess = np.maximum(c + np.einsum("bqn,bn->bq", jac, answer), 0)
        return (g * answer + THETA / 2 * answer**2).sum(1) + NU * excess.sum(1)
    residual = g + np.einsum("bq,bqn->bn", answer, jac)
    return np.abs(residual).sum(1) + (np.maximum(-c, 0) * answer).sum(1)


def seconds_each(solve: Callable[..., Any], method: str, data: Data, repeats: int) -> float:
    ours, theirs = (objective(method, a, *data) for a in (with_asid(method, *data), solve(*data)))
    np.testing.assert_allclose(theirs, ours, rtol=1e-4, atol=1e-4)
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        solve(*data)
        times.append(time.perf_counter() - started)
    return min(times) / len(data[0])


def compare(title: str, data: Data, looped: int, repeats: int) -> None:
    sizes = data[2].shape[1:]
    rivals: dict[str, list[tuple[str, Callable[..., Any], int]]] = {
        "lp-lpec": [
            ("linprog loop", linprog_loop, looped),
            ("block-diagonal HiGHS", block_diagonal, looped * 10 // sizes[0]),
        ],
        "qp": [
            ("parametrised cvxpy loop", cvxpy_loop(*sizes), looped),
            ("DAQP loop", daqp_loop, looped * 10),
        ],
    }
    for method, others in rivals.items():
        ours = seconds_each(partial(with_asid, method), method, data, 5 * repeats)
        print(f"| {title} | {method} | asid, batch of {len(data[0]):,} | {1e6 * ours:.3g} | 1 |")
        others.insert(0, ("asid, single calls", partial(asid_singly, method), looped))
        for name, solve, count in others:
            some = data[0][:count], data[1][:count], data[2][:count]
            each = seconds_each(solve, method, some, repeats)
            print(f"| {title} | {method} | {name} | {1e6 * each:,.1f} | {each / ours:,.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    looped, repeats = (5, 1) if parser.parse_args().quick else (300, 5)
    rng = np.random.default_rng(0)
    print(
        "| Size | Method | Solved by | µs an instance | Times asid's batch |\n" + "|---" * 5 + "|"
    )
    compare("n = 2, q = 2", parabola(201 * 201, rng), looped, repeats)
    compare("n = 91, q = 10", network_sized(3000, rng), looped, repeats)


if __name__ == "__main__":
    main()
