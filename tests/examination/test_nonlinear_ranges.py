"""Limit ranges and conflicts of models that are not linear."""

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

from asid_cli import examine
from asid_cli.examination.linear.quadratic import convex_solution
from tests.support import evaluator_at, formulas


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_the_active_set_of_a_qp_changes_at_the_ends_of_a_range(seed):
    """The point of a polyhedron nearest to 0. Its multipliers solve a nonnegative fit."""
    rng = np.random.default_rng(seed)
    rows, limits, x = rng.normal(size=(4, 5)), rng.normal(size=4), ca.SX.sym("x", 5)
    found = examine({"x": x, "f": ca.sumsqr(x), "g": rows @ x, "ubg": limits}, rows="*")

    def active(row, limit):
        moved = np.where(np.arange(4) == row, limit, limits)
        return (nnls(rows.T, -np.linalg.pinv(rows) @ moved)[0] > 0).tolist()

    now = [verdict == "active" for verdict in found.verdicts.values()]
    for row, name in enumerate(found.verdicts):
        for end in found.limit_ranges[name]:
            move = np.clip(end - limits[row], -1e4, 1e4)
            assert active(row, limits[row] + 0.999 * move) == now
            assert abs(move) == 1e4 or active(row, limits[row] + 1.001 * move) != now


@pytest.mark.parametrize(
    ("rules", "conflict"),
    [
        (["x^2 + y^2 <= 1", "y <= 5", "x + y >= 3"], ["c1", "c3"]),
        (["x*y >= 4", "x <= 1", "y <= 1", "x >= 0", "y >= 0", "x + y <= 9"], ["c1", "c2", "c3"]),
        (["x >= -3", "x^2 + y^2 == -1"], ["c2"]),
    ],
)
def test_a_conflict_of_nonlinear_constraints_is_local(rules, conflict):
    found = examine(formulas("x + y^2", *rules), [0.9, 0.8])
    assert (found.status, found.conflict, found.guesses) == ("infeasible", conflict, {})
    assert "The conflict is local" in found.notes[0]


def test_a_conflict_that_was_not_fully_reduced_says_so(monkeypatch):
    monkeypatch.setattr("asid_cli.examination.linear.conflict.MOST_SECONDS", -1)
    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x}
    found = examine({"fun": sum, "constraints": disc, "bounds": [(2, 5), (-5, 5)]}, [2, 0])
    assert found.conflict == ["c0", "x[0]:lower"]
    assert "constraints to spare" in found.warnings[0]


def test_a_conflict_of_linear_constraints_is_not_local_whatever_the_objective():
    found = examine(formulas("exp(x) + y^2", "x + y >= 3", "x <= 1", "y <= 1", "x >= -5"))
    assert (found.conflict, found.notes) == (["c1", "c2", "c3"], [])


def test_an_unbounded_model_gets_no_guesses():
    found = examine(formulas("x + y^2", "x <= 1"), [0, 0])
    assert (found.status, found.guesses) == ("unbounded", {})


@pytest.mark.parametrize(
    ("objective", "solution"),
    [("(x - y)^2 - x", [2, 1.5]), ("x^2 + y^2 + 3*x*y", None), ("x*y", None), ("x^4 + y", None)],
)
def test_only_a_convex_qp_starts_at_clarabels_solution(objective, solution):
    evaluator, x = evaluator_at(formulas(objective, "x + y <= 4", "x >= 0", "y >= 0", "y <= 1.5"))
    found = convex_solution(evaluator, x)
    assert found == pytest.approx(solution, abs=1e-6) if solution else found is None
