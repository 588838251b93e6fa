import json

import pytest

from asid_cli import examine
from asid_cli.examination import smooth
from tests.support import formulas, write


@pytest.mark.parametrize(
    ("texts", "status", "conflict"),
    [
        (("x + y", "x >= 1", "y >= 1"), "solved", []),
        (("x^2 + y^2", "x >= 1"), "solved", []),
        (("x + y", "x + y <= 1", "y <= 7", "x >= 1", "y >= 1"), "infeasible", ["c1", "c3", "c4"]),
        (("x^2 + y^2", "x + y == 1", "y <= 7", "x + y >= 2"), "infeasible", ["c1", "c3"]),
        (("x + y", "x^2 + y^2 <= 1", "y <= 7", "x >= 2"), "infeasible", ["c1", "c3"]),
        (("x + y", "x <= 1", "y >= 0"), "unbounded", []),
        (("y^2 - x^2", "x >= 1"), "unbounded", []),
        (("abs(x - 1) + y", "y >= 1"), "unsolved", []),
    ],
)
def test_the_status_says_why_there_are_no_verdicts(texts, status, conflict):
    found = examine(formulas(*texts), [1, 1])
    assert (found.status, sorted(found.conflict)) == (status, conflict)
    assert found.checked == bool(found.prices) == (status == "solved")
    assert set(found.verdicts.values()) == {"active" if found.checked else "undecided"}


def test_an_objective_that_falls_only_at_infeasible_points_is_not_unbounded(monkeypatch):
    monkeypatch.setattr(smooth, "ATTEMPTS", smooth.ATTEMPTS[:1])  # the others only take time
    assert examine(formulas("-x^2", "exp(y) <= 0"), [2, 1]).status in ("unsolved", "infeasible")


def test_a_spent_budget_leaves_a_model_unsolved():
    assert examine(formulas("x^2 + y^2", "x >= 1"), [3, 3], budget=5).status == "unsolved"


def test_the_json_has_the_status_and_the_conflict(asid):
    write("m.yaml", "problem: {variables: x, minimize: x, subject_to: [x >= 1, x <= 5, x <= 0]}")
    found = json.loads(asid("examine", "m.yaml", "--json").out)
    assert (found["status"], found["conflict"]) == ("infeasible", ["c1", "c3"])
