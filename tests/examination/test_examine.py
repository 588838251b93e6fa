import json
import math
import runpy
from dataclasses import astuple

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint, linprog, minimize

from asid_cli import InputError, examine
from asid_cli.examination import prices
from asid_cli.examination.kkt import curvature, solution_set
from tests.support import EXAMPLES, formulas, said, write

ACTIVE, INACTIVE, UNDECIDED = "active", "inactive", "undecided"
QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-12}}


def verdicts(found):
    return list(found.verdicts.values())


@pytest.mark.parametrize("differenced", [False, True])
def test_a_weak_bound_where_an_interior_point_solver_stops(differenced):
    by_hand = {"fun": lambda x: (x[0] + 1) ** 2 + x[1] ** 2, "bounds": [(0, None)] * 2}
    model = by_hand if differenced else formulas("(x + 1)^2 + y^2", "x >= 0", "y >= 0")
    found = examine(model, [1e-8, 5e-5])
    assert verdicts(found) == [ACTIVE, ACTIVE]
    assert found.weak == found.active[1:]
    assert list(found.prices.values()) == pytest.approx([2, 0])
    assert astuple(found.conditions) == (True, True, False, True)


@pytest.mark.parametrize(
    ("texts", "x", "expected"),
    [
        (("(x - 1e-5)^2 + y^2", "x >= 0"), [0, 0], [INACTIVE]),
        (("(x - 1e-7)^2 + y^2", "x >= 0"), [0, 0], [UNDECIDED]),
        (("(x + 1e-7)^2 + y^2", "x >= 0"), [1e-3, 0], [ACTIVE]),
        # Other solutions leave a row, or cannot.
        (("x + y", "x + y >= 1", "x >= 0", "y >= 0"), [1, 0], [ACTIVE, INACTIVE, INACTIVE]),
        (("x + y", "x + y >= 1", "x >= 0"), [1e-8, 1], [ACTIVE, INACTIVE]),
        (("x", "x >= 0", "y >= 0", "y <= 0"), [0, 0], [ACTIVE, ACTIVE, ACTIVE]),
        (("x", "x >= 0", "x^2 + y^2 <= 1"), [0, 1], [ACTIVE, INACTIVE]),
        (("x*y", "x >= 0", "y >= 0"), [0, 0], [UNDECIDED, UNDECIDED]),
    ],
)
def test_verdicts_at_the_edge(texts, x, expected):
    found = examine(formulas(*texts), x)
    assert verdicts(found) == expected
    assert len(found.guesses) == expected.count(UNDECIDED)


def test_a_row_that_could_not_be_pushed_is_not_called_active(monkeypatch):
    monkeypatch.setattr(solution_set, "MOST_MOVABLE", 0)
    assert verdicts(examine(formulas("x + x^2", "x >= 0", "y >= 0"), [0, 0]))[1] != ACTIVE


def test_other_solutions_in_a_thin_wedge():
    """x may rise with y at no cost, which leaves both rows in z. Beside x and y, z costs little."""
    rows = "x - y <= 0", "z >= 0", "z <= x/3"
    found = examine(formulas("1e3*(y - x)", *rows, variables="x y z"), [0, 0, 0])
    assert verdicts(found) == [ACTIVE, INACTIVE, INACTIVE]


@pytest.mark.parametrize("x", [1e-16, 1e-100])
@pytest.mark.parametrize(
    ("term", "solution"),
    [(lambda x: x * ca.log(x), 1 / math.e), (lambda x: x - ca.sqrt(x), 1 / 4)],
)
def test_a_singular_curvature_does_not_pass_for_a_solution(term, solution, x):
    v = ca.SX.sym("v", 2)
    found = examine({"x": v, "f": term(v[0]) + v[1], "lbx": 0}, [x, 0])
    assert found.x == pytest.approx([solution, 0])
    assert found.prices == pytest.approx({"x[0]:lower": 0, "x[1]:lower": 1})
    assert verdicts(found) == [INACTIVE, ACTIVE]


@pytest.mark.parametrize("cost", [20, 40, 100])
def test_a_tiny_share_in_an_entropy_hides_no_price(cost):
    """The shares are proportional to exp(-cost), and y has nothing to do with them."""
    w, y, costs = ca.SX.sym("w", 3), ca.SX.sym("y"), np.array([0, 1, cost])
    model = {"x": ca.vertcat(w, y), "f": ca.dot(w, ca.log(w) + costs) + y, "g": ca.sum1(w)}
    found = examine(model | {"lbg": 1, "ubg": 1, "lbx": [0, 0, 0, 1]}, [0.73, 0.27, 1e-10, 1])
    priced = {name: price for name, price in found.prices.items() if price}
    assert priced == pytest.approx({"g[0]": 1 - np.log(np.exp(-costs).sum()), "x[3]:lower": 1})


@pytest.mark.parametrize(
    ("factor", "row_jac", "culprit"),
    [(2, [-1, -1], None), (4, [-1, -1], "the objective"), (2, [-1, -1.1], "c0")],
)
def test_a_wrong_jac_decides_nothing(factor, row_jac, culprit):
    row = {"type": "ineq", "fun": lambda x: 2 - x.sum(), "jac": lambda x: row_jac}
    model = {"fun": lambda x: ((x - 2) ** 2).sum(), "jac": lambda x: factor * (x - 2)}
    found = examine(model | {"constraints": row}, [1, 1])
    assert found.prices == ({} if culprit else {"c0": pytest.approx(2)})
    assert verdicts(found) == [UNDECIDED if culprit else ACTIVE]
    assert said(found.warnings, f"The jac of {culprit} does not match") == bool(culprit)


@pytest.mark.parametrize(
    ("texts", "x"),
    [
        (("y", "(x - 1)^2 + y^2 <= 1", "(x + 1)^2 + y^2 <= 1"), [0, 0]),
        (("-x", "y <= (1 - x)^3", "y >= 0"), [0.99, 0]),
    ],
)
def test_a_cusp_has_no_prices(texts, x):
    found = examine(formulas(*texts), x)
    assert verdicts(found) == [ACTIVE, ACTIVE]
    assert found.prices == found.price_ranges == {}
    assert said(found.warnings, "Prices may be infinite")


@pytest.mark.parametrize(
    ("term", "x", "price"),
    [
        (ca.fabs, 0, None),
        (lambda x: x / 2 - ca.fabs(x), 0, None),
        (lambda x: -ca.fmin(x, 1), 1, None),
        (lambda x: x**1.5 + x, 0, 1),
        (lambda x: 1e6 * x**2, -1e-8, 0),
    ],
)
def test_a_kink_on_a_bound_gives_no_price(term, x, price):
    v = ca.SX.sym("v")
    found = examine({"x": v, "f": term(v), "lbx": 0, "ubx": 1}, [x])
    assert said(found.warnings, "Not smooth") == (price is None)
    assert found.prices.get("x[0]:lower") == (None if price is None else pytest.approx(price))


def planted(seed):
    """A convex QP around x = 0, often degenerate, and its active rows by LPs over its solutions."""
    rng = np.random.default_rng(seed)
    n, q = rng.integers(2, 7), rng.integers(2, 10)
    rows = rng.integers(-2, 3, (q, n)).astype(float)
    rows[~rows.any(axis=1), 0] = 1
    priced, touching, off = np.eye(3, dtype=bool)[:, rng.integers(3, size=q)]
    root = rng.normal(size=(n, n)) * (np.arange(n) < rng.integers(n + 1))[:, None]
    kept, walls = np.vstack([root, rows[priced]]), rows[touching]
    active = priced.copy()
    for row in np.flatnonzero(touching):
        furthest = linprog(rows[row], walls, 0 * walls[:, 0], kept, 0 * kept[:, 0], (-1, 1))
        active[row] = furthest.fun > -1e-9
    x, slope = ca.SX.sym("x", int(n)), -(priced * 10 ** rng.uniform(-3, 1, q)) @ rows
    model = {
        "x": x,
        "f": 10 ** rng.uniform(-4, 4) * (ca.dot(slope, x) + ca.sumsqr(root @ x)),
        "g": 10 ** rng.uniform(-2, 2, q) * (rows @ x - off * 10 ** rng.uniform(-3, 0, q)),
        "ubg": 0,
    }
    return model, 10 ** rng.uniform(-8, -3) * rng.normal(size=n), active


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_degenerate_programs_get_the_set_that_lps_find(seed):
    model, x, active = planted(seed)
    assert verdicts(examine(model, x)) == np.where(active, ACTIVE, INACTIVE).tolist()


@pytest.mark.parametrize("seed", [5268, 6006, 6068])
def test_a_push_across_a_near_row_pins_no_other(seed):
    model, x, active = planted(seed)
    assert verdicts(examine(model, x)) == np.where(active, ACTIVE, INACTIVE).tolist()


def hs71():
    x = ca.SX.sym("x", 4)
    parts = {
        "x": x,
        "f": x[0] * x[3] * ca.sum1(x[:3]) + x[2],
        "g": ca.vertcat(x[0] * x[1] * x[2] * x[3], ca.sumsqr(x)),
    }
    limits = {"lbg": [25.0, 40], "ubg": [np.inf, 40], "lbx": [1.0] * 4, "ubx": [5.0, 4.5, 5, 5]}
    return parts, limits


@pytest.mark.parametrize(
    ("name", "sides", "index"),
    [
        ("g[0]", ["lbg"], 0),
        ("g[1]", ["lbg", "ubg"], 1),
        ("x[0]:lower", ["lbx"], 0),
        ("x[1]:upper", ["ubx"], 1),
        ("x[2]:upper", ["ubx"], 2),
    ],
)
def test_a_price_is_the_slope_of_solves_with_the_limit_moved(name, sides, index):
    parts, limits = hs71()
    solver, start, step = ca.nlpsol("solver", "ipopt", parts, QUIET), [1, 4, 4, 1], 1e-3

    def optimum(move):
        moved = {key: np.array(each) for key, each in limits.items()}
        for side in sides:
            moved[side][index] += move
        return float(solver(x0=start, **moved)["f"])

    found = examine(parts | limits, solver(x0=start, **limits))
    slope = (optimum(step) - optimum(-step)) / (2 * step)
    assert found.prices[name] == pytest.approx(slope, rel=1e-5, abs=1e-7)


def degenerate_vertex(seed):
    """Five rows meet at the solution, x = 0, of an LP in three variables."""
    rng = np.random.default_rng(seed)
    rows, x = np.c_[rng.normal(size=(5, 2)), np.ones(5)], ca.SX.sym("x", 3)
    cost = -rng.uniform(0.1, 1, 5) @ rows
    return {"x": x, "f": ca.dot(cost, x), "g": rows @ x, "ubg": 0}, cost, rows


@pytest.mark.parametrize("seed", range(4))
def test_a_range_holds_the_slopes_of_solves_with_the_limit_lowered_and_raised(seed):
    model, cost, rows = degenerate_vertex(seed)
    found = examine(model, np.zeros(3))
    for name, move in zip(found.verdicts, np.eye(5), strict=True):
        slopes = [
            sign * linprog(cost, rows, sign * move, bounds=(None, None)).fun for sign in (-1, 1)
        ]
        assert found.price_ranges[name] == pytest.approx(slopes, abs=1e-8)
    np.testing.assert_allclose(list(found.prices.values()) @ rows, cost, atol=1e-10)
    assert [len(group) for group in found.dependent] == [4, 4]


def test_a_row_that_is_asked_for_gets_its_range_however_many_are_dependent(monkeypatch):
    model = degenerate_vertex(0)[0]
    expected = examine(model).price_ranges["g[3]"]
    monkeypatch.setattr(prices, "MOST_ENTRIES", 0)
    found = examine(model | {"f": model["f"] + ca.sumsqr(model["x"])}, np.zeros(3), rows="g[3]")
    assert found.price_ranges == {"g[3]": pytest.approx(expected)}


def test_dependent_rows_come_in_small_groups_with_modest_prices():
    rows = "x + z == 1", "2*x + 2*z == 2", "y >= 0", "3*y >= 0", "z <= 0"
    found = examine(formulas("x^2 + y", *rows, variables="x y z"), [1, 0, 0])
    assert sorted(map(sorted, found.dependent)) == [["c1", "c2"], ["c3", "c4"]]
    assert found.prices == pytest.approx({"c1": 1, "c2": 0.5, "c3": 0.5, "c4": 1 / 6, "c5": -2})
    assert found.price_ranges["c1"] == (-math.inf, math.inf)
    assert found.price_ranges["c4"] == pytest.approx((0, 1 / 3))
    assert "c5" not in found.price_ranges
    assert found.conditions.mfcq is False  # for the equalities alone


def test_a_row_without_a_price_is_not_weak_if_another_choice_gives_it_one():
    """The slope (1, 0) is the first row, or a sum of the next three. None involves the last."""
    rows = "x >= 0", "y >= 0", "x + y >= 0", "x - y >= 0", "z >= 0"
    found = examine(formulas("x + x^2 + y^2 + z^2", *rows, variables="x y z"), [0, 0, 0])
    assert found.weak == ["c5"]


def test_a_row_too_near_to_call_leaves_the_conditions_open():
    found = examine(formulas("(x - 1e-7)^2 + y", "x >= 0", "y >= 0"), [0, 0])
    assert astuple(found.conditions) == (None, None, None, True)


def test_the_nearest_rows_are_nearest_however_they_are_scaled():
    found = examine(formulas("x^2 + y^2", "x/1000 <= 3/1000", "1000*y <= 1000", "x >= -2"), [0, 0])
    assert found.nearest == ["c2", "c3", "c1"]
    assert found.slacks == pytest.approx({"c1": 3e-3, "c2": 1000, "c3": 2})


@pytest.mark.parametrize(("bend", "holds"), [(1, True), (0, False), (-1, False)])
def test_the_conditions_of_a_large_sparse_model(bend, holds):
    """Every other variable rests on its bound, and the last has the curvature `bend`."""
    n = 7 * curvature.MOST_DENSE
    x, target = ca.SX.sym("x", n + 1), np.resize([-1.0, 2.0], n)
    objective = ca.sumsqr(x[:n] - target) + ca.sumsqr(ca.diff(x[:n])) / 10 + bend * x[n] ** 2
    model = {"x": x, "f": objective, "lbx": np.r_[np.zeros(n), -1]}
    found = examine(model, np.r_[np.resize([1e-6, 1.67], n - 1), 1.82, 0])
    assert found.active == [f"x[{index}]:lower" for index in range(0, n, 2)]
    assert found.prices["x[2]:lower"] == pytest.approx(2 - 0.4 * 2 / 1.2)
    assert astuple(found.conditions) == (True, True, True, holds)
    assert said(found.warnings, "saddle") == (bend < 0)
    assert len(repr(found).splitlines()) < 40


@pytest.mark.parametrize(
    ("texts", "saddle"),
    [
        (("-x^2*y", "x >= 0", "y >= 0", "x + y <= 3"), True),
        (("x^2*y", "x >= 0", "y >= 0"), False),
        (("x^3 + y^2", "x >= -1"), True),
        (("x^3 + y^2", "x >= 0"), False),
        (("y^2 - x^4", "x <= 1"), True),
        (("y - x^2 + x^3", "y >= x^2"), True),
        (("y - x^2 + x^4", "y >= x^2"), False),
        (("y + x^2 + x^3", "y >= -x^2"), True),
        (("x^3", "x >= y^2"), False),
        (("y", "y + x^2 >= 0", "y + 2*x^2 >= 0"), True),
        (("y", "y + x^2 >= 0", "y - 2*x^2 >= 0"), False),
        (("y", "y + 2*x^2 >= 0", "y - x^2 >= 0"), False),
    ],
)
def test_a_saddle_that_one_hessian_does_not_show(texts, saddle):
    found = examine(formulas(*texts), [0, 0])
    assert said(found.warnings, "saddle") == saddle
    assert not (saddle and (found.weak or found.limit_ranges))


@pytest.mark.parametrize("limit", [5e7, 5e9])
def test_many_solutions_far_from_the_start(limit):
    found = examine(formulas("-x - y", f"x + y <= {limit}", "x >= 0", "y >= 0"), [0, 0])
    assert verdicts(found) == [ACTIVE, INACTIVE, INACTIVE]
    assert list(found.prices.values()) == pytest.approx([-1, 0, 0])


def test_a_barrier_does_not_carry_the_answer_far_along_the_solutions():
    assert examine(formulas("exp(x)", "y >= x^2", "x >= 0", "y <= 1e12"), [9, -9]).moved < 1e6


def test_a_far_move_is_warned_of():
    model = formulas("(x - 5)^2 + y^2", "x <= 3")
    near, far = examine(model, [2.97, 0]), examine(model, [1, 0])
    assert (near.moved, far.moved) == pytest.approx((0.03 / 2.97, 2))
    assert not near.warnings
    assert said(far.warnings, "another solution")


@pytest.mark.parametrize("unit", [1e-9, 1e-4, 1e7])
def test_the_units_of_the_variables_change_no_verdict(unit):
    rows = f"x <= {2 * unit}", f"y <= {3 * unit}", "y >= 0", "x >= 0"
    model = formulas(f"(x/{unit} - 3)^2 + (y/{unit} - 1)^2", *rows)
    found = examine(model, [1.99 * unit, 1.01 * unit])
    assert found.verdicts == {"c1": ACTIVE, "c2": INACTIVE, "c3": INACTIVE, "c4": INACTIVE}
    assert found.prices["c1"] == pytest.approx(-2 / unit)


@pytest.mark.parametrize(
    ("texts", "x", "why"),
    [
        (("abs(x - 1) + (y - 2)^2", "y <= 1"), [1, 1], "Not smooth"),
    ],
)
def test_without_a_checked_solution_there_are_only_guesses(texts, x, why):
    found = examine(formulas(*texts), x)
    assert set(verdicts(found)) == {UNDECIDED}
    assert found.guesses.keys() == found.verdicts.keys()
    assert not found.checked
    assert not found.prices
    assert said(found.warnings, why)


def test_rounding_at_the_kinks_of_a_norm_does_not_pass_for_curvature():
    """The limit is active, at (1.2, 0, 0). Steps as short as the last entries see only rounding."""
    model = {
        "fun": lambda x: np.sum((x - [3, 0.3, -0.2]) ** 2),
        "constraints": {"type": "ineq", "fun": lambda x: 1.2 - np.abs(x).sum()},
    }
    found = examine(model, [1.2 - 3e-9, -1.6e-10, -3e-12])
    assert found.verdicts == {"c0": UNDECIDED}
    assert said(found.warnings, "Not smooth")


def test_a_row_without_a_gradient_gets_no_price():
    found = examine(formulas("(x - 2)^2 + y^2", "x^2 + y^2 <= 0"), [1e-3, 0])
    assert (found.active, found.prices) == (["c1"], {})
    assert said(found.warnings, "vanishes")


@pytest.mark.parametrize("jac", [None, lambda x: 2 * (x - 2)])
def test_the_budget_is_never_exceeded(jac):
    calls = []

    def disc(x):
        calls.append(x)
        return x @ x

    rows = NonlinearConstraint(disc, -np.inf, 2, jac=(lambda x: 2 * x) if jac else "2-point")
    model = {"fun": lambda x: np.sum((x - 2) ** 2), "jac": jac, "constraints": rows}
    model["accuracy"] = 0  # or it would look for a solver's error, as far as each budget allows
    needed = examine(model, [0.2, -0.5]).evaluations
    assert needed == len(calls)
    for budget in [*range(1, needed, needed // 12), needed]:
        calls.clear()
        found = examine(model, [0.2, -0.5], budget=budget)
        assert len(calls) == found.evaluations <= budget
        assert found.verdicts == {"c0": ACTIVE if budget == needed else UNDECIDED}
        assert said(found.warnings, "budget") == (budget < needed)


def test_a_function_that_raises_outside_its_domain():
    model = {"fun": lambda x: x[0] - math.log(x[0]) / 100 + x[1], "x0": [3, 1]}
    model["bounds"] = [(None, None), (0, None)]
    found = examine(model)
    assert found.x == pytest.approx([0.01, 0], abs=1e-7)
    with pytest.raises(InputError, match=r"undefined at x = \[-1.0, 0.0\]"):
        examine(model, [-1, 0])


def test_slsqps_loose_answer_to_a_published_problem():
    """Hock and Schittkowski's problem 71, by differences."""
    rows = [NonlinearConstraint(np.prod, 25, np.inf), NonlinearConstraint(lambda x: x @ x, 40, 40)]
    model = {"fun": lambda x: x[0] * x[3] * x[:3].sum() + x[2], "x0": [1, 5, 5, 1]}
    model |= {"constraints": rows, "bounds": [(1, 5)] * 4}
    found = examine(model, minimize(**model, tol=1e-2))
    assert found.active == ["c0", "x[0]:lower"]
    assert found.x == pytest.approx([1, 4.74299963, 3.82114998, 1.37940829], abs=1e-7)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_settings_too_large_for_a_float(noise):
    model = {"fun": lambda x: (x[0] - 2) ** 2 + noise * np.random.normal(), "bounds": [(0, 1)]}
    assert examine(model, [1], budget=10**400, seed=10**400).active == ["x[0]:upper"]
    with pytest.raises(InputError, match="confidence"):
        examine(model, [1], confidence=10**400)


@pytest.mark.parametrize(
    "setting", [{"budget": 0}, {"budget": 2.5}, {"confidence": 95}, {"seed": -1}], ids=str
)
def test_a_wrong_setting_is_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        examine(formulas("x^2", "x <= 1"), **setting)


def test_the_command(asid):
    write("m.yaml", "problem: {variables: x, minimize: x, subject_to: [x >= 0, x <= 0, x <= 2]}")
    found = json.loads(asid("examine", "m.yaml", "--json").out)
    assert found["price_ranges"] == {"c1": [pytest.approx(1), None], "c2": [None, 0]}
    assert "infeasible" in asid("examine", "m.yaml").out
    short = asid("examine", "m.yaml", "--budget", 2)
    assert "undecided (guess: inactive)" in short.out
    assert "the budget of 2 evaluations is spent" in short.err
    assert "needs the model" in asid("examine", "values.npz", status=2).err


def test_the_command_tells_what_it_is_doing(asid, monkeypatch):
    monkeypatch.setattr("asid_cli.commands.screen.PIPED_PROGRESS_SECONDS", -1)
    assert "Ipopt, solve 1, iteration 2" in asid("examine", "paper-figure1", "--at", "3,3").err


def test_a_large_model_of_functions_takes_few_evaluations():
    n = 3_000
    found = examine(runpy.run_path(str(EXAMPLES / "banded.py"))["problem"](n))
    assert found.active == [f"c[{row}]" for row in range(0, n, 2)]
    assert astuple(found.conditions) == (True, True, True, True)
    assert found.evaluations < n / 10


def test_a_large_dense_hessian_by_differences_is_not_attempted():
    model = {"fun": lambda x: x.sum() ** 2, "jac": lambda x: np.full(len(x), 2 * x.sum())}
    found = examine(model | {"bounds": [(0, None)] * 2_001}, np.zeros(2_001))
    assert not found.checked
    assert said(found.warnings, "dense Hessian")
