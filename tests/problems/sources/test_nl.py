"""On files that Pyomo writes, against the values that Pyomo computes."""

import json
import os
import struct
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

from asid_cli.core.errors import InputError
from asid_cli.files.inputs import Inputs
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.sources.evaluated import evaluate_source
from asid_cli.problems.sources.nl.source import NlFile, nl_problem
from asid_cli.problems.sources.registry import named_source, sources_of
from asid_cli.problems.spec import ProblemSpec
from tests.problems.sources.prices import prices_at_start
from tests.support import column, record, write


def saved(model, folder, labels=True):
    path = folder / "model.nl"
    model.write(str(path), io_options={"symbolic_solver_labels": labels})
    return str(path)


def rich_model():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["a b", "c"], bounds=(0, 2), initialize={"a b": 0.3, "c": 0.8})
    m.y, m.fixed = pyo.Var(initialize=1.7), pyo.Var(initialize=2)
    m.fixed.fix()
    a, c = m.x.values()
    m.inner = pyo.Expression(expr=a * c + 2 * m.y)
    m.outer = pyo.Expression(expr=pyo.sin(m.inner) + 3 * m.inner - c)
    m.profit = pyo.Objective(expr=m.outer**2 + 4 * m.y + 7, sense=pyo.maximize)
    m.span = pyo.Constraint(expr=(-1, m.outer + a / m.y, 30))
    m.floor = pyo.Constraint(expr=pyo.log10(m.y) + pyo.acosh(m.y) + abs(a - c) + m.y**c >= 1)
    m.line = pyo.Constraint(expr=a - m.fixed * c == 0.25)
    m.branch = pyo.Constraint(expr=pyo.Expr_if(a <= c, pyo.exp(a), c) + pyo.sqrt(m.inner) <= 9)
    m.dual = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.dual[m.line] = 1.0
    return m


def test_values_derivatives_and_names(tmp_path):
    m = rich_model()
    point = evaluate_source(saved(m, tmp_path), None, 0)
    variables = [m.find_component(name) for name in point.names.variables]
    a = m.x["a b"]
    expected = {
        "line": m.line.body - 0.25, "span:lower": -1 - m.span.body, "span:upper": m.span.body - 30,
        "floor": 1 - m.floor.body, "branch": m.branch.body - 9, f"{a.name}:upper": a - 2,
    }  # fmt: skip

    def slope(expression, variable):
        middle, sides = variable.value, []
        for variable.value in (middle + 1e-6, middle - 1e-6, middle):
            sides.append(pyo.value(expression))
        return (sides[0] - sides[1]) / 2e-6

    names, batch = [*point.names.equalities, *point.names.inequalities], point.batch
    assert (batch.p, len(names)) == (1, 9)
    np.testing.assert_allclose(batch.grad[0], [-slope(m.profit, v) for v in variables], rtol=1e-6)
    for name, row in expected.items():
        at = names.index(name)
        assert batch.values[0, at] == pytest.approx(pyo.value(row))
        np.testing.assert_allclose(batch.jac[0, at], [slope(row, v) for v in variables], atol=1e-6)
    unlabelled = tmp_path / "plain"
    unlabelled.mkdir()
    again = evaluate_source(saved(m, unlabelled, labels=False), None, 0).batch
    np.testing.assert_array_equal(again.values, batch.values)


def test_every_command_takes_a_nl_file(asid, no_figures):
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(initialize=0.5), pyo.Var(bounds=(None, 3), initialize=0.5)
    m.gain = pyo.Objective(expr=m.a + m.b, sense=pyo.maximize)
    m.disc = pyo.Constraint(expr=m.a**2 + m.b**2 <= 0.5)
    saved(m, Path())
    assert json.loads(asid("identify", "model.nl", "--json").out)["active"] == ["disc"]
    asid("grid", "-c", write("g.yaml", "problem: model.nl\ngrid: {points: 5}"))
    assert record("results/g")["facts"]["reference"]["x"] == pytest.approx({"a": 0.5, "b": 0.5})
    asid("bench", "-c", write("b.yaml", "problems: model.nl\nmethods: qp"))
    assert column("results/b/summary.csv", "success", noise="all") == [1]


def test_prices_are_in_the_users_sense(tmp_path):
    """max 3a + 2b - c on a + b <= 4, c >= 1, a <= 3 earns 2 a unit of wood and 1 a unit of a."""
    m = pyo.ConcreteModel()
    m.a, m.b, m.c = pyo.Var(bounds=(0, 3), initialize=3), pyo.Var(initialize=1), pyo.Var()
    m.c.value = 1
    m.profit = pyo.Objective(expr=3 * m.a + 2 * m.b - m.c, sense=pyo.maximize)
    m.wood, m.duty = pyo.Constraint(expr=m.a + m.b <= 4), pyo.Constraint(expr=m.c >= 1)
    expected = {"wood": 2, "duty": -1, "a:upper": 1, "a:lower": 0}
    assert prices_at_start(saved(m, tmp_path)) == pytest.approx(expected)


def test_integers_are_held_in_every_group_of_variables(tmp_path):
    m = pyo.ConcreteModel()
    groups = ["both", "rows", "objective", "linear"]
    m.x = pyo.Var(groups, initialize=0.5)
    m.k = pyo.Var(groups, domain=pyo.Integers, bounds=(0, 9), initialize=2)
    m.on = pyo.Var(domain=pyo.Binary, initialize=1)
    terms = {group: m.x[group] * m.k[group] for group in groups}
    m.cost = pyo.Objective(expr=terms["both"] + terms["objective"] + m.x["linear"] + m.on)
    m.row = pyo.Constraint(expr=terms["both"] + terms["rows"] + m.k["linear"] <= 9)
    point = evaluate_source(saved(m, tmp_path), None, 0)
    assert set(point.names.equalities) == {"on:fixed", *(f"k[{each}]:fixed" for each in groups)}
    assert not point.batch.eq.any()
    assert any("held at their values" in note and "on = 1" in note for note in point.notes)


@pytest.mark.parametrize(
    ("x", "y", "slopes"), [(0, 2, [0, 0]), (0, 1, [1, 0]), (0, 2.5, [0, 0]), (2, 3, [12, 5.545177])]
)
def test_a_variable_power_has_its_slopes_at_zero_too(tmp_path, x, y, slopes):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 2), initialize=x), pyo.Var(initialize=y)
    m.cost = pyo.Objective(expr=m.x**m.y)
    assert evaluate_source(saved(m, tmp_path), None, 0).batch.grad[0] == pytest.approx(slopes)


def binary_file(order):
    """max x y + 3 x  subject to  1 <= x^2 + 5 y <= 9,  x >= -1,  from (2, 0.5)."""
    arithmetic = {"<": 1, ">": 2}[order]
    header = f"b3 1 1 0|2 1 1 1 0|1 1|0 0|2 2 2|0 0 {arithmetic} 1|0 0 0 0 0|2 2|0 0|0 0 0 0 0|"
    records = [
        ("S", "iii3s", 4, 1, 3, b"abc"), ("", "id", 0, 1.5),
        ("C", "i", 0), ("o", "i", 5), ("v", "i", 0), ("s", "h", 2),
        ("O", "ii", 0, 1), ("o", "i", 54), ("", "i", 3), ("l", "i", 70000), ("n", "d", -7e4),
        ("o", "i", 2), ("v", "i", 0), ("v", "i", 1),
        ("x", "iidid", 2, 0, 2, 1, 0.5), ("r0", "dd", 1, 9), ("b2", "d", -1), ("3", ""),
        ("k", "ii", 1, 1), ("J", "iiidid", 0, 2, 0, 0, 1, 5), ("G", "iiidid", 0, 2, 0, 3, 1, 0),
    ]  # fmt: skip
    packed = (key.encode() + struct.pack(order + kinds, *rest) for key, kinds, *rest in records)
    return header.replace("|", "\n").encode() + b"".join(packed)


@pytest.mark.parametrize("order", "<>")
def test_the_binary_form(order):
    problem = nl_problem(NlFile(binary_file(order)))
    objective, batch = Evaluator(problem).first_order(problem.start)
    assert problem.names.inequalities == ["c[0]:lower", "c[0]:upper", "x[0]:lower"]
    assert (objective, batch.grad[0].tolist()) == (-7, [-3.5, -2])
    assert batch.values[0].tolist() == [-5.5, -2.5, -3]
    assert batch.jac[0].tolist() == [[-4, -5], [4, 5], [-1, 0]]


def solved_files(code=0, values="1\n0"):
    """min (b - 2)^2 + a on the unit square. The file has b first, as it is nonlinear."""
    m = pyo.ConcreteModel()
    m.a, m.b = (pyo.Var(bounds=(0, 1), initialize=0.5) for _ in range(2))
    m.cost = pyo.Objective(expr=m.a + (m.b - 2) ** 2)
    saved(m, Path())
    write("model.sol", f"Ipopt\n\nOptions\n3\n1\n1\n0\n0\n0\n2\n2\n{values}\nobjno 0 {code}\n")


def test_the_sol_file_beside_a_model_gives_its_values(asid):
    solved_files()
    assert prices_at_start("model.nl") == pytest.approx(
        {"a:lower": 1, "a:upper": 0, "b:lower": 0, "b:upper": -2}
    )
    assert "model.sol" in asid("identify", "model.nl").err


def test_a_doubtful_sol_file_is_named(asid):
    solved_files(code=200)
    assert "model.sol reports: infeasible." in named_source("model.nl").fresh().warnings
    solved_files(values="1")
    problem = named_source("model.nl").fresh()
    assert problem.start.tolist() == [0.5, 0.5]
    assert "were not used" in problem.warnings[0]
    solved_files()
    os.utime("model.sol", (0, 0))
    problem = named_source("model.nl").fresh()
    assert problem.start.tolist() == [0.5, 0.5]
    assert "is older" in problem.notes[0]


def test_a_study_keeps_the_models_own_start(asid):
    solved_files()
    (source,) = sources_of(ProblemSpec(source="model.nl"), ("problem",), Inputs())
    assert source.fresh().start.tolist() == [0.5, 0.5]


def test_unsupported_files_get_a_message(asid):
    m = rich_model()
    m.either = pyo.SOSConstraint(var=m.x, sos=1)
    assert "special ordered sets" in asid("identify", saved(m, Path()), status=2).err
    assert "not a .nl file" in asid("identify", write("b.nl", "var x;"), status=2).err
    saved(rich_model(), Path())
    write("model.col", "x\n")
    assert "Is it from another model?" in asid("identify", "model.nl", status=2).err


def test_a_cut_or_damaged_file_never_crashes(tmp_path):
    lines = Path(saved(rich_model(), tmp_path)).read_bytes().splitlines()
    for at in range(len(lines)):
        with pytest.raises(InputError):
            nl_problem(NlFile(b"\n".join(lines[:at])))
        for junk in (b"", b"v99", b"o54", b"nnan", b"-1 1", b"V3 0 0", b"5 1 2"):
            with suppress(InputError):
                nl_problem(NlFile(b"\n".join([*lines[:at], junk, *lines[at + 1 :]])))
    data = binary_file("<")
    for at in range(len(data)):
        with pytest.raises(InputError):
            nl_problem(NlFile(data[:at]))
        with suppress(InputError):
            nl_problem(NlFile(data[:at] + b"\xff" + data[at + 1 :]))
