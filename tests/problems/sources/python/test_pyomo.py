import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar

from asid_cli.core.errors import InputError
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.sources.python.models import problem_from_model
from tests.problems.sources.python.support import prices
from tests.support import central_differences


def workshop():
    """max 5a + 4b - c. At (3, 1.5, 2), 6u + v = 5 and 4u + 2v = 4 give the prices 3/4 and 1/2."""
    model = pyo.ConcreteModel()
    model.make = pyo.Var(["a", "b", "c"], within=pyo.NonNegativeReals)
    model.stock = pyo.Param(initialize=24, mutable=True)
    a, b, c = model.make.values()
    model.profit = pyo.Objective(expr=5 * a + 4 * b - c, sense=pyo.maximize)
    model.wood = pyo.Constraint(expr=6 * a + 4 * b <= model.stock)
    model.shop = pyo.Block()
    model.shop.hours = pyo.Constraint(expr=(1, a + 2 * b, 6))
    model.order = pyo.Constraint(expr=c >= 2)
    model.off = pyo.Constraint(expr=a <= 0)
    model.off.deactivate()
    return model


def test_prices_of_a_maximum_and_an_untouched_model(capsys):
    model = workshop()
    pyo.SolverFactory("appsi_highs").solve(model)
    model.pprint()
    before = capsys.readouterr().out
    assert prices(model) == pytest.approx({"wood": 0.75, "shop.hours:upper": 0.5, "order": -1})
    problem_from_model(model, [9, 9, 9])
    model.pprint()
    assert capsys.readouterr().out == before


def test_a_point_by_name_or_by_variable():
    model = workshop()
    by_variable = pyo.ComponentMap(zip(model.make.values(), [1, 2, 3], strict=True))
    for point in ({"make[c]": 3, "make[a]": 1, "make[b]": 2}, {"make": [1, 2, 3]}, by_variable):
        assert problem_from_model(model, point)[1].tolist() == [1, 2, 3]


def test_a_matrix_in_a_point_goes_by_the_indices():
    model = pyo.ConcreteModel()
    model.ship = pyo.Var([1, 2], ["a", "b", "c"])
    model.cost = pyo.Objective(expr=sum(model.ship.values()))
    table = np.array([[1, 2, 3], [4, 5, 6]])
    problem, x = problem_from_model(model, {"ship": table})
    at = dict(zip(problem.names.variables, x, strict=True))
    assert (at["ship[1,c]"], at["ship[2,a]"]) == (3, 4)
    with pytest.raises(InputError, match=r"expected \(2, 3\)"):
        problem_from_model(model, {"ship": table.T})


def test_expressions_agree_with_pyomos_own_values():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2))
    model.fixed = pyo.Var(initialize=3)
    model.fixed.fix()
    x, y = model.x.values()
    model.shared = pyo.Expression(expr=x * y + model.fixed)
    functions = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh atanh ceil"
    bodies = [getattr(pyo, name)(x * y) for name in functions.split()]
    bodies += [x**y, 2**x / y, -(model.shared**2), abs(x - y), model.shared, x]
    bodies += [pyo.Expr_if(x <= y, x**2, y), pyo.Expr_if(pyo.inequality(0, y, 0.1), x, y**3)]
    model.rows = pyo.Constraint(range(len(bodies)), rule=lambda _, i: bodies[i] <= 0)

    def by_pyomo(point):
        x.value, y.value = point.tolist()
        return np.array([pyo.value(each) for each in bodies])

    problem, at = problem_from_model(model, [0.3, 0.8])
    batch = Evaluator(problem).evaluate(at[None])
    np.testing.assert_allclose(batch.values[0], by_pyomo(at))
    np.testing.assert_allclose(batch.jac[0], central_differences(by_pyomo, at), atol=1e-7)


def test_scaling_factors_give_the_sizes():
    model = workshop()
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.make["b"]] = 1e4
    assert problem_from_model(model)[0].stated_scale == pytest.approx(
        [np.nan, 1e-4, np.nan], nan_ok=True
    )


def add_derivative(model):
    model.t = ContinuousSet(bounds=(0, 1))
    model.level = pyo.Var(model.t)
    model.rate = DerivativeVar(model.level)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.add_component("cost", pyo.Objective(expr=1)), "profit, cost"),
        (lambda m: m.add_component("s", pyo.SOSConstraint(var=m.make, sos=1)), "SOSConstraint"),
        (add_derivative, "'rate' is a DerivativeVar"),
        (lambda m: m.make["a"].fix(None), "make\\[a\\]"),
    ],
)
def test_what_is_no_smooth_program_is_refused(change, message):
    model = workshop()
    change(model)
    with pytest.raises(InputError, match=message):
        problem_from_model(model)


def test_an_abstract_model_is_refused():
    with pytest.raises(InputError, match="create_instance"):
        problem_from_model(pyo.AbstractModel())
