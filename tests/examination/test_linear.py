"""The route for linear models, against plain solves by linprog."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from asid_cli import examine
from asid_cli.examination import ranges
from tests.support import formulas, write

SEEDS = st.integers(0, 10**6)
# With small whole numbers as data, no kink lies nearer to another than this.
STEP = 1e-4


def degenerate(seed, lowest=0):
    """min cost'x with rows x <= limits, inside a box. The first row is an equality."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 5), rng.integers(3, 8)
    rows = np.vstack([rng.integers(-2, 3, (m, n)), np.eye(n), -np.eye(n)])
    limits = np.r_[0, rng.integers(lowest, 3, m - 1).clip(max=rng.integers(3)), np.full(2 * n, 3.0)]
    return rng.integers(-2, 3, n).astype(float), rows, limits


def as_model(cost, rows, limits):
    parts = {"A_eq": rows[:1], "b_eq": limits[:1], "A_ub": rows[1:], "b_ub": limits[1:]}
    return {"c": cost, "bounds": (None, None), **parts}


def names_of(limits):
    return ["eq[0]", *(f"ub[{row}]" for row in range(len(limits) - 1))]


def optimum(cost, rows, limits, row=0, limit=None):
    limits = limits.copy()
    limits[row] = limits[row] if limit is None else limit
    found = linprog(**as_model(cost, rows, limits), options={"presolve": False})
    return {0: found.fun, 2: np.inf, 3: -np.inf}[found.status]


@settings(max_examples=25)
@given(SEEDS, st.sampled_from([0, 4]))
def test_a_row_is_active_if_no_solution_leaves_it_whatever_the_units(seed, spread):
    cost, rows, limits = degenerate(seed)
    on_face = np.vstack([rows, cost]), np.r_[limits, optimum(cost, rows, limits)]
    slacks = limits - [optimum(row, *on_face) for row in rows]
    rng = np.random.default_rng(seed)
    down, across = (10 ** rng.uniform(-spread, spread, size) for size in rows.shape)
    found = examine(as_model(cost * across, down[:, None] * rows * across, down * limits))
    assert (
        list(found.verdicts.values()) == np.where(slacks > STEP, "inactive", "active")[1:].tolist()
    )
    prices = down * [found.prices[name] for name in names_of(limits)]
    np.testing.assert_allclose(prices @ rows, cost, atol=1e-7)
    assert prices @ limits == pytest.approx(found.objective, abs=1e-7)


@settings(max_examples=15)
@given(SEEDS)
def test_each_price_holds_up_to_the_end_of_its_range_and_no_further(seed):
    cost, rows, limits = degenerate(seed)
    m, variables = len(rows) - 2 * len(cost), [f"x[{place}]" for place in range(len(cost))]
    found = examine(as_model(cost, rows[:m], limits[:m]) | {"bounds": (-3, 3)}, rows="*")
    bounds = [f"{name}:{side}" for side in ("upper", "lower") for name in variables]
    for row, name in enumerate([*names_of(limits[:m]), *bounds]):
        sign = -1 if name.endswith(":lower") else 1  # the plain solves have -x <= 3
        prices = sorted(sign * np.array(found.price_ranges.get(name, [found.prices[name]] * 2)))
        ends = sorted(sign * np.array(found.limit_ranges[name]))
        for way, price, end in zip((-1, 1), prices, ends, strict=True):

            def excess(limit, row=row, price=price):
                line = found.objective + np.nan_to_num(price, posinf=0, neginf=0) * (
                    limit - limits[row]
                )
                return optimum(cost, rows, limits, row, limit) - line

            assert excess(np.clip(end, -1e3, 1e3)) == pytest.approx(0, abs=1e-7)
            if np.isinf(price):
                assert (end, excess(end + way * STEP)) == (limits[row], np.inf)
            elif np.isfinite(end):
                assert end != limits[row]
                assert excess(end + way * 100 * STEP) > 1e-7


@settings(max_examples=30)
@given(SEEDS)
def test_a_conflict_cannot_hold_and_has_no_spare_row(seed):
    cost, rows, limits = degenerate(seed, lowest=-6)
    found = examine(as_model(cost, rows, limits))

    def can_hold(names):
        kept = np.isin(names_of(limits), names)
        return optimum(0 * cost, rows * kept[:, None], limits * kept) == 0

    assert found.status == ("solved" if can_hold(names_of(limits)) else "infeasible")
    assert can_hold(found.conflict) == (found.status == "solved")
    assert all(can_hold(list(set(found.conflict) - {name})) for name in found.conflict)
    assert not found.guesses


def test_an_unbounded_model_names_the_variables_that_run_off():
    found = examine(formulas("z - x", "x - y <= 1", "z >= 0", "z <= 1", variables="x y z"))
    assert (found.status, found.prices, found.guesses) == ("unbounded", {}, {})
    assert "a move of x, y that" in found.warnings[0]


def test_an_empty_row_withholds_no_price():
    found = examine({"c": [-1, -2], "A_ub": [[0, 0], [1, 1], [0, 0]], "b_ub": [0, 4, 1]})
    assert (found.prices["ub[1]"], found.verdicts["ub[2]"]) == (-2, "inactive")
    assert found.price_ranges["ub[0]"] == (-np.inf, 0)
    assert not found.warnings


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.lp", "Minimize\n x\nSubject To\n a: x <= 1\nBounds\n x <= -2\nEnd\n"),
        ("m.mps", "NAME m\nROWS\n N cost\nCOLUMNS\n x cost 1\nBOUNDS\n UP b x -2\nENDATA\n"),
    ],
)
def test_a_negative_upper_bound_conflicts_with_the_default_lower_one(asid, name, text):
    found = json.loads(asid("examine", write(name, text), "--json").out)
    assert (found["status"], found["conflict"]) == ("infeasible", ["x:lower", "x:upper"])


def test_the_command_shows_the_rows_that_are_asked_for(asid):
    rules = "{wood: x + 2*y <= 5, cap: x <= 3, floor: 0 <= y}"
    write("m.yaml", f"problem: {{variables: x y, maximize: 3*x + 2*y, subject_to: {rules}}}")
    found = json.loads(asid("examine", "m.yaml", "--row", "wood", "--row", "fl*", "--json").out)
    assert found["limit_ranges"] == {"wood": [3, None], "floor": [None, 1]}
    assert len(found["verdicts"]) == 3
    assert "cap" not in asid("examine", "m.yaml", "--row", "wood").out
    assert "Did you mean 'wood'" in asid("examine", "m.yaml", "--row", "woods", status=2).err


def test_only_ranges_that_nobody_asked_for_have_a_time_limit(monkeypatch):
    monkeypatch.setattr(ranges, "MOST_SECONDS", -1)
    model = formulas("-x - y", "x <= 1", "y <= 2")
    found = examine(model)
    assert not found.limit_ranges
    assert "Ask for others with --row" in found.notes[-1]
    assert examine(model, rows="c1").limit_ranges == {"c1": (-np.inf, np.inf)}
