import tracemalloc
from itertools import product

import numpy as np
import pytest

from asid_cli import Evaluation, identify
from asid_cli.solvers import active_set, interior_point
from tests.support import EXAMPLES, F1, column, parabola, record, rows, tables, write

pytestmark = pytest.mark.usefixtures("no_figures")
SMALL = F1 + "grid: {points: 11}\n"
# Mean success at the levels 0, 0.01 and 0.1, over the grid and near x*. These come from
# enumerating the subproblems' vertices and faces, with 48 samples a point.
ENUMERATED = {
    ("paper-figure1", "lp-lpec"): ([0.012, 0.012, 0.012], [0.716, 0.714, 0.516]),
    ("paper-figure1", "qp"): ([0.768, 0.768, 0.759], [1, 1, 1]),
    ("paper-figure2", "lp-lpec"): ([1, 1, 1], [1, 1, 1]),
    ("paper-figure2", "qp"): ([0.340, 0.340, 0.321], [1, 1, 0.998]),
}


@pytest.mark.parametrize("name", ["paper-figure1", "paper-figure2"])
def test_the_papers_figures(asid, name):
    asid("grid", "--config", name)
    for method in ("lp-lpec", "qp"):
        whole, near = ENUMERATED[name, method]
        summary = f"results/{name}/summary.csv"
        assert column(summary, "success", method=method) == pytest.approx(whole, abs=0.004)
        assert column(summary, "success_near", method=method) == pytest.approx(near, abs=0.02)
    counts = record(f"results/{name}")["counts"]
    assert counts == {"subproblems": 201 * 201 * 17 * 2, "fallbacks": 0, "failed": 0}


def test_each_row_is_what_identify_finds_at_its_point(asid):
    asid("grid", "-c", write("s.yaml", SMALL + "noise: {levels: 0}"), "--out", "o")
    for method in ("lp-lpec", "qp", "auto"):
        x1, x2, *found = (
            column("o/grid.csv", name, method=method)
            for name in ("x1", "x2", "success", "falsely_active", "missed")
        )
        c1, c2 = identify(parabola("f1", np.c_[x1, x2]), method).active.T
        np.testing.assert_array_equal(found, [c2 & ~c1, c1, ~c2])


def test_the_seed_alone_decides_the_bytes(asid):
    write("s.yaml", F1 + "grid: {points: 41}\nnoise: {samples: 100}\nmethods: [qp, lp-lpec]")
    for out, more in {
        "a": "--jobs=1",
        "b": "--jobs=2",
        "c": "--set=seed=1",
        "d": "--set=methods=lp-lpec",
    }.items():
        asid("grid", "-c", "s.yaml", "--out", out, more)
    assert record("a")["tasks"] > 2
    assert tables("a") == tables("b") != tables("c")
    assert rows("d/grid.csv") == rows("a/grid.csv", method="lp-lpec")


def test_the_cvxpy_back_end_and_verify(asid):
    write("s.yaml", F1 + "grid: {points: 4}\nnoise: {levels: 0.1, samples: 2}")
    done = asid("grid", "-c", "s.yaml", "--out", "a", "--verify", 20)
    asid("grid", "-c", "s.yaml", "--out", "b", "--backend", "cvxpy")
    assert "20 of 20 random instances agree" in done.out
    assert tables("a") == tables("b")


def test_verify_notices_a_wrong_set(asid, monkeypatch):
    from asid_cli.identifiers import qp

    def flipped(batch, theta, nu, backend, solve=qp.step_qp):
        solution = solve(batch, theta, nu, backend)
        solution.tight[:] ^= backend == "kernel"
        return solution

    monkeypatch.setattr(qp, "step_qp", flipped)
    done = asid("grid", "-c", write("s.yaml", SMALL + "methods: qp"), "--verify", 5)
    assert "0 of 5 random instances agree" in done.err


def test_a_failed_solve_is_counted_and_is_no_success(asid, monkeypatch):
    monkeypatch.setattr(active_set, "active_set", lambda *arguments: arguments[-1].fill(np.nan))
    monkeypatch.setattr(interior_point, "interior_point_answers", lambda problem: [])
    done = asid("grid", "-c", write("s.yaml", SMALL + "methods: qp\nnoise: {levels: 0}"))
    (row,) = rows("results/s/summary.csv")
    assert (row["success"], row["missed"], row["failed"]) == ("0", "0", "1")
    assert "121 failed" in done.err


def test_any_two_variables_with_ranges(asid):
    window = "grid={axes: [x4, x2], ranges: {x4: [1, 2]}, half_width: 0.25, points: 3}"
    asid("grid", "-c", EXAMPLES / "formulas.yaml", "--set", window, "--out", "o")
    x2, x3, x4 = (column("o/grid.csv", name, method="qp", noise=0) for name in ("x2", "x3", "x4"))
    assert x4.tolist() == [1, 1.5, 2] * 3
    assert x2[::3] == pytest.approx([4.4929996, 4.7429996, 4.9929996])
    assert x3 == pytest.approx([3.82115] * 9)


def test_points_outside_the_domain_are_undefined(asid):
    write("s.yaml", """\
problem: {variables: [x, y], minimize: x - log(x)/4 + y, subject_to: y >= 0, start: [1, 1]}
grid: {points: 5, half_width: 0.6}
""")  # fmt: skip
    assert "10 points are outside" in asid("grid", "-c", "s.yaml").out
    x, success, samples = (column("results/s/grid.csv", n) for n in ("x", "success", "samples"))
    np.testing.assert_array_equal([np.isnan(success), samples == 0], [x < 0] * 2)


def test_a_sweep_names_its_best_setting(asid):
    done = asid("grid", "-c", write("s.yaml", SMALL + "methods: {QP: {theta: [500, 5, 50]}}"))
    assert "Best setting by mean success: qp theta=5." in done.out
    assert {row["setting"] for row in rows("results/s/summary.csv", best="true")} == {"theta=5"}


def test_memory_stays_flat_as_the_samples_grow(asid):
    peaks = []
    for samples in (10, 1000, 10_000):  # the first run loads what it needs
        tracemalloc.start()
        asid(
            "grid",
            "-c",
            write("s.yaml", SMALL + f"methods: qp\nnoise: {{samples: {samples}}}"),
            "--force",
            "-j1",
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def test_under_the_worst_errors_each_row_is_what_identify_finds_at_every_corner(asid):
    write("s.yaml", SMALL + "noise: {kind: worst, levels: 0.05}\nmethods: qp")
    done = asid("grid", "-c", "s.yaml", "--out", "o")
    exact = parabola("f1", np.c_[column("o/grid.csv", "x1"), column("o/grid.csv", "x2")])
    errors = np.array(list(product([-0.05, 0.05], repeat=8)))[:, None]
    noisy = Evaluation(
        grad=exact.grad + errors[..., :2],
        ineq=exact.ineq + errors[..., 2:4],
        ineq_jac=exact.ineq_jac + errors[..., 4:].reshape(-1, 1, 2, 2),
    )
    right = (identify(noisy, "qp").active == [False, True]).all(axis=-1)
    assert right.all(axis=0).sum() < right.any(axis=0).sum()
    np.testing.assert_array_equal(column("o/grid.csv", "success"), right.all(axis=0))
    assert "all 256 corners of the error box" in " ".join(done.out.split())


def test_the_default_window_is_in_units_of_the_scale(asid):
    write("s.yaml", """\
problem:
  variables: [t, w, third]
  minimize: (t/1e-9 - 3)^2 + (w/1e-9 - 1)^2 + third^2
  subject_to: {tmax: t <= 2e-9, wmax: w <= 3e-9, wmin: w >= 0}
  scale: [1e-9, 2e-9, 1]
grid: {points: 21}
noise: {levels: 0}
methods: auto
""")  # fmt: skip
    asid("grid", "-c", "s.yaml", "--out", "o")
    facts, (row,) = record("o")["facts"], rows("o/summary.csv")
    assert (facts["axes"], facts["reference"]["active"]) == (["t", "w"], ["tmax"])
    t, w = (column("o/grid.csv", name) / 1e-9 for name in ("t", "w"))
    assert [t.min(), t.max(), w.min(), w.max()] == pytest.approx([1.5, 2.5, 0, 2], abs=1e-6)
    assert (row["points_near"], row["success_near"]) == ("5", "1")


def test_the_curves_are_those_nearest_in_units_of_the_scale(asid):
    """Thirty limits on t are nearer than y's in the user's units, and further in the scale's."""
    limits = ", ".join(f"t <= {k}e-6" for k in range(1, 31))
    write("s.yaml", f"""\
problem:
  variables: [t, y]
  minimize: (t/1e-6)^2 + y^2
  subject_to: [{limits}, y <= 0.25]
  scale: [1e-6, 1]
grid: {{points: 5}}
methods: tolerance
""")  # fmt: skip
    asid("grid", "-c", "s.yaml", "--out", "o")
    assert {row["constraint"] for row in rows("o/curves.csv")} == {"c31"}


def test_a_method_is_told_the_level(asid):
    write("m.py", "def told(evaluation, noise): return [False, noise == 0.25]")
    asid("grid", "-c", write("s.yaml", SMALL + "noise: {levels: [0.1, 0.25]}\nmethods: m.py:told"))
    assert column("results/s/summary.csv", "success").tolist() == [0, 1]


def test_the_effect_of_noise_on_the_points_that_are_right_without_it(asid):
    """c = x, so a tolerance of 0.25 is right from -0.25 up. The worst error takes 0.1 from x."""
    problem = "problem: {variables: x, minimize: -x, subject_to: x <= 0}\ngrid: {points: 11}\n"
    noise = "noise: {kind: worst, levels: [0.1, 0]}\nmethods: {tolerance: {tol: 0.25}}"
    asid("grid", "-c", write("s.yaml", problem + noise), "--out", "o")
    assert column("o/summary.csv", "points_kept").tolist() == [8, 8]
    assert column("o/summary.csv", "success_kept").tolist() == [7 / 8, 1]
    np.testing.assert_allclose(column("o/summary.csv", "nearest_failure"), [0.2, np.nan])


@pytest.mark.parametrize(
    ("text", "hint"),
    [("noise.levels=0,0.05", "[0,0.05]"), ("methods=qp, auto", "[qp, auto]"),
     ("methods.qp.theta=1,5", "[1,5]"), ("figure.formats=svg,pdf", "[svg,pdf]")],
)  # fmt: skip
def test_a_list_without_brackets_is_shown_with_them(asid, text, hint):
    assert hint in asid("grid", "-c", "paper-figure1", "--set", text, status=2).err
