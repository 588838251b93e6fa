"""One model in every form, each through its own package, with prices that are known by hand.

Maximise 10a + 4b - a^2 - b^2 - c^2 subject to a + b <= 4, b >= 1, c == 2 and a <= 10. The solution
is (3, 1, 2). More labour goes to a, and earns 10 - 2a = 4. A larger order earns 4 - 2b = 2 and
takes labour that is worth 4. More of c costs 2c = 4.
"""

import json
import pickle
import runpy

import casadi as ca
import cvxpy as cp
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from asid_cli import examine
from tests.support import write

PRICES = np.array([4, -2, -4, 0])  # of labour, order, recipe and market, for the maximum
QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
NAMES = ["labour", "order", "recipe", "market"]


def profit(a, b, c):
    return 10 * a + 4 * b - a**2 - b**2 - c**2


def scipy_model():
    rows = [
        LinearConstraint([1, 1, 0], ub=4),
        {"type": "ineq", "fun": lambda x: x[1] - 1},
        NonlinearConstraint(lambda x: x[2], 2, 2),
        NonlinearConstraint(lambda x: x[0], -np.inf, 10),
    ]
    model = {"fun": lambda x: -profit(*x), "x0": np.zeros(3), "constraints": rows}
    return model, minimize(**model, method="SLSQP")


def nlp():
    x = ca.SX.sym("x", 3)
    parts = {"x": x, "f": -profit(*x.elements()), "g": ca.vertcat(x[0] + x[1], x[1], x[2], x[0])}
    limits = {"lbg": [-np.inf, 1, 2, -np.inf], "ubg": [4, np.inf, 2, 10]}
    return parts | limits, ca.nlpsol("solver", "ipopt", parts, QUIET)(**limits)


def opti_solution():
    opti = ca.Opti()
    a, b, c = (opti.variable() for _ in range(3))
    opti.minimize(-profit(a, b, c))
    opti.subject_to([a + b <= 4, b >= 1, c == 2, a <= 10])
    opti.solver("ipopt", QUIET)
    return opti.solve(), None


def pyomo_model():
    model = pyo.ConcreteModel()
    model.a, model.b, model.c = (pyo.Var(initialize=value) for value in (2.9, 1.1, 2))
    model.profit = pyo.Objective(expr=profit(model.a, model.b, model.c), sense=pyo.maximize)
    model.labour = pyo.Constraint(expr=model.a + model.b <= 4)
    model.order = pyo.Constraint(expr=model.b >= 1)
    model.recipe = pyo.Constraint(expr=model.c == 2)
    model.market = pyo.Constraint(expr=model.a <= 10)
    return model, None


def cvxpy_model():
    a, b, c = (cp.Variable() for _ in range(3))
    model = cp.Problem(cp.Maximize(profit(a, b, c)), [a + b <= 4, b >= 1, c == 2, a <= 10])
    model.solve(solver="CLARABEL")
    return model, None


def check(found, names, sense):
    labour, order, _, market = names
    assert found["verdicts"] == {labour: "active", order: "active", market: "inactive"}
    assert [found["prices"][name] for name in names] == pytest.approx(sense * PRICES, abs=1e-7)
    assert found["x"] == pytest.approx([3, 1, 2], abs=1e-9)
    assert found["objective"] == pytest.approx(sense * 20)
    assert not any(found[key] for key in ("weak", "price_ranges", "dependent", "warnings"))


@pytest.mark.parametrize(
    ("make", "name", "sense"),
    [
        (scipy_model, "c{}".format, -1),
        (nlp, "g[{}]".format, -1),
        (opti_solution, "g[{}]".format, -1),
        (lambda: (opti_solution()[0].opti, None), "g[{}]".format, -1),
        (pyomo_model, NAMES.__getitem__, 1),
        (cvxpy_model, "c{}".format, 1),
    ],
    ids=["scipy", "nlp", "optisol", "opti", "pyomo", "cvxpy"],
)
def test_a_model_in_memory(make, name, sense):
    found = examine(*make())
    check(vars(found), [name(row) for row in range(4)], sense)
    assert pickle.loads(pickle.dumps(found)).rows() == found.rows()


LP = """\
Maximize
 profit: 10 a + 4 b + [ - 2 a^2 - 2 b^2 - 2 c^2 ] / 2
Subject To
 labour: a + b <= 4
 order: b >= 1
 recipe: c = 2
 market: a <= 10
Bounds
 a free
 b free
 c free
End
"""
FORMULAS = """\
problem:
  variables: [a, b, c]
  maximize: 10*a + 4*b - a^2 - b^2 - c^2
  subject_to: {labour: a + b <= 4, order: b >= 1, recipe: c == 2, market: a <= 10}
"""


@pytest.mark.parametrize("source", ["shop.lp", "shop.yaml", "shop.nl", "shop.py:model"])
def test_a_model_in_a_file(asid, source):
    write("shop.lp", LP)
    write("shop.yaml", FORMULAS)
    write("shop.py", f"from {__name__} import pyomo_model as model")
    pyomo_model()[0].write("shop.nl", io_options={"symbolic_solver_labels": True})
    found = json.loads(asid("examine", source, "--at", "a=3.01,b=0.99,c=2", "--json").out)
    check(found, NAMES, 1)
    assert sorted(found["active"]) == ["labour", "order"]
    assert found["evaluations"] > 0


def test_the_users_model_keeps_its_values():
    model, _ = pyomo_model()
    examine(model)
    assert (model.a.value, model.b.value) == (2.9, 1.1)


def test_the_table_the_notebook_and_pandas_agree():
    found = examine(*cvxpy_model())
    frame = pd.DataFrame(found.rows()).set_index("name")
    assert frame.verdict.tolist() == ["active", "active", "inactive", "equality"]
    assert frame.slack["c3"] == pytest.approx(7)
    headline, _, labour, order, *_ = repr(found).splitlines()
    assert headline == "At a checked KKT point: 2 of 3 inequalities active."
    assert labour.split()[:4] == ["c0", "active", "0", "4"]
    assert order.split()[:4] == ["c1", "active", "0", "-2"]
    page = found._repr_html_()
    assert "<td>c1</td><td>active</td><td>0</td><td>-2</td>" in page
    assert "&lt;= 4" in page


@pytest.mark.parametrize("source", ["m.lp", "m.mps", "m.nl", "m.py"])
@pytest.mark.parametrize("domain", ["Reals", "Integers"])
def test_a_model_without_values(asid, source, domain):
    """The best k is 2, and an integer one stays at 0. No point was meant, so no move is far."""
    text = f"""\
import pyomo.environ as pyo
problem = m = pyo.ConcreteModel()
m.x, m.k = pyo.Var(bounds=(0, 40)), pyo.Var(domain=pyo.{domain}, bounds=(0, 2))
m.gain = pyo.Objective(expr=m.x + m.k, sense=pyo.maximize)
m.room = pyo.Constraint(expr=m.x + m.k <= 50)
"""
    model = runpy.run_path(str(write("m.py", text)))["problem"]
    if source != "m.py":
        model.write(source, io_options={"symbolic_solver_labels": True})
    found = json.loads(asid("examine", source, "--json").out)
    assert found["objective"] == pytest.approx(42 if domain == "Reals" else 40)
    expected = [] if domain == "Reals" else ["The model holds no values"]
    assert [each.partition(",")[0] for each in found["warnings"]] == expected
    found = json.loads(asid("examine", source, "--json", "--at", "x=1,k=2").out)
    assert [each[:22] for each in found["warnings"]] == ["A variable moved by 39"]
