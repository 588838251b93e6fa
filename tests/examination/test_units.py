"""Other units may cost a verdict, but never turn it."""

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

from asid_cli import examine
from tests.support import FORMS, held_as


def in_other_units(seed, form):
    """A convex program built around its solution, a point near that, and its rows' prices.

    Each variable, each row and the objective has its own unit, from 1e-8 to 1e8.
    """
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 5))
    solution = rng.uniform(0.5, 2, n) * rng.choice([-1, 0, 1], n, p=[0.4, 0.2, 0.4])
    normals, curved = rng.normal(size=(n + 2, n)), form != "linear"
    active = rng.permutation(n + 2) < (rng.integers(1, n + 1) if curved else n)
    multipliers, slacks = rng.uniform(0.2, 2, (2, n + 2)) * [active, ~active]
    of_variables, of_rows, of_objective = (10 ** rng.uniform(-8, 8, k) for k in (n, n + 2, None))
    x = ca.SX.sym("x", n)
    move = x / of_variables - solution
    bowl = ca.sumsqr(move) if curved else 0
    model = {
        "x": x,
        "f": of_objective * (bowl - ca.dot(multipliers @ normals, move)),
        "g": of_rows * (normals @ move + rng.uniform(0, 0.3, n + 2) * bowl),
        "ubg": of_rows * slacks,
    }
    near = of_variables * (solution + 1e-4 * rng.normal(size=n))
    prices = -multipliers * of_objective / of_rows
    return held_as(form if curved else "symbols", model), near, prices


@pytest.mark.parametrize("form", ["linear", *FORMS])
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6))
def test_no_units_turn_a_verdict(form, seed):
    model, near, prices = in_other_units(seed, form)
    found = examine(model, near, budget=1_500)
    for (name, verdict), price in zip(found.verdicts.items(), prices, strict=True):
        assert verdict in ("undecided", "active" if price else "inactive")
        if name in found.prices and found.confidence is None:
            assert found.prices[name] == pytest.approx(price, rel=1e-3, abs=0)


@pytest.mark.parametrize("form", ["linear", *FORMS])
def test_most_verdicts_survive_other_units(form):
    cases = (in_other_units(seed, form)[:2] for seed in range(6))
    verdicts = [each for case in cases for each in examine(*case, budget=1_500).verdicts.values()]
    assert verdicts.count("undecided") < len(verdicts) / 3


@pytest.mark.parametrize("scale", [{"scale": 1e-4}, {}])
def test_a_hanging_chain_of_rods_in_si_units(scale):
    """Each rod carries its load at the allowed stress, so its mass is inverse to that limit."""
    loads, lengths, allowed, density = np.array([9e4, 4e4, 1e3]), np.array([2, 3, 1]), 2.5e8, 7800
    areas = np.maximum(loads / allowed, 2e-5)
    model = {
        "fun": lambda areas: density * lengths @ areas,
        "constraints": {"stress": NonlinearConstraint(lambda a: loads / a, -np.inf, allowed)},
        "bounds": [(2e-5, None)] * 3,
    }
    found = examine(model | scale, areas * (1 + 1e-7))
    assert (found.confidence, found.warnings if scale else []) == (None, [])
    assert found.active == ["stress[0]", "stress[1]", "x[2]:lower"]
    prices = [*(-density * lengths * areas / allowed)[:2], density * lengths[2]]
    assert [found.prices[name] for name in found.active] == pytest.approx(prices, rel=1e-5)
