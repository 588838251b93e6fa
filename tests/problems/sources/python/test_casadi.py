import casadi as ca
import numpy as np
import pytest

from asid_cli import examine
from asid_cli.core.errors import InputError, UserCodeError
from asid_cli.problems.evaluator import BudgetSpent
from asid_cli.problems.sources.python.models import problem_from_model
from tests.problems.sources.python.support import identified, prices
from tests.support import central_differences, evaluator_at, write

QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
ROOT = """\
import casadi as ca
z, u, x = (ca.MX.sym(name) for name in "zux")
root = ca.rootfinder("root", "newton", {"x": z, "p": u, "g": z**4 - u})
problem = {"x": x, "f": (root(0.4, x) - 0.5) ** 2, "ubx": 2, "x0": 0.0626}
"""


def solvable():
    """min (x - 3)^2 + (y + 2)^2 with x <= p = 1 and y >= 0.5. The prices are -4 and 5."""
    opti = ca.Opti()
    x, y, p = opti.variable(), opti.variable(), opti.parameter()
    opti.minimize((x - 3) ** 2 + (y + 2) ** 2)
    opti.subject_to(x <= p)
    opti.subject_to(opti.bounded(0.5, y, 7))
    opti.set_value(p, 1)
    opti.set_initial(y, 4)
    opti.solver("ipopt", QUIET)
    return opti, x, p


@pytest.mark.parametrize("symbols", [ca.SX, ca.MX])
def test_prices_at_nlpsols_result(symbols):
    x, p = symbols.sym("x", 3), symbols.sym("p")
    nlp = {"x": x, "p": p, "f": ca.sumsqr(x - p), "g": ca.vertcat(x[0] ** 2, 2 * x[1])}
    limits = {"lbg": [16, 2], "ubg": [np.inf, 2], "ubx": [9, 9, 0], "x0": 5}
    result = ca.nlpsol("solver", "ipopt", nlp, QUIET)(**limits, p=3)
    by_hand = {"g[0]": 2 / 8, "g[1]": -2, "x[2]:upper": -6}
    assert prices(nlp | limits | {"p0": 3}, result) == pytest.approx(by_hand, rel=1e-5)


def test_an_opti_is_read_at_its_solution_once_it_has_one():
    opti, _, _ = solvable()
    problem, guess = problem_from_model(opti)
    assert guess.tolist() == [0, 4] and not problem.solved
    solution = opti.solve()
    for arguments in ([opti], [solution], [opti, solution]):
        assert prices(*arguments) == pytest.approx({"g[0]": -4, "g[1]:lower": 5}, rel=1e-5)
    assert opti.value(opti.x, opti.initial()).tolist() == [0, 4]


def test_each_solution_of_a_sweep_keeps_its_parameters():
    opti, _, p = solvable()
    first = opti.solve()
    opti.set_value(p, 2)
    second = opti.solve()
    assert [prices(each)["g[0]"] for each in (first, second)] == pytest.approx([-4, -2], rel=1e-5)


def test_the_scaling_of_an_opti_changes_no_price():
    opti, x, _ = solvable()
    opti.set_linear_scale(x, 0.25, 3)
    z = opti.variable()
    opti.minimize(opti.f + z**2)
    opti.subject_to(z >= 4, 10)
    solution = opti.solve()
    assert prices(solution) == pytest.approx({"g[0]": -4, "g[1]:lower": 5, "g[2]": 8}, rel=1e-5)
    assert evaluator_at(solution)[0].scale.tolist() == [0.25, 1, 1]


def test_rows_are_shown_as_they_were_written():
    labels = problem_from_model(solvable()[0])[0].labels
    assert labels["g[0]"].startswith("test_casadi.py:")
    assert labels["g[0]"].endswith("opti.subject_to(x <= p)")
    assert labels["g[1]:upper"].endswith("bounded(0.5, y, 7))")
    a, b = ca.SX.sym("a"), ca.SX.sym("b")
    nlp = {"x": ca.vertcat(a, b), "f": a, "g": a * b, "ubg": 1}
    assert dict(problem_from_model(nlp)[0].labels) == {"g[0]": "(a*b)"}


def test_integers_are_held_at_the_point():
    opti, x, _ = solvable()
    opti.set_domain(x, "integer")
    problem, _ = problem_from_model(opti, [-2, 0.5])
    assert problem.names.equalities == ["x[0]:fixed"]
    assert "x[0] = -2" in problem.notes[0] and not problem.warnings
    assert "x[0] = 0.4" in problem_from_model(opti, [0.4, 0.5])[0].warnings[0]


def test_the_hessian_is_exact_sparse_and_built_on_use():
    x = ca.SX.sym("x", 4)
    nlp = {"x": x, "f": x[0] ** 3 * x[1], "g": ca.sin(x[2:]) * x[1], "lbg": [0, -1], "ubg": [0, 1]}
    problem, at = evaluator_at(nlp, [1.0, 2, 3, 4])
    problem.evaluate(at[None])
    assert "hessian" not in vars(problem.problem.functions.expressions)
    weights = np.array([[2.0, 3, 7]])
    hessian = problem.hessian(at, weights[0])
    expected = central_differences(
        lambda x: problem.evaluate(x[None]).lagrangian_gradient(weights)[0], at
    )
    np.testing.assert_allclose(hessian.toarray(), expected, atol=1e-7)
    assert hessian.nnz == 9
    problem.budget.limit = problem.budget.spent + 1
    with pytest.raises(BudgetSpent):
        problem.evaluate(np.array([at, at]))


def test_a_rootfinder_that_fails_nearby_or_at_the_point(asid):
    write("p.py", ROOT)
    found = identified(asid, "p.py")
    assert (found["active"], found["warnings"]) == ([], [])
    error = asid("identify", "p.py", "--at", "-1", status=2).err
    assert "rootfinder" in error and "x = [-1.0]" in error and "Input 0" not in error


def test_an_integrator_that_fails():
    y, x = ca.MX.sym("y"), ca.MX.sym("x")
    blow_up = ca.integrator("blow_up", "cvodes", {"x": y, "ode": y**2}, 0, 1)
    problem, at = evaluator_at({"x": x, "f": blow_up(x0=x)["xf"]}, [0.5])
    assert problem.evaluate(at[None]).grad[0, 0] == pytest.approx(4, rel=1e-3)
    assert problem.probe(np.array([2.0])) is None
    with pytest.raises(UserCodeError, match=r"CV_.*at x = \[2.0\]"):
        problem.objective(np.array([2.0]))


def test_a_callback_that_raises():
    class Simulation(ca.Callback):
        def eval(self, arguments):
            if arguments[0] < 0:
                raise ValueError("no mesh")
            return [arguments[0] ** 2]

    simulation, x = Simulation(), ca.MX.sym("x")
    simulation.construct("simulation", {"enable_fd": True})
    problem, at = evaluator_at({"x": x, "f": simulation(x)}, [3])
    assert problem.evaluate(at[None]).grad[0, 0] == pytest.approx(6)
    with pytest.raises(UserCodeError, match="no mesh"):
        problem.evaluate(-at[None])


def test_a_callback_without_derivatives():
    class Simulation(ca.Callback):
        def eval(self, arguments):
            return arguments

    simulation, x = Simulation(), ca.MX.sym("x")
    simulation.construct("simulation", {})
    with pytest.raises(InputError, match="enable_fd"):
        problem, at = evaluator_at({"x": x, "f": simulation(x)}, [3])
        problem.evaluate(at[None])


def test_a_callback_with_first_derivatives_only():
    class Slope(ca.Callback):
        def get_n_in(self):
            return 2

        def eval(self, arguments):
            return [3 * arguments[0] ** 2]

    class Cube(ca.Callback):
        def eval(self, arguments):
            return [arguments[0] ** 3]

        def has_jacobian(self):
            return True

        def get_jacobian(self, name, inputs, outputs, options):
            slope.construct(name, {})
            return slope

    slope, cube, x = Slope(), Cube(), ca.MX.sym("x")
    cube.construct("cube", {})
    problem, at = evaluator_at({"x": x, "f": cube(x) - 12 * x, "lbx": 1}, [3])
    assert not problem.exact_hessian
    assert problem.hessian(at, np.zeros(1))[0, 0] == pytest.approx(18)
    assert examine(problem.problem).x == pytest.approx([2])


def test_cones_are_refused():
    opti = ca.Opti("conic")
    x = opti.variable(2)
    opti.minimize(x[0])
    opti.subject_to(ca.blockcat([[x[0], 1], [1, x[1]]]) >= 0)
    with pytest.raises(InputError, match="cone"):
        problem_from_model(opti)
