from pathlib import Path

import numpy as np
import pytest

from tests.support import column, record, rows, write

SMALL = ("--set=distances=[1e-5, 1e-3]", "--set=directions=6", "--set=methods=[lp-lpec, qp]")
LINE = "problems: {variables: x, minimize: -x, subject_to: x <= 0}\ndirections: 2\n"
STEP = 10 ** (1 / 6)  # from one searched level to the next


def report(asid):
    asid("report", "o")
    return Path("o/report.md").read_text("utf-8")


@pytest.mark.usefixtures("no_figures")
def test_the_tolerated_levels_by_hand(asid):
    """At x = -d, a tolerance is right up to the level tol - d, and at x = d up to tol + d.

    The QP's constraint binds while g a < theta c, so at its worst while (1 - e)^2 > 5 (e - x).
    """
    write("s.yaml", LINE + "distances: [0.01, 0.1]\nmethods: {tolerance: {tol: 0.03}, qp: }")
    asid("theory", "-c", "s.yaml", "--out", "o")
    exact = {
        "tolerance": [0.02, 0.04, 0, 0.13],
        "qp": [min(np.roots([1, -7, 1 + 5 * x])) for x in (-0.01, 0.01, -0.1, 0.1)],
    }
    for method, expected in exact.items():
        passed, failed = (
            np.sort(column("o/points.csv", name, method=method).reshape(2, 2)).ravel()
            for name in ("tolerated", "failed_at")
        )
        assert np.all(passed <= expected) and np.all(expected <= failed)
        assert failed == pytest.approx(STEP * passed)
        assert column("o/summary.csv", "tolerated", method=method) == pytest.approx(passed[::2])
    assert column("o/summary.csv", "right_without_error", method="tolerance").tolist() == [1, 0.5]


def test_the_shipped_problems_show_where_the_assumptions_bite(asid):
    done = asid("theory", "-c", "theory", *SMALL, "--out", "o", "-j1")
    assert "bounds the guarantee from above" in " ".join(done.out.split())
    failing = {
        name: [key for key, holds in facts["conditions"].items() if holds is False]
        for name, facts in record("o")["facts"]["problems"].items()
    }
    assert failing == {
        "f1": [], "f2": [], "weakly active": ["strict_complementarity"], "only MFCQ": ["licq"],
    }  # fmt: skip

    def tolerated(problem, method):
        return column("o/summary.csv", "tolerated", problem=problem, method=method)

    for problem in ("f1", "f2"):
        assert min(*tolerated(problem, "qp"), *tolerated(problem, "lp-lpec")) > 0.01
    for problem in ("weakly active", "only MFCQ"):
        assert tolerated(problem, "qp")[0] < 1e-8  # its allowance for rounding
        # The errors can hide a distance of their own size, so the level shrinks with it.
        assert np.log10(tolerated(problem, "lp-lpec")) == pytest.approx([-5, -3], abs=0.5)
    assert column("o/inequalities.csv", "violations").sum() == 0
    assert len({row["inequality"] for row in rows("o/inequalities.csv")}) == 6
    assert "| too little evidence |" in report(asid)  # 48 points are too few for one statement
    assert Path("o/tolerated.png").is_file()


@pytest.mark.usefixtures("no_figures")
def test_a_wrong_rho_bar_fails_the_lemmas_in_the_report(asid, monkeypatch):
    from asid_cli.studies.theory import lemmas

    monkeypatch.setattr(lemmas, "rho_bar", lambda batch, solution: solution.residual)
    asid("theory", "-c", write("s.yaml", LINE + "methods: qp"), "--out", "o", "-j1")
    assert column("o/inequalities.csv", "violations", inequality="omega_upper").sum() > 0
    line = next(text for text in report(asid).splitlines() if text.startswith("| The lemmas"))
    assert "does not hold here" in line


@pytest.mark.usefixtures("no_figures")
def test_a_theorem_can_fail_in_the_report(asid):
    """With nu below the multiplier, the QP's step also crosses the inactive limit."""
    text = LINE.replace("x <= 0", "[x <= 0, x <= 0.01]")
    asid("theory", "-c", write("s.yaml", text + "methods: {qp: {nu: 0.1}}"), "--out", "o")
    line = next(text for text in report(asid).splitlines() if text.startswith("| Under LICQ"))
    assert "does not hold here" in line


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LINE + "noise: {range: [1, 0.1]}", "should be [smallest, largest]"),
        (LINE + "noise: {kind: uniform}", "noise.kind"),
        (LINE + "distances: 0", "distances"),
        ("problems: {planted: {count: 13}}", "the limit is 12"),
    ],
)
def test_a_bad_spec_is_refused(asid, text, message):
    assert message in asid("theory", "-c", write("s.yaml", text), status=2).err
