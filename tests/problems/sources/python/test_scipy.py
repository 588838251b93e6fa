import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import make_interp_spline
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

from asid_cli.core.errors import InputError
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.sources.evaluated import evaluate_source
from asid_cli.problems.sources.python.models import problem_from_model
from tests.problems.sources.python.support import identified, prices
from tests.support import evaluator_at, write


def bowl(x):
    return (x[0] - 3) ** 2 + (x[1] + 2) ** 2 + (x[2] - 5) ** 2 + x[3] ** 2


def four_limits():
    """Each variable is held by one limit b, whose price is the slope of its square at b."""
    return {
        "fun": bowl,
        "x0": [0.0, 1.0, 0.0, 0.0],
        "bounds": Bounds([-9, 0.5, -9, -9], 9),
        "constraints": [
            NonlinearConstraint(lambda x: x[0] ** 3, -np.inf, 8),
            {"type": "ineq", "fun": lambda x: 1 - x[2]},
            LinearConstraint([0, 0, 0, 2], 3, 3),
        ],
    }


def test_prices_at_minimizes_result():
    model = four_limits()
    result = minimize(**model, method="SLSQP", tol=1e-12)
    by_hand = {"c0": -2 / 12, "x[1]:lower": 5, "c1": 8, "c2": 1.5}
    assert prices(model, result) == pytest.approx(by_hand, rel=1e-5)
    assert model["x0"] == [0, 1, 0, 0]


def test_a_file_holds_the_result_beside_the_model(asid):
    write("p.py", """\
from scipy.optimize import minimize
model = dict(fun=lambda x: (x[0] - 3) ** 2, x0=[0], bounds=[(-1, 1)])
result = minimize(**model)
pair = model, result
""")  # fmt: skip
    for arguments in (["p.py:pair"], ["p.py:model", "--at", "p.py:result"]):
        assert identified(asid, *arguments)["multipliers"] == pytest.approx({"x[0]:upper": 4})
    assert "give the model too" in asid("identify", "p.py:result", status=2).err


def strict_table(t):
    assert 1 <= t <= 4
    return make_interp_spline([1, 2, 3, 4], [1, 4, 9, 16])(t)


@pytest.mark.parametrize(
    ("fun", "bounds", "x", "slope"),
    [
        (strict_table, (1, 4), 1, 2),
        (strict_table, (1, 4), 4, 8),
        (strict_table, (1, 4), 1 - 1e-8, 2),  # as Ipopt leaves it
        (lambda t: 1e9 if t > 2 else -t, (0, 2), 2, -1),  # a sentinel
        (lambda t: 4 * min(max(t, 0), 1) - t, (0, 1), 0, 3),  # clamped
        (lambda t: 1e-7 / t, (2e-7, 5e-7), 5e-7, -4e5),
        (lambda t: math.sin(1e7 * (t - 1)), (1, 1 + 1e-7), 1, 1e7),  # narrow, far from zero
        (lambda t: 5 + 3 * t, (0, 1e-8), 0, 3),  # tiny, in an ordinary function
        (math.log, (0, None), 1e-7, 1e7),
    ],
)
def test_differences_fit_the_bounds(fun, bounds, x, slope):
    problem, x = evaluator_at({"fun": lambda x: fun(x[0]), "bounds": [bounds]}, [x])
    assert problem.evaluate(x[None]).grad[0, 0] == pytest.approx(slope, rel=1e-4)
    assert not problem.profile.doubted.any()
    assert problem.own_noise is None


def test_identify_clips_the_start_and_never_leaves_the_bounds(asid):
    write("p.py", """\
def cost(x):
    if not (0.2 <= x[0] <= 1 and 0 <= x[1] <= 1):
        open("left", "w").close()
    return x[0] ** 2 + (x[1] - 3) ** 2
problem = dict(fun=cost, x0=[-5, 7], bounds=[(0.2, 1), (0, 1)])
""")  # fmt: skip
    by_hand = {"x[0]:lower": 0.4, "x[1]:upper": 4}
    assert identified(asid, "p.py")["multipliers"] == pytest.approx(by_hand)
    asid("identify", "p.py", "--at", "0.25,0.9")
    assert not Path("left").exists()


def test_a_sentinel_in_a_constraint_is_never_met(asid):
    write("p.py", """\
room = dict(type="ineq", fun=lambda x: -1e8 if x[0] > 1 else 4 - x[0] - x[1])
problem = dict(fun=lambda x: (x[1] - 2) ** 2 - 3 * x[0], x0=[1, 2], constraints=room,
               bounds=[(0, 1), (0, 5)])
""")  # fmt: skip
    assert identified(asid, "p.py")["multipliers"] == pytest.approx({"x[0]:upper": 3})


ROWS = {name: {"type": "ineq", "fun": lambda x: x[0], "unit": "kg"} for name in "ab"}


@pytest.mark.parametrize(
    ("given", "names"),
    [
        (lambda: {"bounds": zip([0, None], [None, 1], strict=True)}, ["x[0]:lower", "x[1]:upper"]),
        (lambda: {"bounds": np.array([[0, np.nan], [np.nan, 1]])}, ["x[0]:lower", "x[1]:upper"]),
        (lambda: {"bounds": Bounds(np.nan, 1)}, ["x[0]:upper", "x[1]:upper"]),
        (lambda: {"constraints": (each for each in ROWS.values())}, ["c0", "c1"]),
        (lambda: {"constraints": ROWS.values()}, ["c0", "c1"]),
        (lambda: {"constraints": ROWS}, ["a", "b"]),
    ],
)
def test_whatever_scipy_takes(given, names):
    problem, _ = problem_from_model({"fun": sum, "x0": [0, 0], **given()})
    assert problem.names.inequalities == names


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"variables": 2}, "expected a list of 2 names"),
        ({"constraints": {"type": "ineq", "fun": max, "args": 1}}, "expected a tuple"),
        ({"constraints": {"type": "ineq", "fun": lambda x: x[0] >= 1}}, "returns True or False"),
    ],
)
def test_slips_are_refused_by_name(given, message):
    with pytest.raises(InputError, match=message):
        problem_from_model({"fun": sum, "x0": [0, 0], "variables": None, **given})


def test_a_zip_is_left_for_the_user_and_a_spent_one_is_refused():
    model = {"fun": sum, "x0": [0], "bounds": zip([0], [1], strict=True)}
    problem_from_model(model)
    assert list(model["bounds"]) == [(0, 1)]
    with pytest.raises(InputError, match="used it up"):
        problem_from_model(model)


def test_a_misspelt_key_is_no_extra_key():
    row = {"type": "ineq", "fun": sum, "arg": (1,)}
    with pytest.raises(InputError, match="Did you mean 'args'"):
        problem_from_model({"fun": sum, "x0": [0], "constraints": row})


def test_matrix_values_meet_their_own_limits():
    table = np.array([[1.0, 2, 3], [4, 5, 6]])
    row = NonlinearConstraint(lambda x: x[0] * table, -np.inf, 10 * table)
    problem, x = problem_from_model({"fun": sum, "x0": [2], "constraints": row})
    assert Evaluator(problem).evaluate(x[None]).values[0].tolist() == (-8 * table).ravel().tolist()
    row.ub = row.ub.T
    with pytest.raises(InputError, match=r"limits of shape \(3, 2\)"):
        problem_from_model({"fun": sum, "x0": [2], "constraints": row})


def test_the_price_of_a_fixed_variable_is_not_made_up():
    problem, _ = problem_from_model({"fun": sum, "x0": [1, 0], "bounds": [(1, 1), (0, 1)]})
    assert np.isnan(problem.prices(np.ones(3))).tolist() == [True, False, False]
    assert "fixing x[0]" in problem.warnings[0]


def test_second_derivatives_from_values_at_a_corner():
    def cost(x):
        assert (x >= 1).all()
        return x[0] ** 2 * x[1]

    row = NonlinearConstraint(lambda x: x[1] ** 3, 1, np.inf)
    problem, x = problem_from_model({"fun": cost, "bounds": Bounds(1), "constraints": row}, [1, 1])
    hessian = Evaluator(problem).hessian(x, np.array([0.5, 7, 7])).toarray()
    np.testing.assert_allclose(hessian, [[2, 2], [2, -3]], atol=1e-2)


def test_values_alone_take_one_call():
    problem, x = problem_from_model(four_limits())
    evaluator = Evaluator(problem)
    assert evaluator.values(x)[0] == 9 + 9 + 25
    assert evaluator.budget.spent == 2
    evaluator.evaluate(x[None])
    assert evaluator.budget.spent == 2 + evaluator.gradient_cost == 11


@pytest.mark.parametrize(
    ("draw", "warned"), [("np.random.default_rng().normal()", True), ("rng.normal()", False)]
)
def test_a_generator_that_cannot_be_seeded(tmp_path, draw, warned):
    text = "import numpy as np\nrng = np.random.default_rng()\n"
    path = write(tmp_path / "p.py", f"{text}problem = dict(fun=lambda x: x[0] + {draw}, x0=[0])")
    warnings = evaluate_source(str(path), None, 0).warnings
    assert ("cannot be repeated" in str(warnings)) == warned


def test_no_modelling_package_is_imported_for_functions():
    code = """\
import sys
from asid_cli.problems.sources.python.models import problem_from_model
problem_from_model({"fun": sum, "x0": [1]})
print(*{"casadi", "pyomo", "cvxpy"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
