"""The kinds of point, the methods that need more than an evaluation, and the worst errors."""

from pathlib import Path

import numpy as np
import pytest

from asid_cli.examination.result import Examination
from asid_cli.studies.bench.points import rounded
from tests.support import column, record, rows, write

pytestmark = pytest.mark.usefixtures("no_figures")
RULE = "multiplier > slack"
NO_NOISE = "noise: {levels: 0}\n"
# The limit on x has the price 1. That on y is weakly active, and that on z is 1 away.
WEAK = """\
problems:
  variables: [x, y, z]
  minimize: -x + (y - 1)^2 + z^2
  subject_to: [x <= 1, y <= 1, z <= 1]
"""


def success(method, **wanted):
    found = rows("o/bench.csv", method=method, **wanted)
    return {row["point"]: row["success"] for row in found}


def test_rounding_keeps_significant_digits():
    assert rounded(np.array([123456.0, -0.00123456, 0]), 3).tolist() == [123000, -0.00123, 0]


def test_ipopt_ends_about_its_tolerance_from_a_strong_limit_and_its_root_from_a_weak_one(asid):
    points = "distances: []\nsolver_tolerances: [1e-8, 1e-4]\n"
    write("s.yaml", WEAK + NO_NOISE + points + "methods: {tolerance: {tol: [1e-6, 1e-3, 0.1]}}")
    asid("bench", "-c", "s.yaml", "--out", "o")
    found = column("o/bench.csv", "success", method="tolerance").reshape(3, 2)
    assert found.tolist() == [[0, 0], [1, 0], [1, 1]]
    assert set(column("o/bench.csv", "cases")) == {1}


def test_the_rule_on_multipliers_is_scored_only_where_the_solver_gave_some(asid):
    """Ipopt ends with slack * multiplier of about its tolerance, so a price of 1e-6 is missed."""
    write("s.yaml", """\
problems:
  - {name: dear, variables: x y, minimize: -x + y^2, subject_to: [x <= 1, y <= 1, y + x == 1]}
  - {name: cheap, variables: x, minimize: -1e-6*x, bounds: {x: [-1, 1]}, solution: [1]}
distances: 1e-3
solver_tolerances: 1e-8
rounded_digits: 4
noise: {levels: [0, 1e-3]}
methods: qp
""")  # fmt: skip
    asid("bench", "-c", "s.yaml", "--out", "o")
    expected = {"perturbed": "", "ipopt 1e-08": "1", "rounded 4": ""}
    assert success(RULE, problem="dear", noise=0) == expected
    assert success(RULE, problem="cheap", noise=0) == expected | {"ipopt 1e-08": "0"}
    assert set(success(RULE, noise=0.001).values()) == {""}
    assert rows("o/summary.csv", method=RULE, noise="all")[0]["success"] == ""
    at_the_answer = {"problem": "dear", "method": "qp", "point": "ipopt 1e-08"}
    assert column("o/bench.csv", "cases", **at_the_answer).tolist() == [1, 10]


def test_a_rounded_point_is_off_by_its_last_digit(asid):
    write("s.yaml", NO_NOISE + """\
problems: {variables: x, minimize: -x, subject_to: x <= 100/3}
distances: []
rounded_digits: [3, 4, 5]
methods: {tolerance: {tol: 0.004}}
""")  # fmt: skip
    asid("bench", "-c", "s.yaml", "--out", "o")
    assert success("tolerance") == {"rounded 3": "0", "rounded 4": "1", "rounded 5": "1"}


def test_an_answer_at_another_solution_is_left_out_and_said_so(asid):
    write("s.yaml", NO_NOISE + """\
problems: {variables: x, minimize: -x^2, bounds: {x: [-1, 2]}, start: [1], solution: [-1]}
distances: 1e-3
solver_tolerances: 1e-8
methods: qp
""")  # fmt: skip
    done = asid("bench", "-c", "s.yaml", "--out", "o")
    assert success("qp") == {"perturbed": "1", "ipopt 1e-08": ""}
    assert "1 of 1 problems lost some cases" in done.err
    assert "another solution" in record("o")["facts"]["left_out"]["problem1"]


def test_cases_outside_the_domain_are_told_on_screen_and_in_the_report(asid, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    write("s.yaml", NO_NOISE + """\
problems:
  {variables: x y, minimize: x - 1e-4*log(x) + y, subject_to: y >= 0, solution: [1e-4, 0]}
perturbation: absolute
distances: 1e-2
repeats: 400
methods: qp
""")  # fmt: skip
    done = asid("bench", "-c", "s.yaml", "--out", "o")
    lost = 400 - int(rows("o/bench.csv")[0]["cases"])
    assert 160 < lost < 240
    asid("report", "o")
    for text in (done.out + done.err, Path("o/report.md").read_text("utf-8")):
        assert f"{lost} of 400 cases lie outside the functions' domain" in text


def test_perturbations_are_in_units_of_the_scale(asid):
    """c is uniform on +-0.01 * 1e-6, and is called active from -5e-9 up."""
    write("s.yaml", NO_NOISE + """\
problems: {variables: x, minimize: -x, subject_to: x <= 0, scale: 1e-6, solution: [0]}
distances: 1e-2
repeats: 5000
methods: {tolerance: {tol: 5e-9}}
""")  # fmt: skip
    asid("bench", "-c", "s.yaml", "--out", "o")
    assert column("o/bench.csv", "success") == pytest.approx([0.75], abs=0.02)


def test_under_the_worst_errors_a_point_must_be_right_at_every_corner(asid):
    """c is uniform on +-1, and is right only where c - level >= -0.5."""
    write("s.yaml", """\
problems: {variables: x, minimize: -x, subject_to: x <= 0}
distances: 1
repeats: 5000
noise: {kind: worst, levels: [0, 0.4]}
methods: {tolerance: {tol: 0.5}}
""")  # fmt: skip
    done = asid("bench", "-c", "s.yaml", "--out", "o")
    assert column("o/bench.csv", "success") == pytest.approx([0.75, 0.55], abs=0.02)
    assert "bounds the guarantee from above" in " ".join(done.out.split())


def test_examine_is_scored_without_added_noise(asid):
    points = "distances: 1e-2\nrounded_digits: 2\nrepeats: 2\n"
    write("s.yaml", WEAK + points + "methods: [examine, qp]")
    asid("bench", "-c", "s.yaml", "--out", "o")
    assert success("examine", noise=0) == {"perturbed": "1", "rounded 2": "1"}
    assert set(success("examine", noise=0.01).values()) == {""}


def test_undecided_is_kept_apart_from_wrong(asid, monkeypatch):
    answers = [
        *[("active", "active", "inactive")] * 4,
        *[("active", "undecided", "inactive")] * 3,
        *[("inactive", "undecided", "inactive")] * 2,
        ("active", "active", "active"),
    ]

    def scripted(problem, x, **_):
        verdicts = dict(zip(problem.names.inequalities, answers.pop(), strict=True))
        return Examination(verdicts=verdicts, x=x, evaluations=0)

    monkeypatch.setattr("asid_cli.examination.examine.examine_problem", scripted)
    write("s.yaml", WEAK + NO_NOISE + "distances: 1e-2\nmethods: examine")
    done = asid("bench", "-c", "s.yaml", "--out", "o", "-j1")
    (row,) = rows("o/bench.csv")
    shares = [row[name] for name in ("success", "undecided", "missed", "falsely_active")]
    assert shares == ["0.4", "0.3", "0.2", "0.1"]
    table = "Right Undecided Wrong Failed distance 0.01 0.400 0.300 0.300 0.000"
    assert table in " ".join(done.out.replace("─", "").split())


def test_multipliers_that_reach_nu_are_counted_and_warned_of(asid):
    write("s.yaml", NO_NOISE + """\
problems: {variables: x, minimize: -200*x, subject_to: x <= 0}
distances: 1e-3
methods: {qp: {nu: [100, 1000]}}
""")  # fmt: skip
    done = asid("bench", "-c", "s.yaml", "--out", "o")
    assert record("o")["counts"]["reached_nu"] == 10
    assert "reached the penalty weight nu" in done.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("distances: []", "there are no points"),
        ("solver_tolerances: [2]", "solver_tolerances"),
        ("rounded_digits: [0]", "rounded_digits"),
        ("methods: {examine: {budget: 5}}", "takes no parameters"),
        ("methods: examine\nnoise: {levels: 0.1}", "needs the level 0"),
        ("noise: {kind: worst, deterministic: true}", "goes with random errors"),
    ],
)
def test_a_bad_spec_is_refused(asid, text, message):
    assert message in asid("bench", "-c", write("s.yaml", WEAK + text), status=2).err
