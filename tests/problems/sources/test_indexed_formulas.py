"""Indexed variables, sums, families, lists and swept constants."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asid_cli.core.errors import SpecError
from asid_cli.files.points import read_point
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.sources.formulas.sweeps import settings_of
from asid_cli.problems.spec import ProblemSpec
from tests.support import formulas, record, rows, write

X = np.array([0.3, -1.2, 2.0, 0.7])
CONSTANTS = {"n": 4, "c": [4, 1, 2, 8], "a": [[1, 2], [3, 5]], "t": "i/n for i in 0..n"}
DISC = """\
  constants: {r: [1, 3]}
  variables: [x, y]
  minimize: (x - 2)^2 + y^2
  subject_to: {disc: x^2 + y^2 <= r^2}
"""


def indexed(minimize, *rules, **more):
    return formulas(minimize, *rules, variables="x[1..n]", constants=CONSTANTS, **more)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("sum(c[i]*x[i] for i in 1..n)", X @ [4, 1, 2, 8]),
        ("prod(x[i] for i in 2..n)", X[1:].prod()),
        ("sum((x[i+1] - x[i])^2 for i in 1..n-1)", (np.diff(X) ** 2).sum()),
        ("sum(x[i]*x[j] for i in 1..n for j in 1..n if i != j)", X.sum() ** 2 - X @ X),
        ("sum(x[j] for i in 1..n, j in i..n)", X @ [1, 2, 3, 4]),
        ("sum(sum(x[j] for j in 1..i) for i in 1..n)", X.cumsum().sum()),
        ("a[1,2]*x[1] + a[2,1]*x[n]", 2 * X[0] + 3 * X[3]),
        ("t[0] + t[3]*x[1]", 0.75 * X[0]),
        ("sum(x[i] for i in 2..1) + prod(x[i] for i in 2..1)", 1),
    ],
)
def test_values(text, value):
    assert Evaluator(indexed(text)).objective(X) == pytest.approx(value)


def test_a_family_is_its_rows_written_out():
    short = indexed("x[1]", {"rise": "0 <= x[i]^2 - x[i-1] <= c[i] for i in 2..n if i != 3"})
    written = {"rise[2]": "0 <= b^2 - a <= 1"}, {"rise[4]": "0 <= d^2 - c <= 8"}
    long = formulas("a", *written, variables="a b c d")
    assert short.names.inequalities == long.names.inequalities
    ours, theirs = (Evaluator(problem).evaluate(X[None]) for problem in (short, long))
    np.testing.assert_array_equal(ours.values, theirs.values)
    np.testing.assert_array_equal(ours.jac, theirs.jac)


def test_the_last_index_runs_fastest():
    problem = formulas("w[0,2]", variables="w[0..1, 1..2]")
    assert problem.names.variables == ["w[0,1]", "w[0,2]", "w[1,1]", "w[1,2]"]
    assert Evaluator(problem).objective(X) == X[1]


def test_a_later_bound_overrides_an_earlier():
    bounds = {"x": [-9, 9], "x[i]": ["-i", "c[i]"], "x[3..n]": [0, None], "x[1]": [None, 7]}
    lower, upper = indexed("x[1]", bounds=bounds).bounds
    assert (lower.tolist(), upper.tolist()) == ([-np.inf, -2, 0, 0], [7, 1, np.inf, np.inf])


def test_a_name_stands_for_the_entries_that_are_not_named():
    names = ["x[1]", "x[2]", "w[1,2]", "y['20:45']"]
    assert read_point("x[2]=5, x=1, w[1,2]=3, y['20:45']=4", names).tolist() == [1, 5, 3, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x[0]", r"there is no x\[0\]: 'x' runs from x\[1\] to x\[4\]"),
        ("x[-1]", "there is no"),
        ("x", "needs an index"),
        ("n[1]", "takes no index"),
        ("x[n/3]", "must be a whole number"),
        ("x[x[1]]", "cannot depend on a variable"),
        ("sum(x[i] for i in range(n))", "includes both ends"),
        ("sum(x[i] for i in 1:n)", "includes both ends"),
        ("sum(x[n] for n in 1..2)", "is in use here"),
        ("sum(x[i] for i in 1..n) + i", "unknown variable 'i'"),
        ("sum(1 for i in 1..1e12)", "limit of 1,000,000 steps"),
    ],
)
def test_faults_are_explained(text, message):
    with pytest.raises(SpecError, match=message):
        indexed(text)


PIECES = [*"xcani12[](),+-", " for i in ", " if ", "..", "sum(", "x[i]", "1..n", "<=", "!="]


@given(st.lists(st.sampled_from(PIECES), max_size=10).map("".join))
def test_any_text_is_a_problem_or_a_spec_error(text):
    for rules, bounds in (([f"x[1] <= {text}"], {}), ([], {text: [0, 1]})):
        with suppress(SpecError):
            assert Evaluator(indexed("x[1]", *rules, bounds=bounds)).evaluate(
                X[None]
            ).grad.shape == (1, 4)


def sweep(minimize, **more):
    constants = {"r": [1, 2], "c": [[1, 2], [3, 4]]}
    spec = {"variables": "x", "minimize": minimize, "constants": constants, **more}
    return settings_of(ProblemSpec.model_validate(spec))


def test_a_list_is_swept_where_it_lacks_an_index():
    assert [each.label for each in sweep("r[1]*c[1,2]*x")] == [""]
    both = sweep("r*c[2]*x")
    assert [each.label for each in both][1:3] == ["r=1 c=list2", "r=2 c=list1"]
    assert both[1].constants == {"r": 1, "c": [3, 4]}
    with pytest.raises(SpecError, match="either indexed everywhere, or swept"):
        sweep("r*x", subject_to="x <= r[1]")
    with pytest.raises(SpecError, match="cannot hold for every value"):
        sweep("r*x", solution=[0])


@pytest.mark.usefixtures("no_figures")
def test_each_value_is_a_run_of_grid_and_a_problem_of_bench(asid):
    asid("grid", "-c", write("s.yaml", f"problem:\n{DISC}grid: {{points: 2}}\nmethods: qp"))
    small, large = (record(f"results/s/r={r}")["facts"]["reference"] for r in (1, 3))
    assert (small["x"]["x"], small["active"]) == (pytest.approx(1), ["disc"])
    assert (large["x"]["x"], large["active"]) == (pytest.approx(2), [])
    asid("bench", "-c", write("b.yaml", "problems: s.yaml\nmethods: qp\nrepeats: 1"))
    scored = [(row["problem"], row["active"]) for row in rows("results/b/problems.csv")]
    assert scored == [("s.yaml r=1", "1"), ("s.yaml r=3", "0")]
    assert "sweeps a constant" in asid("identify", "s.yaml", status=2).err
