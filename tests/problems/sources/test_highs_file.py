"""max 3x + 2y + 7  subject to  x + 2y <= 5,  x + y >= 1,  x <= 3,  which is solved at (3, 1).

A unit of wood buys half a y, and so earns 1. A unit of x earns 3 and takes a unit of wood.
"""

import gzip
import json

import highspy
import pyomo.environ as pyo
import pytest

from asid_cli import examine
from asid_cli.core.errors import InputError
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.sources.registry import named_source
from tests.problems.sources.prices import prices_at_start
from tests.support import write

MPS = """\
NAME shop
OBJSENSE
    MAX
ROWS
 N  profit
 L  wood
 G  floor
COLUMNS
    x  profit 3  wood 1
    x  floor 1
    y  profit 2  wood 2
    y  floor 1
RHS
    rhs  wood 5  floor 1
    rhs  profit -7
BOUNDS
 UP bnd x 3
ENDATA
"""
LP = """\
Maximize
 profit: 3 x + 2 y + 7
Subject To
 wood: x + 2 y <= 5
 floor: x + y >= 1
Bounds
 x <= 3
End
"""
PRICES = {"wood": 1, "floor": 0, "x:lower": 0, "x:upper": 2, "y:lower": 0}
SENSE = "OBJSENSE\n    MAX"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def solve_with_highs(name):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(name)
    highs.run()
    highs.writeSolution(name.partition(".")[0] + ".sol", 0)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("shop.mps", MPS),
        ("shop.lp", LP),
        ("shop.QPS", MPS.replace("\n", "\r\n").encode("utf-8-sig")),
        ("shop.lp", LP.encode("utf-16")),
        ("shop.mps.gz", gzip.compress(MPS.encode())),
        ("shop.mps", MPS.replace(SENSE, "OBJSENSE MAXIMIZE")),
        ("shop.mps", "*SENSE:Maximize\n" + MPS.replace(SENSE, "")),
        ("shop.mps", "*SENSE:Minimize\n" + MPS),
        ("shop.mps", MPS.replace(" L  wood", "LAZYCONS\n L  wood")),
        ("shop.mps", MPS.replace("ROWS\n", "OBJNAME\n    profit\nROWS\n N  other\n")),
        ("shop.lp", LP.replace(" floor", "Lazy Constraints\n floor")),
    ],
    ids=range(11),
)
def test_a_linear_program_has_the_prices_known_by_hand(name, content):
    write(name, content)
    write("shop.sol", "# Objective value = 18\ny 1\nx 3\n")
    assert prices_at_start(name) == pytest.approx(PRICES)
    problem = named_source(name).fresh()
    assert problem.sense * Evaluator(problem).objective(problem.start) == 18


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("q.lp", "min\n [2 x^2 + 2 x * y + 4 y^2] / 2\nst\n need: x + y >= 4\nend"),
        (
            "q.mps",
            "NAME\nROWS\n N cost\n G need\nCOLUMNS\n x need 1\n y need 1\nRHS\n rhs need 4\n"
            "QUADOBJ\n x x 2\n x y 1\n y y 4\nENDATA",
        ),
    ],
    ids=["lp", "mps"],
)
def test_a_quadratic_objective(name, content):
    """x^2 + xy + 2y^2 on x + y >= b is least at (3, 1) b / 4, where it is 7 b^2 / 8."""
    solve_with_highs(write(name, content))
    assert prices_at_start(name) == pytest.approx({"need": 7, "x:lower": 0, "y:lower": 0}, abs=1e-5)


@pytest.mark.parametrize("name", ["m.mps", "m.lp"])
def test_integers_are_held_at_the_solvers_values(asid, name):
    m = pyo.ConcreteModel()
    m.flow, m.built = pyo.Var(bounds=(0, None)), pyo.Var(domain=pyo.Integers, bounds=(0, 2))
    m.gain = pyo.Objective(expr=3 * m.flow - 5 * m.built, sense=pyo.maximize)
    m.pipe = pyo.Constraint(expr=m.flow <= 4 * m.built)
    m.write(name, io_options={"symbolic_solver_labels": True})
    solve_with_highs(name)
    expected = {"c_u_pipe_": 3, "built:fixed": 7, "flow:lower": 0}
    assert prices_at_start(name) == pytest.approx(expected)
    done = asid("identify", name, "--json")
    assert json.loads(done.out)["active"] == ["c_u_pipe_"]
    assert "built = 2" in done.err + done.out


def test_rows_without_names_are_numbered_and_the_start_is_within_the_bounds():
    text = LP.replace("wood:", "").replace("x <= 3", "2 <= x <= 3")
    problem = named_source(write("shop.lp", text)).fresh()
    assert problem.names.inequalities[:2] == ["c[0]", "floor"]
    assert (problem.start.tolist(), problem.solved) == ([2, 0], False)


def test_objsense_outranks_a_comment():
    text = "*SENSE:Maximize\n" + MPS.replace("MAX", "MIN")
    assert examine(write("m.mps", text)).objective == 9


@pytest.mark.parametrize("objective", ["3 x", "3 x + [ - 2 x^2 ] / 2"])
def test_a_negative_upper_bound_conflicts_with_the_default_lower_one(objective):
    found = examine(write("m.lp", LP.replace("x <= 3", "x <= -3").replace("3 x", objective)))
    assert (found.status, found.conflict) == ("infeasible", ["x:lower", "x:upper"])


def test_a_small_coefficient_is_kept_or_its_loss_is_told():
    kept = named_source(write("a.mps", MPS.replace("wood 2", "wood 2e-11"))).fresh()
    assert Evaluator(kept).evaluate(kept.start[None]).jac[0, 0, 1] == 2e-11
    lost = named_source(write("b.mps", MPS.replace("wood 2", "wood 2e-13"))).fresh()
    assert "2e-13" in lost.warnings[0]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("m.mps", "wood 2", "wod 2", '"wod"'),
        ("m.mps", "wood 2", "wood", "line 11: no coefficient follows 'wood'"),
        ("m.mps", "wood 2", "wood 2,5", "2,5"),
        ("m.mps", "RHS\n", "    x  wood 5\nRHS\n", "same name"),
        ("m.mps", "ENDATA\n", "", "cannot read it"),
        ("m.mps", "UP", "SC", "semi-continuous variables: x"),
        ("m.lp", "2 y <=", "2 y + 1 <=", "line 4: a constant .* right-hand side"),
        ("m.lp", "2 y <=", "[y^2] <=", "line 4: quadratic constraints"),
        ("m.lp", "floor", "wood", "two constraints are named 'wood'"),
        ("m.lp", "Bounds", "User Cuts\n x <= 9\nBounds", "section 'User Cuts'"),
        ("m.lp", "End", "Lazy Constraints\n x <= 1\nEnd", "'Lazy Constraints' should follow"),
        ("m.mps", "BOUNDS", "PRIORITIES\n x 1\nBOUNDS", "line 16: .* section PRIORITIES"),
        ("m.mps", "ENDATA", "ENDATA\nQUADOBJ\n x x -1\nENDATA", "QUADOBJ follows ENDATA"),
        ("m.mps", "rhs  profit", "other  profit", "RHS holds a second set, other"),
        ("m.mps", "ROWS", "OBJNAME wood\nROWS", "OBJNAME is 'wood'"),
    ],
)
def test_a_file_is_refused_rather_than_read_in_part(name, old, new, message):
    write(name, (LP if name.endswith(".lp") else MPS).replace(old, new))
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        named_source(name).fresh()
