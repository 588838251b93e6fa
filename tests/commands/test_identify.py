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
