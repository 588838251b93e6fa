from dataclasses import astuple

import numpy as np
import pytest

from asid_cli.core.errors import SpecError
from asid_cli.examination.reference import find_reference
from asid_cli.problems.sources.planted import PlantedProblem
from asid_cli.problems.spec import GivenSolution, PlantedSpec
from tests.support import central_differences, evaluator_at, formulas

PARABOLAS = "x^2 - y <= 0", "x^2 + y <= 1/2"
F1 = "(x + 1/2)^2 + 4*(y - 1/2)^2"


def solve(*texts, **given):
    return find_reference(evaluator_at(formulas(*texts))[0], GivenSolution(**given))


def test_the_first_parabola_problem_by_hand():
    """On c2, f = (x + 1/2)^2 + 4 x^4, so 16 x^3 + 2 x + 1 = 0 and z = 8 x^2."""
    x = next(root.real for root in np.roots([16, 0, 2, 1]) if not root.imag)
    found = solve(F1, *PARABOLAS)
    np.testing.assert_allclose(found.x, [x, 0.5 - x**2], atol=1e-12)
    np.testing.assert_allclose(found.multipliers, [0, 8 * x**2], atol=1e-10)
    assert found.active.tolist() == [False, True]


@pytest.mark.parametrize(
    ("texts", "active", "licq_mfcq_strict_second"),
    [
        (("4*(x + 3/5)^2 + (y - 1/4)^2", *PARABOLAS), [1, 1], (True, True, True, True)),
        (("x^2 + y^2", "x <= 1"), [0], (True, True, True, True)),
        (("x^2 + y^2", "x <= 0"), [1], (True, True, False, True)),
        (("x + y^2", "x >= 0", "2*x >= 0"), [1, 1], (False, True, True, True)),
        (("x + y^2", "x >= 0", "x <= 0"), [1, 1], (False, False, True, True)),
        # Only two of the four rows oppose each other.
        (
            ("x + y", "x >= 0", "x <= 0", "y >= 0", "x + y >= 0"),
            [1] * 4,
            (False, False, True, True),
        ),
        # The curvature is that of the rows, weighted by any multipliers whose sum is 1.
        (("y", "y >= x^2", "y >= 2*x^2", "y >= 3*x^2"), [1] * 3, (False, True, True, True)),
        (("y", "y >= 0", "y >= 2*x^2", "y >= 3*x^2"), [1] * 3, (False, True, True, False)),
        (("(x - 2)^2 + y^2", "x^2 + y^2 <= 0"), [1], (False, False, None, None)),
        (("(x - 1)^2 + (y - 2)^2", "(x - y)^2 == 0", "x <= 1"), [1], (False, False, None, None)),
        (("(x - 1)^4 + (y - 1)^4", "x <= 1"), [1], (True, True, False, False)),
        (("1e9*x + y", "x >= 0", "y >= 0"), [1, 1], (True, True, True, True)),
        (("(x - 1e6)^2 + y", "y >= 0"), [1], (True, True, True, True)),
        (("1e-12*((x - 2)^2 + y^2)", "x <= 1"), [1], (True, True, True, True)),
        (("x", "x >= 0"), [1], (True, True, True, False)),
    ],
)
def test_the_conditions(texts, active, licq_mfcq_strict_second):
    found = solve(*texts)
    assert found.active.tolist() == active
    assert astuple(found.conditions) == licq_mfcq_strict_second


def test_a_saddle_at_the_start_is_not_taken_for_the_solution():
    assert abs(solve("y^2 - x^2", "x^2 <= 1").x[0]) == pytest.approx(1)


def test_a_rounded_solution_is_polished():
    found = solve(F1, *PARABOLAS, x=[-0.2949, 0.4130], active=["c2"])
    np.testing.assert_allclose(found.x, [-0.29487726, 0.41304740], atol=1e-8)


@pytest.mark.parametrize(
    ("texts", "given", "message"),
    [
        (("x^2", "x >= 1", "x <= 0"), {}, "infeasible"),
        (("x", "y <= 1"), {}, "no reference solution"),
        (("x^2 + y^2", "x <= 1e-7"), {}, "ambiguous: c1"),
        (("exp(-x) + y", "y >= 0"), {}, "no reference solution"),
        (("abs(x - 1) + (y - 2)^2", "y <= 1"), {}, "smooth"),
        (("(x - 1e6)^2 + (y - 2)^2", "y <= 1"), {"x": [1e6, 0.5]}, "not a KKT point"),
        (("1e6*(x - 1)^2 + 1e-3*y", "0 <= y <= 1"), {"x": [1, 1]}, "not a KKT point"),
        (("x^2", "y == 0"), {}, "no inequality"),
        ((F1, *PARABOLAS), {"x": [1, 1]}, "infeasible: c2 = 1.5"),
        ((F1, *PARABOLAS), {"x": [0, 0.25]}, "not a KKT point"),
        ((F1, *PARABOLAS), {"active": ["c1"]}, r"active set there is \[c2\]"),
        ((F1, *PARABOLAS), {"x": [1]}, "has 1 numbers"),
    ],
)
def test_an_unusable_reference_is_refused(texts, given, message):
    with pytest.raises(SpecError, match=message):
        solve(*texts, **given)


@pytest.mark.parametrize("index", range(4))
@pytest.mark.parametrize(("weak", "dependent"), [(0, 0), (0.4, 0), (0, 0.4)])
def test_a_solver_finds_the_planted_solution(index, weak, dependent):
    problem = PlantedProblem(PlantedSpec(equalities=2, weak=weak, dependent=dependent), index)
    found = find_reference(evaluator_at(problem.problem)[0], GivenSolution())
    np.testing.assert_allclose(found.x, problem.solution, atol=1e-7)
    assert found.describe(problem.names)["active"] == problem.known_solution.active
    assert found.conditions.licq == (not dependent)
    assert found.conditions.strict_complementarity == (not weak)
    x = problem.start
    expected = central_differences(lambda at: problem.evaluate(at[None]).values[0], x)
    np.testing.assert_allclose(problem.evaluate(x[None]).jac[0], expected, atol=1e-6)
