import json

import numpy as np
import pytest
from scipy import sparse

from tests.support import F1, write

VALUES = {"grad": [1, 0], "ineq": [-1e-3, -1], "ineq_jac": [[-1, 0], [0, 1]]}
POINT_FILES = {
    "row.csv": "-0.29,0.41\n",
    "header.csv": "X2;X1\r\n0,41;-0,29\r\n",
    "column.txt": "-0.29\n0.41\n",
    "pairs.csv": "x2,0.41\nx1,-0.29\n",
    "named-pairs.csv": "name,value\nx2,0.41\nx1,-0.29\n",
    "savetxt.txt": "-2.900000e-01 4.100000e-01\n",
    "savetxt-header.txt": "# x2 x1\n4.100000e-01 -2.900000e-01\n",
    "series.csv": ",0\nx2,0.41\nx1,-0.29\n",
    "pandas-row.csv": "0,1\n-0.29,0.41\n",
    "pandas-indexed.csv": ",0,1\n0,-0.29,0.41\n",
    "pandas-column.csv": "0\n-0.29\n0.41\n",
    "answer.sol": "Solved\n\nOptions\n3\n1\n1\n0\n2\n0\n2\n2\n-0.29\n0.41\nobjno 0 0\n",
    "list.json": "[-0.29, 0.41]",
    "names.json": '{"x2": 0.41, "x1": -0.29}',
}


def answer(asid, *arguments):
    return json.loads(asid("identify", *arguments, "--json").out)


@pytest.mark.parametrize(
    "at", ["-0.29,0.41", "[\u22120.29 0.41]", "x2=0.41, x1=-0.29", "p.npy", *POINT_FILES]
)
def test_every_way_to_give_the_point(asid, at):
    np.save("p.npy", [-0.29, 0.41])
    if at in POINT_FILES:
        write(at, POINT_FILES[at])
    found = answer(asid, write("s.yaml", F1), "--at", at)
    assert [row["value"] for row in found["inequalities"]] == pytest.approx([-0.3259, -0.0059])
    assert found["active"] == ["c2"]
    assert (found["variables"], found["x"]) == (["x1", "x2"], [-0.29, 0.41])
    assert found["inequalities"][1]["disagree"] == ["tolerance"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["s.yaml", "--at", "1,2,3"], "has 3 numbers, but the problem has 2 variables"),
        (["s.yaml", "--at", "x1=1"], "gives no value for x2"),
        (["s.yaml", "--at", "x1=1,x2=0,5"], "'5' is no name=value pair"),
        (["s.yaml", "--at", "1,nan"], "'nan' is neither a finite number nor a file"),
        (["s.yaml", "--at", "gone.csv"], "gone.csv: no such file"),
        (["s.yaml", "--method", "qq"], "unknown method"),
        (["s.yaml", "--method", "qp", "--set", "theta=-1"], "theta"),
        (["s.yaml", "--noise", "nan"], "--noise"),
        (["s.yaml", "--noise", "1", "--draws", "1000001"], "--draws"),
        (["gone.yaml"], "no such file"),
        (["cutest:HS1000"], "Did you mean 'HS100'"),
        (["model.xyz"], "is not a source. Give a .yaml file"),
    ],
)
def test_bad_input(asid, arguments, message):
    write("s.yaml", F1)
    assert message in asid("identify", *arguments, status=2).err


def test_ready_made_values(asid):
    write("v.json", json.dumps(VALUES | {"ineq_names": ["floor", "roof"]}))
    assert answer(asid, "v.json")["active"] == ["floor"]
    matrix = sparse.csr_array(VALUES["ineq_jac"])
    parts = {f"ineq_jac_{part}": getattr(matrix, part) for part in ("data", "indices", "indptr")}
    np.savez("v.npz", grad=VALUES["grad"], ineq=VALUES["ineq"], **parts)
    assert answer(asid, "v.npz", "--method", "QP")["active"] == ["c[0]"]
    np.savez("v.npz", **VALUES | {"ineq_jac": matrix})
    assert "Python objects, which are never loaded" in asid("identify", "v.npz", status=2).err


def test_stability_by_hand(asid):
    """-0.001 plus noise on +-0.01 stays below -1e-6 in 55% of the draws."""
    arguments = write("v.json", json.dumps(VALUES)), "--method", "tolerance", "--noise", 0.01
    near, far = answer(asid, *arguments, "--draws", 20_000)["inequalities"]
    assert (near["stability"], near["unsure"]) == (pytest.approx(0.55, abs=0.01), True)
    assert (far["stability"], far["unsure"]) == (1, False)
    table = asid("identify", *arguments).out
    assert "inactive (unsure)" in table
    assert "probability" not in table.lower()


@pytest.mark.parametrize(
    ("objective", "at", "warned"),
    [
        ("(x1 + 1/2)^2 + 4*(x2 - 1/2)^2", "-0.29,0.41", False),
        ("(x1 + 1/2)^2 + 4*(x2 - 1/2)^2", "0.2,0.1", True),
        ("(x1 + 1/2)^2 + 4*(x2 - 1/2)^2", "2,2", True),
        ("1e-6*((x1 + 1/2)^2 + 4*(x2 - 1/2)^2)", "0.2,0.1", True),
        ("1e4*(x1^2 + (x2 - 1/4)^2)", "0.001,0.251", False),
    ],
)
def test_a_point_far_from_a_kkt_point_is_warned_of(asid, objective, at, warned):
    write("s.yaml", F1.replace("(x1 + 1/2)^2 + 4*(x2 - 1/2)^2", objective))
    assert ("too far from a KKT point" in asid("identify", "s.yaml", "--at", at).err) == warned


def test_a_violated_constraint_without_a_gradient_is_warned_of(asid):
    write("s.yaml", "{variables: [x, y], minimize: x^2 + 2*y^2, subject_to: x^2 + y^2 >= 1}")
    assert "too far from a KKT point" in asid("identify", "s.yaml").err


def test_a_long_table_leads_with_the_active(asid):
    values = {"grad": [1], "ineq": [*range(-99, 1)], "ineq_jac": [[-1]] * 100}
    lines = asid("identify", write("v.json", json.dumps(values))).out.splitlines()
    assert [line.split()[0] for line in lines if line.startswith(" c[")][:2] == ["c[99]", "c[98]"]


def test_the_point_is_shown_by_name_and_examine_is_offered_for_a_model(asid):
    shown = asid("identify", write("my model.yaml", F1), "--at", "-0.29 0.41").out
    assert "x1 = -0.29, x2 = 0.41" in shown
    assert "asid examine 'my model.yaml' --at '-0.29 0.41'" in shown
    assert "examine" not in asid("identify", write("v.json", json.dumps(VALUES))).out


@pytest.mark.parametrize(("again", "warned"), [("2*x + 2*y == 2", True), ("x - y == 1", False)])
def test_dependent_rows_are_named(asid, again, warned):
    """`far` is parallel to `once`, but inactive."""
    rules = {"once": "x + y == 1", "again": again, "far": "x + y <= 9", "floor": "z >= 0"}
    spec = {"variables": ["x", "y", "z"], "minimize": "x + y + z", "subject_to": rules}
    found = answer(asid, write("s.yaml", json.dumps(spec)), "--at", "1,0,0")
    assert found["active"] == ["floor"]
    assert [text.partition(" are ")[0] for text in found["warnings"]] == (
        ["The gradients of once, again"] if warned else []
    )


def test_a_multiplier_at_nu_is_warned_of(asid):
    arguments = write("v.json", json.dumps(VALUES)), "--method", "qp"
    assert answer(asid, *arguments)["warnings"] == []
    assert "penalty weight nu" in answer(asid, *arguments, "--set", "nu=0.5")["warnings"][0]


def test_the_problems_own_warnings_are_shown(asid):
    write("p.py", "problem = dict(fun=lambda x: abs(x[0]) + x[0] / 2, x0=[0], bounds=[(-1, 1)])")
    done = asid("identify", "p.py", "--json")
    assert "smooth" in done.err
    assert any("smooth" in text for text in json.loads(done.out)["warnings"])
