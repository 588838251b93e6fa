import numpy as np
import pytest

from asid_cli import identify
from asid_cli.core.evaluation import unpack
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.studies.track.spec import Algorithm
from asid_cli.studies.track.sqp import Stepper
from tests.support import F1, SOLUTIONS, column, parabola, rows, write

pytestmark = pytest.mark.usefixtures("no_figures")


def test_the_two_theorems(asid):
    asid("track", "-c", "track-theorems", "--set", "algorithm.runs=20", "--out", "o", "-j1")
    fixed, shrinking = column("o/summary.csv", "late_success", method="lp-lpec", estimate="single")
    assert 0.5 < fixed < 0.9 < 0.99 < shrinking
    assert column("o/summary.csv", "late_success", method="qp", estimate="single").min() > 0.99
    # It starts so far away that each method is wrong for a while.
    after = [row["right_after_median"] for row in rows("o/summary.csv", estimate="single")]
    assert after[0] == ""
    assert min(map(int, after[1:])) > 5


@pytest.mark.parametrize("name", ["track-f1", "track-f2"])
def test_pooling_under_heavy_noise(asid, name):
    asid(
        "track",
        "-c",
        name,
        "--set",
        "algorithm={runs: 20}",
        "--set",
        "methods=[qp, auto]",
        "--out",
        "o",
    )
    assert column("o/summary.csv", "late_success", estimate="pooled").min() >= 0.98
    assert column("o/summary.csv", "late_success", estimate="single").max() < 0.9
    assert column("o/summary.csv", "final_distance").max() < 0.02


def test_the_steps_are_the_qps(asid):
    write(
        "s.yaml",
        F1
        + "noise: {levels: 0}\nalgorithm: {iterations: 30, runs: 2, steps_from: single, step: 0.7}",
    )
    asid("track", "-c", "s.yaml", "--out", "o")
    x, expected = np.zeros(2), []
    for k in range(1, 31):
        expected.append(np.linalg.norm(x - SOLUTIONS["f1"][0]))
        x = x + 0.7 * k**-0.8 * identify(parabola("f1", x), "qp").step
    found = column("o/track.csv", "distance", method="qp", estimate="single")
    np.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize("form", ["csv", "npy"])
def test_replay(asid, form):
    iterates = np.array([[0.5, 0.25], [-0.295, 0.413], [0.5, 0.25], *[[-0.295, 0.413]] * 5])
    np.save("x.npy", iterates)
    write(
        "x.csv",
        "k;X2;x1\n"
        + "".join(f"{k};{b};{a}\n" for k, (a, b) in enumerate(iterates))
        .replace("-0.295", "-0.2950")
        .replace(".", ","),
    )
    write("s.yaml", F1 + "noise: {levels: 0}\nmethods: tolerance\nalgorithm: {runs: 2}")
    asid(
        "track",
        "-c",
        "s.yaml",
        "--replay",
        f"x.{form}",
        "--set",
        "methods.tolerance.tol=1e-3",
        "--out",
        "o",
    )
    assert column("o/track.csv", "success", estimate="single").tolist() == [0, 1, 0, 1, 1, 1, 1, 1]
    assert rows("o/summary.csv", estimate="single")[0]["right_after_worst"] == "3"


@pytest.mark.parametrize(("first", "iterations"), [("0,1", 2), ("0.0,1.0", 3), ("1,0", 3)])
def test_the_column_numbers_that_pandas_writes_are_no_iterate(asid, first, iterations):
    write("x.csv", f"{first}\n0.5,0.25\n-0.3,0.4\n")
    write("s.yaml", F1 + "methods: tolerance\nalgorithm: {runs: 2}")
    done = asid("track", "-c", "s.yaml", "--replay", "x.csv", "--out", "o")
    assert len(rows("o/track.csv", estimate="single")) == iterations
    assert ("first line was skipped" in done.err) == (iterations == 2)


@pytest.mark.parametrize(("wrong", "after", "late"), [(6, "6", 1), (7, "", 0.5)])
def test_a_run_that_errs_in_its_last_quarter_has_not_settled(asid, wrong, after, late):
    iterates = np.tile([-0.295, 0.413], (3, 8, 1))
    iterates[1:, wrong - 1] = 0.5, 0.25
    np.save("x.npy", iterates)
    write("s.yaml", F1 + "noise: {levels: 0}\nmethods: {tolerance: {tol: 1e-3}}")
    done = asid("track", "-c", "s.yaml", "--replay", "x.npy", "--out", "o")
    assert column("o/runs.csv", "late_success", estimate="single").tolist() == [1, late, late]
    (row,) = rows("o/summary.csv", estimate="single")
    assert row["right_after_median"] == after
    assert float(row["settled"]) == pytest.approx(1 if after else 1 / 3)
    assert after or "unsettled /" in done.out


def test_the_noise_shrinks_at_the_stated_rate(asid):
    """At x*, c2 is its noise alone. That is below -0.05 with the chance (1 - 0.05 / level) / 2."""
    np.save("x.npy", [SOLUTIONS["f1"][0]] * 4)
    noise = "noise: {levels: 0.2, decay: 1}\nalgorithm: {runs: 2000}\n"
    write("s.yaml", F1 + noise + "methods: {tolerance: {tol: 0.05}}")
    asid("track", "-c", "s.yaml", "--replay", "x.npy", "--out", "o", "-j1")
    missed = column("o/track.csv", "missed", estimate="single")
    assert missed == pytest.approx([0.375, 0.25, 0.125, 0], abs=0.035)


def test_two_phase_holds_a_stable_set_and_releases_a_negative_multiplier():
    pushing, pulling = (unpack(parabola(name, [SOLUTIONS["f2"][0]]))[0] for name in ("f2", "f1"))
    stepper = Stepper(Algorithm(stable_for=3), pushing, MethodRunner("kernel", 0, None))
    for _ in range(5):
        stepper.two_phase(pushing, pushing)
    assert stepper.holding[0]
    # A single sample that pulls away does not move it, as both constraints are held.
    np.testing.assert_allclose(stepper.two_phase(pulling, pushing), 0, atol=1e-12)
    c1, c2 = pulling.times(stepper.two_phase(pulling, pulling))[0]
    assert c1 < -0.1
    assert c2 == pytest.approx(0)


def test_the_schemes_are_compared_on_the_same_draws(asid):
    write(
        "s.yaml",
        F1 + "noise: {levels: 0.5}\nmethods: qp\nalgorithm: {iterations: 400, runs: 20, steps_from:"
        " single, scheme: [plain, two-phase]}",
    )
    assert "two-phase scheme helps" in asid("track", "-c", "s.yaml", "--out", "o").out
    plain, held = (
        column("o/track.csv", "distance", scheme=s, estimate="single")
        for s in ("plain", "two-phase")
    )
    np.testing.assert_array_equal(plain[:15], held[:15])
