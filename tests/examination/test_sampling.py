"""`examine` under noise, through the library.

The model is  min |x - (2, 1)|^2  with  x0 + x1 <= 2  (c0) and  x0 - x1 <= limit  (c1). For a limit
of 1 or more its solution is (1.5, 0.5). c0 has the price -1 there, and c1 the slack limit - 1.
"""

import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

from asid_cli import examine

RIGHT = {"c0": "active", "c1": "inactive"}


def model(noise, *, limit=1.5, gradients=True, calls=None, **more):
    """`noise(x, size)` draws the errors."""

    def cost(x):
        if calls is not None:
            calls.append(x.copy())
        return (x[0] - 2) ** 2 + (x[1] - 1) ** 2 + noise(x, 1)[0]

    def row(slope, high):
        jac = (lambda x: slope + noise(x + high, 2)) if gradients else "2-point"
        return NonlinearConstraint(lambda x: slope @ x + noise(x - high, 1), -np.inf, high, jac)

    rows = [row(np.array([1.0, 1.0]), 2), row(np.array([1.0, -1.0]), limit)]
    slope = {"jac": lambda x: 2 * (x - [2, 1]) + noise(-x, 2)} if gradients else {}
    return {"fun": cost, "x0": [1.3, 0.8], "constraints": rows, **slope, **more}


def gaussian(level=0.05, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x, size: level * rng.standard_normal(size)


def skewed(level=0.05, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x, size: level * (rng.exponential(size=size) - 1)


def fixed(level=0.05):
    return lambda x, size: np.random.default_rng(zlib.crc32(x.tobytes())).normal(0, level, size)


@pytest.mark.parametrize("gradients", [True, False])
@pytest.mark.parametrize("noise", [gaussian, skewed, fixed])
def test_it_finds_the_solution_and_stops_early(noise, gradients):
    calls = []
    found = examine(model(noise(0.02), gradients=gradients, calls=calls), confidence=0.99)
    assert found.verdicts == RIGHT
    assert found.x == pytest.approx([1.5, 0.5], abs=0.1)
    low, high = found.price_ranges["c0"]
    assert -2 < low < -1 < high < 0
    assert found.slack_ranges["c1"][0] < 0.5 < found.slack_ranges["c1"][1]
    assert found.evaluations == len(calls) < 300
    assert ("same error" in " ".join(found.notes)) == (noise is fixed)
    assert not found.warnings


def test_fixed_errors_are_not_sampled_twice():
    calls = []
    bounds = [(0, 1.5), (0.5, 3)]
    examine(model(fixed(), limit=1, calls=calls, bounds=bounds), budget=150)
    sampled = calls[-100:]
    assert len(calls) == 150
    assert len(np.unique(sampled, axis=0)) == len(sampled)


def test_a_weakly_active_row_is_seldom_called_inactive():
    """The hardest case for the guarantee: the wrong verdict is as near as it can be.

    At confidence 0.5 errors must occur, or the intervals would be needlessly wide.
    """
    runs = [
        examine(model(gaussian(seed=seed), limit=1), confidence=0.5, budget=60, seed=seed)
        for seed in range(40)
    ]
    wrong = sum(found.verdicts["c1"] == "inactive" for found in runs)
    missed = sum(not low < -1 < high for low, high in (run.price_ranges["c0"] for run in runs))
    assert 1 <= wrong <= 10  # c1 has half of the risk
    assert 1 <= missed <= 20


def test_a_weakly_active_row_is_explained():
    found = examine(model(gaussian(), limit=1), confidence=0.99, budget=200)
    assert found.verdicts == {"c0": "active", "c1": "undecided"}
    assert found.evaluations == 200
    assert "weakly active" in found.notes[-1]
    assert "price of c1." in found.notes[-1]
    assert found.evaluations_needed["c1"] >= 80


def test_the_evaluations_still_needed_are_about_right():
    """The slack is 0.03 and its standard error about 0.09 / sqrt(N), so some 100 decide it."""
    needed = []
    for seed in range(15):
        found = examine(model(gaussian(seed=seed), limit=1.03), budget=40, seed=seed)
        needed.append(40 + found.evaluations_needed.get("c1", 0))
    assert 50 < np.median(needed) < 300
    assert examine(model(gaussian(), limit=1.03), budget=600).verdicts == RIGHT


@settings(max_examples=20)
@given(st.integers(1, 90), st.booleans(), st.sampled_from([gaussian, fixed]), st.floats(0.01, 2))
def test_the_budget_and_the_bounds_are_kept(budget, gradients, noise, width):
    calls, lower = [], np.array([1.3, 0.8]) - width / 2
    bounds = np.column_stack([lower, lower + width])
    given = model(noise(), gradients=gradients, calls=calls, bounds=bounds)
    found = examine(given, budget=budget)
    assert found.evaluations == len(calls) <= budget
    assert (np.clip(calls, *bounds.T) == calls).all()


@pytest.mark.parametrize("gradients", [True, False])
def test_a_bound_that_holds_gets_its_price(gradients):
    """With x0 <= 1.2 the solution is (1.2, 0.8): c0's price is -0.4, and the bound's -1.2."""
    bounds = [(None, 1.2), (None, None)]
    found = examine(model(gaussian(0.01), gradients=gradients, bounds=bounds), [1, 0.7])
    assert found.verdicts == RIGHT | {"x[0]:upper": "active"}
    for name, price in {"c0": -0.4, "x[0]:upper": -1.2}.items():
        low, high = found.price_ranges[name]
        assert low < price < high < 0


def test_a_fixed_variable_is_left_alone():
    calls = []
    found = examine(model(gaussian(), calls=calls, bounds=[(None, None), (0.8, 0.8)]))
    assert found.verdicts == RIGHT
    assert {x[1] for x in calls} == {0.8}
    assert found.prices["c0"] == pytest.approx(-1.6, abs=0.2)


def test_rows_that_share_a_price_stay_undecided():
    given = model(gaussian())
    given["constraints"][1] = given["constraints"][0]
    found = examine(given, confidence=0.99, budget=200)
    assert set(found.verdicts.values()) == {"undecided"}


def test_a_far_start_and_a_poor_fit():
    """min exp(4 x0) - 4 x0 + (x1 - 1)^2 has x = (0, 1). A quadratic over 0.2 puts x0 at -0.03."""
    noise = gaussian(1e-4)
    given = {
        "fun": lambda x: np.exp(4 * x[0]) - 4 * x[0] + (x[1] - 1) ** 2 + noise(x, 1)[0],
        "x0": [0.5, -1],
        "constraints": NonlinearConstraint(lambda x: x[0] + noise(x, 1), -0.005, np.inf),
    }
    found = examine(given)
    assert found.verdicts == {"c0": "inactive"}
    assert found.x == pytest.approx([0, 1], abs=0.005)


def test_noise_along_a_flat_variable_seldom_passes_for_a_minimum():
    """The cost rises with x[1], if barely, so its lower bound is active."""
    verdicts = []
    for seed in range(40):
        noise = gaussian(0.01, seed)

        def cost(x, noise=noise):
            return (x[0] - 1) ** 2 + 2e-5 * x[1] + noise(x, 1)[0]

        model = {"fun": cost, "x0": [1, 0], "bounds": [(0, 3), (0, 2)]}
        verdicts.append(examine(model, budget=270, seed=seed).verdicts["x[1]:lower"])
    assert verdicts.count("inactive") <= 0.05 * len(verdicts)


@pytest.mark.parametrize(("weight", "level"), [(1, 0), (1e-3, 0), (1, 0.01)])
def test_a_large_constant_does_not_make_a_curve_pass_for_a_plane(weight, level):
    noise = gaussian(level)

    def cost(x):
        return 1e10 + weight * ((x[0] - 2) ** 2 + x[1]) + noise(x, 1)[0]

    found = examine({"fun": cost, "x0": [0.5, 0.5], "bounds": [(0, 1)] * 2}, confidence=0.99)
    low, high = found.price_ranges["x[0]:upper"]
    assert low <= -2 * weight <= high
    assert high - low < 0.3 * weight + 100 * level


def test_a_sharp_bend_beside_a_limit_is_not_smoothed_over():
    """The cost is least at x = 1, but a parabola fitted widely is least beyond the limit."""
    verdicts = []
    for seed in range(10):
        noise = gaussian(0.01, seed)

        def cost(x, noise=noise):
            bend = 0.02 * np.logaddexp(0, (1 - x[0]) / 0.02 - np.log(10))
            return 0.3 * x[0] + 3.3 * bend + (x[1] - 1) ** 2 + noise(x, 1)[0]

        limit = {"type": "ineq", "fun": lambda x: 1.03 - x[0]}
        steep = {"fun": cost, "x0": [0.97, 0.95], "constraints": limit}
        verdicts.append(examine(steep, budget=400, seed=seed).verdicts["c0"])
    assert verdicts.count("active") <= 1
    assert verdicts.count("inactive") >= 3


@pytest.mark.parametrize(("limit", "verdict"), [(0.005, "undecided"), (0.2, "inactive")])
def test_a_failure_that_was_never_seen_may_still_be_too_likely(limit, verdict):
    """No failure in 200 trials rules out a chance of 0.2, and not one of 0.005."""
    failures = NonlinearConstraint(lambda x: 0.0, -np.inf, limit)
    found = examine(model(gaussian()) | {"constraints": failures}, [2, 1], budget=200)
    assert found.verdicts == {"c0": verdict}


def test_points_where_the_model_fails_are_left_out():
    given = model(gaussian())
    cost = given["fun"]

    def fragile(x):
        if x[1] > 0.9:
            raise RuntimeError("diverged")
        return cost(x)

    found = examine(given | {"fun": fragile})
    assert found.verdicts == RIGHT
    assert "undefined or raised" in found.warnings[0]


def test_without_a_solution_nothing_is_decided():
    noise = gaussian()
    row = NonlinearConstraint(lambda x: x[1] + noise(x, 1), -np.inf, 5)
    found = examine({"fun": lambda x: x[0] + noise(x, 1)[0], "x0": [0, 0], "constraints": row})
    assert found.verdicts == {"c0": "undecided"}
    assert not found.checked
    assert found.evaluations == 1000
    assert "No solution was pinned down" in found.warnings[0]
    assert "weakly active" not in " ".join(found.notes)


def test_too_small_a_budget_says_what_is_needed():
    found = examine(model(gaussian(), gradients=False), budget=12)
    assert set(found.verdicts.values()) == {"undecided"}
    assert "too few for a fit" in found.warnings[-1]
    enough = 12 + found.evaluations_needed["c0"]
    assert examine(model(gaussian(0.01), gradients=False), budget=enough).verdicts == RIGHT


def test_the_seed_fixes_the_answer_and_leaves_the_callers_numbers_alone():
    given = model(lambda x, size: np.random.normal(0, 0.05, size))
    answers, drawn = [], set()
    for seed in (1, 1, 2):
        answers.append(examine(given, seed=seed).price_ranges)
        drawn.add(np.random.random())
    assert answers[0] == answers[1] != answers[2]
    assert len(drawn) == 3


def test_noise_that_begins_away_from_the_start_is_sampled():
    """Demand is N(10, 1), so a stock of 20 is never short. A mean shortage of 0.1 takes 10.90."""
    rng, calls = np.random.default_rng(0), []

    def service(x):
        calls.append(x)
        return 0.1 - np.maximum(rng.normal(10, 1, 500) - x[0], 0).mean()

    given = {"fun": lambda x: x[0], "x0": [20], "constraints": {"type": "ineq", "fun": service}}
    found = examine(given | {"bounds": [(0, 30)]})
    assert found.active == ["c0"]
    assert found.x == pytest.approx([10.9], abs=0.2)
    assert len(calls) <= found.evaluations <= 1000


def test_a_random_factor_is_not_taken_for_a_fixed_error_at_zero():
    noise = gaussian(0.02)
    given = model(gaussian(0), gradients=False, x0=[0, 0])
    found = examine(given | {"fun": lambda x: x @ x - (1 + noise(x, 2)) * [4, 2] @ x})
    assert found.verdicts == RIGHT
    assert "same error" not in " ".join(found.notes)


def test_dependent_equalities_have_no_one_price():
    given = model(gaussian(), x0=[1, 1, 0], jac=None)
    cost, rows = given["fun"], [[1, 1, 0], [2, 2, 0], [0, 0, 1]]
    given["fun"] = lambda x: cost(x) + x[2]
    found = examine(given | {"constraints": LinearConstraint(rows, [2, 4, 0], [2, 4, 0])})
    assert found.dependent == [["c0[0]", "c0[1]"]]
    assert found.price_ranges["c0[0]"] == found.price_ranges["c0[1]"] == (-np.inf, np.inf)
    assert 0 < found.price_ranges["c0[2]"][0] < 1 < found.price_ranges["c0[2]"][1] < 2


def test_a_jac_that_the_values_contradict_is_named():
    given = model(gaussian(0.01))
    slope = given["jac"]
    found = examine(given | {"jac": lambda x: slope(x) + np.array([0, 2])}, budget=200)
    assert found.warnings[0].startswith("The jac of the objective seems not to match")
