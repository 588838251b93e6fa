import numpy as np
import pytest
from scipy import stats

from tests.support import column, record, rows, write

pytestmark = pytest.mark.usefixtures("no_figures")
LINE = "{name: line, variables: x, minimize: -x, subject_to: x <= 100}"


@pytest.mark.parametrize(("perturbation", "expected"), [("relative", 0.55), ("absolute", 1)])
def test_the_protocol_by_hand(asid, perturbation, expected):
    """c is uniform on +-0.01 * max(1, |x*|), and is called active from -0.1 up."""
    write("s.yaml", f"""\
problems: {LINE}
perturbation: {perturbation}
distances: 1e-2
noise: {{levels: 0}}
repeats: 20000
methods: {{tolerance: {{tol: 0.1}}, qp: }}
""")  # fmt: skip
    asid("bench", "-c", "s.yaml", "--out", "o")
    (row,) = rows("o/bench.csv", method="tolerance")
    assert float(row["success"]) == pytest.approx(expected, abs=0.01)
    assert float(row["missed"]) == pytest.approx(1 - expected, abs=0.01)
    assert (row["falsely_active"], row["multiplier_error"]) == ("0", "")
    if perturbation == "absolute":  # z = 1 + theta c, so its mean error is 5 * 0.005
        assert column("o/bench.csv", "multiplier_error", method="qp") == pytest.approx(
            [0.025], rel=0.03
        )


def test_wrong_rows_and_a_users_multipliers_are_scored(asid):
    """Only the first two rows are active, with the multipliers 2 and 4."""
    write("m.py", """\
from asid_cli import Estimate
def rule(e):
    return Estimate(active=[True, False, True, True], ineq_multipliers=[2, 3, 0, 0])
""")  # fmt: skip
    write("s.yaml", """\
problems: {variables: a b, minimize: 2*a + 4*b, subject_to: [a >= 0, b >= 0, a <= 1, b <= 1]}
solver_tolerances: 1e-8
noise: {levels: 0}
methods: [m.py:rule, auto]
""")  # fmt: skip
    shown = asid("bench", "-c", "s.yaml", "--out", "o").out
    for table in ("o/bench.csv", "o/summary.csv"):
        assert set(column(table, "wrong_rows", method="m.py:rule")) == {3}
        assert set(column(table, "wrong_rows", method="auto")) == {0}
        assert column(table, "multiplier_error", method="m.py:rule") == pytest.approx(0.25)
    assert "(3.00)" in shown


def test_intervals_are_over_problems(asid):
    write("s.yaml", "problems: {planted: {count: 8, weak: 0.2}}\nmethods: [auto, lp-trust]")
    asid("bench", "-c", "s.yaml", "--out", "o")
    each = column("o/bench.csv", "success", method="auto").reshape(8, 9).mean(axis=1)
    (row,) = rows("o/summary.csv", method="auto", noise="all")
    expected = np.clip(stats.ttest_1samp(each, 0).confidence_interval(), 0, 1)
    assert [float(row["success_low"]), float(row["success_high"])] == pytest.approx(expected)
    rival = column("o/bench.csv", "success", method="lp-trust").reshape(8, 9).mean(axis=1)
    (row,) = rows("o/summary.csv", method="lp-trust", noise="all")
    assert float(row["lead_over_auto"]) == pytest.approx(rival.mean() - each.mean())
    assert rival.mean() != pytest.approx(each.mean())
    errors = column("o/bench.csv", "multiplier_error", method="lp-trust").reshape(8, 9).mean(axis=1)
    assert float(row["multiplier_error_median"]) == pytest.approx(np.median(errors))


def test_the_distance_is_shared_among_the_variables_and_the_noise_is_told_as_assumed(asid):
    """Each of 4 variables moves by up to 0.01 / 2, so by under 0.001 in a fifth of the cases."""
    write("m.py", "def rule(e, noise): return (abs(e.x[:1]) < 1e-3) & (noise == 0.75)")
    write("s.yaml", """\
problems: {variables: a b c d, minimize: a + b^2 + c^2 + d^2, subject_to: a >= 0}
distances: 1e-2
noise: {levels: 0.25, assumed: 3}
repeats: 2000
methods: m.py:rule
""")  # fmt: skip
    asid("bench", "-c", "s.yaml", "--out", "o")
    assert column("o/bench.csv", "success") == pytest.approx([0.2], abs=0.03)


def test_a_problem_that_fails_or_times_out_is_a_row(asid):
    write("slow.py", "import time\ntime.sleep(600)")
    write("broken.py", "problem = {'fun': lambda x: 1 / 0, 'x0': [0]}")
    none = "{name: none, variables: x, minimize: x, subject_to: [x <= 0, x >= 1]}"
    write("s.yaml", f"problems: [slow.py, broken.py, {none}, {LINE}]\ntimeout: 6")
    done = asid("bench", "-c", "s.yaml", "--out", "o", "--jobs", 1)
    found = rows("o/problems.csv")
    assert [row["status"] for row in found] == ["timeout", "failed", "failed", "ok"]
    assert "ZeroDivisionError" in found[1]["reason"]
    assert "infeasible" in found[2]["reason"]
    assert set(column("o/summary.csv", "problems")) == {1}
    assert "3 of 4 problems were not scored" in done.err


def test_every_shipped_cutest_solution_passes_its_check(asid):
    asid("bench", "-c", "cutest", "--set", "methods=auto", "--set", "repeats=2", "-j1")
    facts = record("results/cutest")["facts"]
    assert (facts["problems"], facts["unscored"]) == (87, {})
    assert column("results/cutest/summary.csv", "success", noise="all") >= 0.91


def test_a_missing_extra_says_how_to_install_it(asid, monkeypatch):
    monkeypatch.setattr("asid_cli.problems.sources.cutest.find_spec", lambda name: None)
    assert 'pip install ".[cutest]"' in asid("bench", "-c", "cutest", status=2).err
