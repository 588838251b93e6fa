import json

import numpy as np
import pytest

from asid_cli.problems.sources.evaluated import evaluate_source
from tests.support import EXAMPLES, column, record, write

# The published solution of Hock and Schittkowski's problem 71, and Ipopt's multipliers for it.
HS71, MULTIPLIERS = "1,4.7429996,3.8211500,1.3794083", [0.55229366, 1.08787121]
OPTI = "import casadi\nproblem = casadi.Opti()\nx = problem.variable()\nproblem.minimize(x)\n"
NOISY = """\
import numpy as np
rng = np.random.default_rng()
problem = {
    "fun": lambda x: (x[0] - 2) ** 2 + x[1] ** 2 + rng.uniform(-1e-4, 1e-4),
    "x0": [1.0, 0.0],
    "constraints": {"type": "ineq", "fun": lambda x: [1, 3] - x + rng.uniform(-1e-4, 1e-4, 2)},
}
"""


@pytest.mark.parametrize(
    "source",
    [
        *(EXAMPLES / n for n in ("formulas.yaml", "scipy_style.py", "casadi_style.py:problem")),
        "cutest:HS71",
    ],
    ids=["formulas", "scipy", "casadi", "cutest"],
)
def test_every_source_gives_the_published_multipliers(asid, source):
    found = json.loads(asid("identify", source, "--at", HS71, "--json").out)
    active = [row["multiplier"] for row in found["inequalities"] if row["active"]]
    assert active == pytest.approx(MULTIPLIERS, rel=1e-5)
    assert found["equalities"][0]["multiplier"] == pytest.approx(0.16146857, rel=1e-5)
    assert not found["warnings"]
    assert ("Finite differences" in str(found["notes"])) == ("scipy" in str(source))


def test_scipys_conventions(asid):
    write("p.py", """\
import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint
def build():
    print("building")
    return dict(
        fun=lambda x, k: (k * x @ x, 2 * k * x), jac=True, args=(3,), x0=[1, 2], method="SLSQP",
        constraints=[
            {"type": "ineq", "fun": lambda x, a: x[0] - a, "jac": lambda x, a: [1, 0], "args": [5]},
            LinearConstraint(sparse.dia_array([[1, 1], [1, -1]]), [0, 4], [9, 4]),
        ],
        bounds=[(None, 7), (2, 2)],
    )
""")  # fmt: skip
    point = evaluate_source("p.py:build", None, 0)
    assert point.names.equalities == ["c1[1]", "x[1]:fixed"]
    assert point.names.inequalities == ["c0", "c1[0]:lower", "c1[0]:upper", "x[0]:upper"]
    assert point.batch.grad.tolist() == [[6, 12]]
    assert point.batch.values.tolist() == [[-5, 0, 4, -3, -6, -6]]
    assert point.batch.jac[0].tolist() == [[1, -1], [0, 1], [-1, 0], [-1, -1], [1, 1], [1, 0]]
    assert json.loads(asid("identify", "p.py:build", "--json").out)["method"] == "auto"


def test_a_casadi_opti(asid):
    write("p.py", """\
import casadi
problem = casadi.Opti()
x, limit = problem.variable(2), problem.parameter()
problem.minimize(casadi.sumsqr(x - 3))
problem.subject_to([x[0] <= limit, x[1] >= 0])
problem.set_value(limit, 1)
problem.set_initial(x, [1, 3])
""")  # fmt: skip
    rows = json.loads(asid("identify", "p.py", "--json").out)["inequalities"]
    assert [(row["active"], row["multiplier"]) for row in rows] == [
        (True, pytest.approx(4)),
        (False, 0),
    ]


def test_casadi_matrices_keep_their_order(tmp_path):
    text = """\
import casadi as ca
x = ca.SX.sym("x", 2, 2)
start = ca.DM([[1, 2], [3, 4]])
problem = dict(x=x, f=x[0, 1] ** 2, x0=start, ubx=start * 10)
"""
    batch = evaluate_source(str(write(tmp_path / "p.py", text)), None, 0).batch
    assert batch.grad.tolist() == [[0, 0, 4, 0]]
    assert batch.values.tolist() == [[-9, -27, -18, -36]]


@pytest.mark.parametrize(
    "wrapped", ["round({}, 4)", "float(np.float32({}))", "1e12 + {}", "{} * rng.normal(1, 1e-4)"]
)
def test_differences_see_through_rounded_and_relatively_noisy_output(tmp_path, wrapped):
    cost = wrapped.format("(3 * x[0] + x[1] ** 2)")
    text = "import numpy as np\nrng = np.random.default_rng()\n"
    path = write(tmp_path / "p.py", text + f"problem = dict(fun=lambda x: {cost}, x0=[0, 0])")
    point = evaluate_source(str(path), "0.3,0.7", 0)
    np.testing.assert_allclose(point.batch.grad[0], [3, 1.4], atol=0.02)
    assert point.evaluator.own_noise is not None


def test_smooth_functions_are_not_called_noisy_nor_blamed_for_probes(asid):
    text = """\
def cost(x):
    assert x[0] < 1.001
    return 1e3 * (x[0] - 2) ** 4 + abs(x[1]) ** 3
problem = dict(fun=cost, x0=[1, 0], constraints=dict(type="ineq", fun=lambda x: [1 - x[0], 5]))
"""
    found = json.loads(asid("identify", write("p.py", text), "--json").out)
    assert found["active"] == ["c0[0]"]
    assert "noisy" not in str(found["notes"])


def test_a_large_sparse_jacobian_stays_sparse(asid):
    write("p.py", (EXAMPLES / "banded.py").read_text().replace("100_000", "2_000"))
    assert evaluate_source("p.py", None, 0).batch.sparse
    found = json.loads(asid("identify", "p.py", "--noise", 1e-4, "--draws", 1, "--json").out)
    assert found["active"] == [f"c[{index}]" for index in range(0, 2000, 2)]
    assert "1,960 more rows" in asid("identify", "p.py").out


def test_functions_that_are_noisy_by_themselves(asid, no_figures):
    write("p.py", NOISY)
    point = evaluate_source("p.py", None, 0)
    np.testing.assert_allclose(point.batch.grad[0], [-2, 0], atol=0.02)
    assert "noisy by themselves" in " ".join(point.notes)
    write("s.yaml", "problem: {source: p.py}\ngrid: {points: 3, half_width: 0.01}\nmethods: auto")
    assert "Give it as" in asid("grid", "-c", "s.yaml", status=2).err
    for out in "ab":
        asid(
            "grid",
            "-c",
            "s.yaml",
            "--out",
            out,
            "--set",
            "problem.solution={x: [1, 0], active: 'c0[0]'}",
        )
    assert record("a")["checksums"] == record("b")["checksums"]
    assert column("a/grid.csv", "samples", noise=0).tolist() == [8] * 9
    assert column("a/summary.csv", "success", noise=0) == [1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("problem = (", "p.py, line 1: SyntaxError"),
        ("problems = {}", "Did you mean 'problems'"),
        ("problem = 3", "is a int"),
        ("problem = dict(fun=sum, x0=[0], constraint=[])", "Did you mean 'constraints'"),
        ("problem = dict(\nfun=lambda x: {}[1], x0=[0.5])", "line 2: KeyError: 1 (at x = [0.5])"),
        ("problem = dict(fun=sum, x0=[0, 0], jac=lambda x: [1, 2, 3])", "has shape (3,)"),
        ("import sys; sys.exit(3)", "SystemExit"),
        (OPTI + "problem.subject_to(x <= problem.parameter())", "parameter with unset value"),
    ],
)
def test_faults_in_the_file_are_explained(asid, text, message):
    assert message in asid("identify", write("p.py", text), status=2).err
