import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asid_cli.core.errors import SpecError
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.sources.formulas.parser import FUNCTIONS, UNARY
from tests.support import central_differences, formulas

POINT = np.array([0.7, 0.3])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -0.49),
        ("2^3^2", 512),
        ("2**-1 * x", 0.35),
        ("1/2*x - y - 1", -0.95),
        ("x/y/2", 0.7 / 0.6),
        ("1e-2 + .5 + 2.", 2.51),
        ("max(x, y, 0.5) + min(x, y)", 1),
        ("atan2(y, x) + hypot(3, 4) + pi", math.atan2(0.3, 0.7) + 5 + math.pi),
        ("3 \u00d7 x\u00b2 \u2212 y", 1.17),
    ],
)
def test_values(text, value):
    assert Evaluator(formulas(text)).objective(POINT) == pytest.approx(value)


@pytest.mark.parametrize("name", UNARY)
def test_each_function_and_its_derivative(name):
    shift = int(name == "acosh")
    problem = formulas(f"{name}(x*y + {shift})")
    plain = {"abs": "fabs", "ln": "log"}.get(name, name.replace("arc", "a"))
    assert Evaluator(problem).objective(POINT) == pytest.approx(getattr(math, plain)(0.21 + shift))
    expected = central_differences(Evaluator(problem).objective, POINT)
    np.testing.assert_allclose(
        Evaluator(problem).evaluate(POINT[None]).grad[0], expected, rtol=1e-6
    )


def test_every_kind_of_constraint_becomes_named_rows():
    rules = {"a": "x <= 1"}, {"b": "x*y \u2265 k"}, {"e": "x + y == 2"}, {"r": "1 >= x - y >= -2"}
    problem = formulas("x", *rules, constants={"j": 2, "k": "j^2"}, bounds={"y": [0, None]})
    batch = Evaluator(problem).evaluate(POINT[None])
    assert problem.names.equalities == ["e"]
    assert problem.names.inequalities == ["a", "b", "r:lower", "r:upper", "y:lower"]
    np.testing.assert_allclose(batch.values[0], [-1, -0.3, 3.79, -2.4, -0.6, -0.3])
    expected = central_differences(lambda x: Evaluator(problem).evaluate(x[None]).values[0], POINT)
    np.testing.assert_allclose(batch.jac[0], expected, atol=1e-8)


def test_maximize_negates():
    assert Evaluator(formulas(None, maximize="3*x")).evaluate(POINT[None]).grad.tolist() == [
        [-3, 0]
    ]


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize(
    "rule",
    ["2*x <= 2", "2 >= 2*x", "2*x == 2", "2 == 2*x", "0 <= 2*x <= 2", "2 >= 2*x >= 0"],
)
def test_a_price_is_the_objectives_slope_in_the_limit(rule, sense):
    """With the limit L, x* = L/2 and (x* - 3)^2 has the slope L/2 - 3 = -2."""
    goal = {"minimize": "(x - 3)^2"} if sense == 1 else {"minimize": None, "maximize": "-(x - 3)^2"}
    problem = formulas(goal.pop("minimize"), rule, variables="x", **goal)
    at = Evaluator(problem).evaluate(np.array([[1.0]]))
    binding = at.values[0] == 0
    multipliers = np.where(binding, -at.grad[0, 0] / at.jac[0, :, 0], 0)
    assert problem.prices(multipliers)[binding] == pytest.approx([-2 * sense])


@pytest.mark.parametrize("text", ["log(x)", "sqrt(x)^2", "max(log(x), 0)", "x^0.5", "0*log(x)"])
def test_simplification_does_not_hide_the_domain(text):
    assert Evaluator(formulas(text)).evaluate(np.array([[1.5, 0], [-1, 0]])).finite().tolist() == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x <= 1", r"Did you mean 2\*x"),
        ("x < 1", "Did you mean '<='"),
        ("x + y", "needs <=, >= or =="),
        ("sqr(x) <= 1", "unknown function 'sqr'. Did you mean 'sqrt'"),
        ("xx <= 1", "unknown variable 'xx'. Did you mean 'x'"),
        ("(x <= 1", "unexpected '<='"),
        ("0 <= x >= y", "write a range"),
        ("x <= 1/0", "not a finite number"),
        ("__import__('os').getcwd() <= 0", "unknown function"),
        ("x.real <= 0", "unexpected"),
        pytest.param("(" * 200 + "x" + ")" * 200 + " <= 0", "nested more than 100", id="deep"),
        pytest.param("x + " * 30_000 + "x <= 0", "the limit is 100,000", id="long"),
    ],
)
def test_faults_are_explained(text, message):
    with pytest.raises(SpecError, match=message) as caught:
        formulas("x", text)
    assert caught.value.key == ("subject_to", "c1")


def joined(parts):
    infix = st.tuples(parts, st.sampled_from("+-*"), parts).map(" ".join)
    return infix | st.tuples(st.sampled_from(["-({})", "({})**2", "sin({})"]), parts).map(
        lambda pair: pair[0].format(pair[1])
    )


@given(st.recursive(st.sampled_from(["x", "y", "2", "0.5", "-x"]), joined, max_leaves=10))
def test_random_formulas_mean_what_they_mean_in_python(text):
    expected = eval(text, {"x": 0.7, "y": 0.3, "sin": math.sin})
    assert Evaluator(formulas(text)).objective(POINT) == pytest.approx(expected, rel=1e-6)


PIECES = [*"xy01.e+-*/^(), ", "<=", ">=", "==", "1e308", "\u00b2", *FUNCTIONS]


@given(st.lists(st.sampled_from(PIECES) | st.text(max_size=2), max_size=12).map("".join))
def test_any_text_is_a_problem_or_a_spec_error(text):
    for arguments in ((text,), ("x", text), ("x", f"{text} <= 1")):
        with suppress(SpecError):
            assert Evaluator(formulas(*arguments)).evaluate(POINT[None]).grad.shape == (1, 2)
