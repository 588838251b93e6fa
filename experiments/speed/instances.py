"""The instances that are timed: small ones in batches, and single ones up to 1,000 variables."""

from collections.abc import Iterator
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from asid_cli.examination.ipopt import ipopt_answer
from asid_cli.problems.sources.registry import named_source
from speed.libraries import Call, Instance

Stack = tuple[Any, Any, Any]  # g, c and J, with a leading axis of instances
FIELD = Path(__file__).parent.parent / "field"
DENSE = ((10, 10), (30, 30), (100, 100), (200, 400), (20, 2000), (1000, 100))  # n and m
BANDED = (50, 200, 400, 1000)
GRIDS = ("case14_ieee", "case30_ieee", "case39_epri", "case57_ieee", "case118_ieee", "case300_ieee")
CONTROL = ("tanks", "lander", "robot", "house_fine", "robot_fine")
ERROR = 1e-4  # of the made-up instances' values and gradient, as at a point near a solution


def parabola(count: int, rng: np.random.Generator) -> Stack:
    """Points of Figure 1's window, with noise of 0.1."""
    x1, x2 = np.array([[-0.295], [0.413]]) + rng.uniform(-0.5, 0.5, (2, count))
    g = np.stack([2 * x1 + 1, 8 * x2 - 4], axis=1)
    c = np.stack([x1**2 - x2, x1**2 + x2 - 0.5], axis=1)
    jac = np.stack([2 * x1, 0 * x1 - 1, 2 * x1, 0 * x1 + 1], axis=1).reshape(-1, 2, 2)
    g, c, jac = (each + rng.uniform(-0.1, 0.1, each.shape) for each in (g, c, jac))
    return g, c, jac


def network_sized(count: int, rng: np.random.Generator) -> Stack:
    """Random instances with n = 91 and q = 10, near a point where half the constraints bind."""
    jac, binds = rng.standard_normal((count, 10, 91)), np.arange(10) < 5
    g = -np.einsum("bq,bqn->bn", rng.random((count, 10)) * binds, jac)
    c = rng.uniform(-0.01, 0.01, (count, 10)) - rng.random((count, 10)) * ~binds
    return g + rng.uniform(-0.1, 0.1, g.shape), c, jac


def single_instances(rng: np.random.Generator) -> Iterator[tuple[str, Instance]]:
    """Those from real models are at Ipopt's answer, with a sparse Jacobian."""
    yield "parabola", Instance(*(part[0] for part in parabola(1, rng)))
    for n, m in DENSE:
        yield "dense", _near_a_solution(rng.standard_normal((m, n)), rng)
    for n in BANDED:
        band = sparse.diags_array([0.3, 1, -0.4], offsets=[-1, 0, 1], shape=(n, n), format="csr")
        yield "banded", _near_a_solution(band, rng)
    for file, names in (("grids.py", GRIDS), ("control.py", CONTROL)):
        for name in names:
            problem = named_source(f"{FIELD / file}:{name}").problem()
            yield name, _evaluated(problem, ipopt_answer(problem, 1e-8).x)


def ipopt_call(model: dict[str, Any]) -> Call:
    """Making it builds CasADi's derivatives, and calling it runs Ipopt at its defaults."""
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    solver = ca.nlpsol("solver", "ipopt", {key: model[key] for key in "xfg"}, options)
    return partial(solver, **{key: model[key] for key in ("x0", "lbx", "ubx", "lbg", "ubg")})


def network_model(name: str) -> Any:
    return getattr(import_module("field.grids"), name)


def solved_network(name: str) -> tuple[Instance, Call]:
    """Ipopt's default answer, and a call that repeats its iterations with CasADi's derivatives."""
    solve = ipopt_call(network_model(name))
    problem = named_source(f"{FIELD / 'grids.py'}:{name}").problem()
    return _evaluated(problem, solve()["x"].full().ravel()), solve


def _evaluated(problem: Any, x: Any) -> Instance:
    at = problem.evaluate(x[None])
    return Instance(at.grad[0], at.values[0], at.matrix(0), at.p, x)


def _near_a_solution(jac: Any, rng: np.random.Generator) -> Instance:
    """Half as many inequalities bind as there are variables or rows, whichever are fewer."""
    m, n = jac.shape
    binds = rng.permutation(m) < min(m, n) // 2
    grad, values = -(binds * rng.uniform(0.5, 2, m)) @ jac, -rng.uniform(0.5, 2, m) * ~binds
    return Instance(grad + rng.normal(0, ERROR, n), values + rng.normal(0, ERROR, m), jac)
