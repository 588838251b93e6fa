"""The simulation form, and the noise that real models have."""

import random
import runpy

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from asid_cli import examine
from asid_cli.core.errors import InputError
from tests.support import ROOT

EXAMPLES = ROOT / "experiments" / "noisy"
RIGHT = {"cap": "active", "far": "inactive"}


def outputs(x, noise):
    """With cap <= 1 the solution is x = (1, 0), where the cap's price is -2."""
    return {"cost": (x[0] - 2) ** 2 + x[1] ** 2 + noise[0], "cap": x[0] + noise[1], "far": x[1]}


def model(simulate=lambda x, rng: outputs(x, rng.normal(0, 0.05, 2)), **more):
    limits = {"cap": (None, 1), "far": (None, 0.5)}
    return {
        "simulate": simulate,
        "minimize": "cost",
        "constraints": limits,
        "x0": [0.9, 0.1],
    } | more


def assert_covers(found, prices):
    for name, price in prices.items():
        low, high = found.price_ranges[name]
        assert low <= price <= high


@pytest.mark.parametrize(
    "simulate",
    [
        lambda x, rng: outputs(x, rng.normal(0, 0.05, 2)),
        lambda x, *, rng=None: outputs(x, rng.spawn(1)[0].normal(0, 0.05, 2)),
        lambda x: outputs(x, np.random.normal(0, 0.05, 2)),
        lambda x: outputs(x, [random.gauss(0, 0.05), random.gauss(0, 0.05)]),
    ],
)
def test_points_share_their_random_numbers_and_a_seed_repeats_a_run(simulate):
    before = np.random.get_state()[1].tolist(), random.getstate()
    found, again, other = (examine(model(simulate), seed=seed) for seed in (1, 1, 2))
    assert found.verdicts == RIGHT
    assert_covers(found, {"cap": -2})
    assert "shared random numbers" in found.notes[-1]
    assert found.prices == again.prices != other.prices
    assert (np.random.get_state()[1].tolist(), random.getstate()) == before


def test_names_senses_and_vectors_without_noise():
    def simulate(x):
        return {"gain": -x @ x, "each": x, "sum": x.sum(), "unused": None}

    limits = {"each": ([2, -9, -9], 5), "sum": (3, 3)}
    found = examine({"simulate": simulate, "maximize": "gain", "constraints": limits}, [2, 1, 0])
    assert found.checked and found.confidence is None
    assert found.active == ["each[0]:lower"]
    assert found.objective == pytest.approx(-4.5)
    assert (found.prices["each[0]:lower"], found.prices["sum"]) == pytest.approx((-3, -1))


class Tensor:
    """As PyTorch's: NumPy may read it only once it is detached."""

    def __init__(self, numbers):
        self.numbers, self.ndim = numbers, np.ndim(numbers)

    def __array__(self, *_, **__):
        raise RuntimeError("it requires grad")

    def detach(self):
        return self

    cpu = detach

    def double(self):
        return np.asarray(self.numbers, float)


def test_values_and_gradients_may_be_tensors():
    def simulate(x, rng):
        slopes = {"cost": 2 * (x - [2, 0]), "cap": [1, 0], "far": [0, 1]}
        found = outputs(x, rng.normal(0, 0.05, 2))
        return {name: (Tensor(found[name]), Tensor(slopes[name])) for name in found}

    found = examine(model(simulate))
    assert found.verdicts == RIGHT
    assert "jac" not in " ".join(found.warnings)
    assert found.prices["cap"] == pytest.approx(-2, abs=0.1)


def later(change):
    """A simulation whose outputs change after the first calls."""
    calls = []

    def simulate(x, rng):
        calls.append(x)
        return outputs(x, rng.normal(0, 0.05, 2)) | (change if len(calls) > 5 else {})

    return simulate


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"minimize": "cots"}, "no output 'cots'. Did you mean 'cost'"),
        ({"maximize": "cost"}, "either 'minimize' or 'maximize'"),
        ({"constraints": {"cap": 1}}, "constraint on 'cap' is 1"),
        ({"accuracy": {"cup": 0.1}}, "unknown key 'cup'"),
        ({"accuracy": -1}, "accuracy of 'cost'"),
        ({"simulate": lambda x: 1.0}, "should return a dict"),
        ({"simulate": lambda x: outputs(x, [0, np.nan])}, "'cap' or its gradient is not finite"),
        (
            {"simulate": lambda x: outputs(x, [0, 0]) | {"cap": (1, [1, 2, 3])}},
            "of 'cap' has shape",
        ),
        ({"simulate": later({"far": [1, 2]})}, "'far' returned 1 numbers, then 2"),
    ],
)
def test_bad_input_names_the_output(change, message):
    with pytest.raises(InputError, match=message):
        examine(model() | change)


def test_failed_replications_are_counted():
    failures = []

    def simulate(x, rng):
        if rng.random() < 0.2:
            failures.append(x)
            raise RuntimeError("deadlock")
        return {name: (value, [0, 0]) for name, value in outputs(x, [0, 0]).items()}

    (warning, *_) = examine(model(simulate), budget=60).warnings
    assert f"In {len(failures)} evaluations" in warning
    assert "deadlock" in warning


def test_a_generator_that_is_not_used_is_named():
    own = np.random.default_rng(0)
    found = examine(model(lambda x, rng: outputs(x, own.normal(0, 0.01, 2))))
    assert found.verdicts == RIGHT
    assert "draws its numbers elsewhere" in found.warnings[0]
    frozen = model(lambda x, rng: outputs(x, np.random.default_rng(0).normal(0, 0.01, 2)))
    assert "sees one sample" in examine(frozen).warnings[0]


@pytest.mark.parametrize("seed", range(3))
def test_an_output_that_is_mostly_zero_is_not_exact(seed):
    """The mean share of failures is 0.001 x, so its limit holds x at 1."""
    rng = np.random.default_rng(seed)
    limit = {"type": "ineq", "fun": lambda x: 0.001 - rng.binomial(10, 0.001 * x[0]) / 10}
    given = {"fun": lambda x: (x[0] - 1.3) ** 2, "x0": [1], "constraints": limit}
    found = examine(given | {"bounds": [(0, 3)]}, budget=400)
    assert found.verdicts["c0"] != "inactive"


def test_a_classifier_on_mini_batches_agrees_with_all_its_data():
    example = runpy.run_path(str(EXAMPLES / "classifier.py"))
    exact, found = examine(example["exact"]()), examine(example["model"](), confidence=0.99)
    assert found.verdicts == exact.verdicts
    assert_covers(found, exact.prices)


def test_many_bounds_under_single_precision():
    centre = np.repeat([-1, 1], 200).astype("float32")
    given = {
        "fun": lambda x: np.sum((x.astype("float32") - centre) ** 2),
        "jac": lambda x: 2 * (x.astype("float32") - centre),
        "x0": np.maximum(centre, 0) + 1e-3,
        "bounds": [(0, None)] * 400,
    }
    assert list(examine(given).verdicts.values()) == ["active"] * 200 + ["inactive"] * 200


def test_seventy_variables_from_values_alone():
    def simulate(x, rng):
        return {"cost": np.mean((x - rng.normal(1, 0.1, 70)) ** 2), "cap": x.mean(), "far": x[0]}

    limits = {"cap": (None, 0.5), "far": (None, 2)}
    found = examine(model(simulate, constraints=limits, x0=np.full(70, 0.5)), budget=3000)
    assert found.verdicts == RIGHT
    assert_covers(found, {"cap": -1})


@pytest.mark.parametrize(("limit", "verdict"), [(1.003, "undecided"), (1.2, "inactive")])
def test_a_verdict_stands_only_beyond_the_accuracy(limit, verdict):
    """At x = 1 the slack is 0.003 or 0.2, and an error of 1% could take up the first."""
    given = {"simulate": lambda x: {"cost": (x[0] - 1) ** 2, "size": x[0]}, "minimize": "cost"}
    given |= {"constraints": {"size": (None, limit)}, "x0": [0.9]}
    assert examine(given).verdicts == {"size": "inactive"}
    found = examine(given | {"accuracy": {"size": 0.01}}, budget=100)
    assert found.verdicts == {"size": verdict}
    assert ("within the model's accuracy could turn the" in found.notes[-1]) == (limit < 1.1)
    assert not found.evaluations_needed


def test_an_ode_solvers_error_is_noticed_and_a_kink_is_not():
    def decay(x):
        left = solve_ivp(lambda t, y: -x[0] * y**1.5 + np.sin(5 * t) ** 2, (0, 8), [1]).y[0, -1]
        return {"cost": left + 0.05 * x[0]}

    given = {"simulate": decay, "minimize": "cost", "x0": [3], "bounds": [(1, 8)]}
    assert "'accuracy'" in examine(given, budget=300).warnings[0]
    for kink in np.linspace(2.8, 2.95, 8):
        cost = {"simulate": lambda x, at=kink: {"cost": (x[0] - 3) ** 2 + 0.01 * abs(x[0] - at)}}
        assert not examine(given | cost).warnings


def test_a_steep_root_beside_a_bound_is_not_taken_for_noise():
    given = {"fun": lambda x: x[1] + np.sqrt(x[0] + 1e-5), "x0": [0, 0], "bounds": [(0, 9)] * 2}
    assert examine(given).prices["x[0]:lower"] == pytest.approx(0.5 / np.sqrt(1e-5), rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_flat_direction_is_followed_to_its_end(seed):
    """The last feature is small, so its weight grows to 2 only slowly, and meets the limit."""
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(2000, 12)) * np.append(np.ones(11), 0.1)
    labels = rows @ np.append(np.full(11, 0.5), 2) + 0.3 * rng.normal(size=2000)

    def simulate(x, rng):
        batch = rng.integers(2000, size=64)
        errors = rows[batch] @ x - labels[batch]
        return {"cost": (errors @ errors / 128, errors @ rows[batch] / 64), "norm": (x @ x, 2 * x)}

    given = model(simulate, constraints={"norm": (None, 4.5)}, x0=np.zeros(12))
    assert examine(given, seed=seed).verdicts == {"norm": "active"}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("cost", "lower"),
    [
        (lambda x, demand: x + 20 * (demand > x) + 0.01 * demand, 11),  # least at 13.3
        (lambda x, demand: x + 50 * max(demand - x, 0), 13.5),  # least at 14.1
    ],
)
def test_events_that_the_first_samples_miss_still_count(cost, lower, seed):
    given = {"simulate": lambda x, rng: {"cost": cost(x[0], rng.normal(10, 2))}, "minimize": "cost"}
    found = examine(given | {"x0": [lower + 1], "bounds": [(lower, 20)]}, seed=seed, budget=300)
    assert found.active == []


def test_a_model_without_constraints_or_curvature():
    assert examine(model(constraints={})).x == pytest.approx([2, 0], abs=0.05)
    linear = model(lambda x, rng: {"cost": x @ rng.normal([1, -1], 0.1)}, constraints={})
    found = examine(linear | {"bounds": [(0, 1)] * 2})
    assert found.active == ["x[0]:lower", "x[1]:upper"]


def test_a_hinge_that_is_flat_at_the_start_is_solved_exactly():
    limit = {"type": "ineq", "fun": lambda x: 0.01 - max(x[0] - 3, 0) ** 2}
    found = examine({"fun": lambda x: (x[0] - 4) ** 2, "x0": [0], "constraints": limit})
    assert (found.confidence, found.x) == (None, pytest.approx([3.1]))


def test_the_accuracy_of_a_difference_is_that_of_its_terms():
    limit = {"type": "ineq", "fun": lambda x: 1.003 - x[0], "jac": lambda x: [-1]}
    given = {"fun": lambda x: (x[0] - 1) ** 2, "jac": lambda x: 2 * (x - 1), "x0": [0.9]}
    found = examine(given | {"constraints": limit, "accuracy": 0.01}, budget=100)
    assert found.verdicts == {"c0": "undecided"}
