"""On files that Pyomo writes, against the values that Pyomo computes."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

from asid_cli.core.errors import InputError
from asid_cli.problems.sources.evaluated import evaluate_source
from asid_cli.problems.sources.nl import NlFile, nl_problem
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


def test_unsupported_files_get_a_message(asid):
    m = rich_model()
    m.y.domain = pyo.Integers
    assert "integer or binary" in asid("identify", saved(m, Path()), status=2).err
    m = rich_model()
    m.either = pyo.SOSConstraint(var=m.x, sos=1)
    assert "special ordered sets" in asid("identify", saved(m, Path()), status=2).err
    assert "not a text .nl" in asid("identify", write("b.nl", b"b3 1 1\0\xff"), status=2).err
    saved(rich_model(), Path())
    write("model.col", "x\n")
    assert "Is it from another model?" in asid("identify", "model.nl", status=2).err


def test_a_cut_or_damaged_file_never_crashes(tmp_path):
    lines = Path(saved(rich_model(), tmp_path)).read_text().splitlines()
    for at in range(len(lines)):
        with pytest.raises(InputError):
            nl_problem(NlFile("\n".join(lines[:at])))
        for junk in ("", "v99", "o54", "nnan", "-1 1", "V3 0 0", "5 1 2"):
            with suppress(InputError):
                nl_problem(NlFile("\n".join([*lines[:at], junk, *lines[at + 1 :]])))
