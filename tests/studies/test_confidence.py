from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from asid_cli.examination.sampling.entry import examine_by_sampling
from asid_cli.studies.confidence import trial
from asid_cli.studies.confidence.noisy import NoisyProblem
from asid_cli.studies.confidence.smooth import SmoothProblem
from asid_cli.studies.confidence.spec import Suite
from tests.support import ROOT, central_differences, column, evaluator_at, rows, write

SPEC = """\
budgets: [60, 120]
confidences: 0.99
suites:
  parabola: {problems: paper-figure2, repeats: 3, level: 0.01, distance: 0.1}
  smooth: {smooth: {count: 2, variables: 2, weak: 1}, gradients: false, level: 0.001}
"""
OURS = {"suite": "parabola", "method": "examine", "budget": 120}


def test_a_run_and_its_report(asid):
    asid("confidence", "-c", write("s.yaml", SPEC), "--out", "o", "-j1")
    (ours,) = rows("o/summary.csv", **OURS)
    assert (ours["wrong_runs"], float(ours["decided"]), ours["prices"]) == ("0", 1, "6")
    assert float(ours["evaluations"]) < 110
    assert column("o/summary.csv", "runs", suite="all").tolist() == [5] * 10
    # Both rows are active, and at a start 0.1 away one of them is often clearly slack.
    assert column("o/summary.csv", "wrong_runs", suite="parabola", method="t-test").min() > 0
    assert not column("o/summary.csv", "wrong_runs", suite="parabola", method="Tracker").any()
    asid("report", "o")
    assert "At confidence 0.99" in Path("o/report.md").read_text("utf-8")


@pytest.mark.usefixtures("no_figures")
def test_wrong_verdicts_and_prices_are_counted(asid, monkeypatch):
    def misled(*arguments, **settings):
        found = examine_by_sampling(*arguments, **settings)
        verdicts = dict(zip(found.verdicts, ["inactive", "undecided"], strict=True))
        return replace(found, verdicts=verdicts, price_ranges=found.price_ranges | {"c1": (5, 6)})

    monkeypatch.setattr(trial, "examine_by_sampling", misled)
    spec = write("s.yaml", SPEC.split("  smooth:")[0])
    asid("confidence", "-c", spec, "--out", "o", "-j1")
    (ours,) = rows("o/summary.csv", **OURS)
    assert [float(ours[key]) for key in ("wrong", "decided", "covered")] == [1, 0.5, 0.5]


def test_a_smooth_problems_derivatives():
    problem = SmoothProblem(4, 1, np.random.default_rng(0))
    x = problem.start + 0.3
    batch = problem.evaluate(x[None])
    assert batch.grad[0] == pytest.approx(central_differences(problem.objective, x), abs=1e-6)
    slopes = central_differences(lambda x: problem.evaluate(x[None]).values[0], x)
    assert batch.jac[0] == pytest.approx(slopes, abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "skew", "correlation"), [("gaussian", 0, 0), ("skewed", 2, 0), ("correlated", 0, 0.8)]
)
def test_the_noise_is_as_named(kind, skew, correlation):
    rng = np.random.default_rng(0)
    exact = evaluator_at(SmoothProblem(2, 0, rng).problem)[0]
    problem = NoisyProblem(exact, exact.start, Suite(smooth={}, noise=kind), 0)
    errors = problem.errors(exact.start, 20_000, rng)[:, :2, 0] / 0.05
    found = errors.mean(), errors.std(), stats.skew(errors[:, 0]), np.corrcoef(errors.T)[0, 1]
    assert found == pytest.approx((0, 1, skew, correlation), abs=0.03, rel=0.1)


@pytest.mark.parametrize(
    ("suites", "message"),
    [("{a: {}}", "give 'problems' or 'smooth'"), ("{all: {smooth: {}}}", "Rename the suite")],
)
def test_a_bad_suite(asid, suites, message):
    assert message in asid("confidence", "-c", write("s.yaml", f"suites: {suites}"), status=2).err


@pytest.mark.usefixtures("no_figures")
def test_a_simulation_is_scored_against_its_mean(asid):
    queues = (ROOT / "experiments" / "noisy" / "queues.py").as_posix()
    suite = f"problems: '{queues}:exact', simulation: '{queues}:model', relative: true"
    spec = f"budgets: 300\nconfidences: 0.99\nsuites:\n  queues: {{{suite}}}\n"
    asid("confidence", "-c", write("s.yaml", spec), "--out", "o", "-j1")
    (ours,) = rows("o/summary.csv", suite="queues", method="examine")
    assert (ours["wrong_runs"], ours["prices"], float(ours["covered"])) == ("0", "2", 1)
    assert column("o/summary.csv", "wrong_runs", suite="queues", method="sample average") == [0]
    other = spec.replace(f"'{queues}:exact'", "paper-figure1")
    assert (
        "variables and constraints"
        in asid("confidence", "-c", write("s.yaml", other), status=2).err
    )
