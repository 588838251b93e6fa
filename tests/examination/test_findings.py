"""The one rule from a route's findings to verdicts."""

import numpy as np
import pytest

from asid_cli.examination.findings import Findings, examination_of
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.sources.formulas.problem import formula_problem
from asid_cli.problems.spec import ProblemSpec


def examination(sense="minimize", **numbers):
    """Of a model with the one row x <= 1, whose slack and multiplier both have the error 1."""
    spec = ProblemSpec.model_validate({"variables": "x", sense: "x", "subject_to": ["x <= 1"]})
    given = {"slacks": 0.0, "multipliers": 0.0, "slack_errors": 1, "multiplier_errors": 1}
    arrays = {
        key: np.array([each]) for key, each in (given | {"working_set": True} | numbers).items()
    }
    findings = Findings(status="solved", x=np.ones(1), objective=7, **arrays)
    return examination_of(findings, Evaluator(formula_problem(spec)), np.ones(1))


@pytest.mark.parametrize(
    ("numbers", "verdict"),
    [
        ({"multipliers": 1.1}, "active"),
        ({"multipliers": 0.9}, "undecided"),
        ({"multipliers": -5.0}, "undecided"),
        ({"multipliers": 5.0, "multiplier_errors": np.nan}, "undecided"),
        ({"always_at_limit": True}, "active"),
        ({"slacks": 1.1}, "inactive"),
        ({"slacks": 0.9}, "undecided"),
        ({"slacks": -5.0}, "undecided"),
        ({"slacks": 5.0, "slack_errors": np.nan}, "undecided"),
        ({"slacks": 5.0, "multipliers": 5.0}, "active"),
    ],
)
def test_a_number_decides_only_beyond_its_error(numbers, verdict):
    found = examination(**numbers)
    assert found.verdicts == {"c1": verdict}
    assert found.nearest == ["c1"] * (verdict == "inactive")
    assert found.guesses == ({"c1": "active"} if verdict == "undecided" else {})


@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
def test_the_objective_and_the_prices_are_in_the_users_sense(sense, sign):
    found = examination(sense, multipliers=3.0)
    assert (found.objective, found.prices) == (7 * sign, {"c1": -3 * sign})
