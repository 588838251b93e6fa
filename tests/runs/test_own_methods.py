"""Methods in the user's own file, in every study."""

import json
import subprocess
import sys

import pytest

from tests.support import F1, made_up_table, record, rows, tables, write

pytestmark = pytest.mark.usefixtures("no_figures")
NEAR = "def near(evaluation, tol=1e-6):\n    return evaluation.ineq >= -tol\n"
BOTH = "methods:\n  tolerance: {tol: [0.01, 0.1]}\n  mine.py:near: {tol: [0.01, 0.1]}\n"
SMALL = {
    "grid": F1 + "grid: {points: 7}\n",
    "bench": "problems: {planted: {count: 3}}\nrepeats: 3\n",
    "track": F1 + "noise: {levels: [0.1, 0.2]}\nalgorithm: {iterations: 20, runs: 3}\n",
    "train-nn": "data: t.csv\nmonotone: dose\ntraining: {max_iterations: 5}\nseeds: [0, 1]\n",
}
MAIN_TABLE = {
    "grid": "grid.csv",
    "bench": "bench.csv",
    "track": "track.csv",
    "train-nn": "iterates.csv",
}


def scores(path, method):
    return [row | {"method": ""} for row in rows(path, method=method)]


@pytest.mark.parametrize("command", SMALL)
def test_a_restated_tolerance_gets_the_built_ins_scores(asid, command):
    write("here/mine.py", NEAR)
    write("here/t.csv", made_up_table())
    asid(command, "-c", write("here/s.yaml", SMALL[command] + BOTH), "--out", "o", "--jobs", 2)
    own = scores(f"o/{MAIN_TABLE[command]}", "mine.py:near")
    assert own == scores(f"o/{MAIN_TABLE[command]}", "tolerance")
    assert {row["setting"] for row in own} == {"tol=0.01", "tol=0.1"}


def test_an_edit_is_another_run(asid):
    write("mine.py", "from limits import TOL\n" + NEAR.replace("-tol", "-TOL"))
    write("limits.py", "TOL = 0")
    run = ("grid", "-c", write("s.yaml", SMALL["grid"] + "methods: [mine.py:near]"), "--out", "o")
    asid(*run)
    before = tables("o")
    write("limits.py", "TOL = 0.1")
    assert "the contents of limits.py" in asid(*run, status=2).err
    asid(*run, "--force")
    assert tables("o") != before
    write("mine.py", NEAR)
    assert "the contents of mine.py" in asid(*run, status=2).err


def test_set_names_a_file_from_the_working_directory(asid):
    write("v1.0/mine.py", "def near(e, tol=0.5, kind='a', hard=False): return e.ineq >= -tol")
    spec = write("specs/s.yaml", SMALL["grid"] + "methods: qp")
    asid("grid", "-c", spec, "--out", "o", "--set", "methods.v1.0/mine.py:near.kind=[a, b]")
    stated = record("o")["spec"]["methods"]["v1.0/mine.py:near"]
    assert stated == {"tol": 0.5, "kind": ["a", "b"], "hard": False}
    assert {row["setting"] for row in rows("o/summary.csv")} == {"", "kind=a", "kind=b"}


def test_a_method_that_draws_random_numbers_repeats(asid):
    write(
        "mine.py",
        "import numpy as np\nrng = np.random.default_rng()\n"
        "def coin(e): return rng.random(2) < np.random.rand()",
    )
    write("s.yaml", SMALL["bench"].replace("count: 3", "count: 3, inequalities: 2, active: 1"))
    for jobs in (1, 2):
        asid("bench", "-c", "s.yaml", "--set", "methods=mine.py:coin", "-j", jobs, "--out", jobs)
    assert tables("1") == tables("2")


@pytest.mark.parametrize(
    ("text", "method", "message"),
    [
        (NEAR, "mine.py:neer", "line 8: methods.mine.py:neer: defines nothing named 'neer'"),
        (NEAR, "mind.py:near", "no such file. Did you mean 'mine.py'?"),
        (NEAR, "mine.py", "as FILE.py:NAME"),
        (NEAR, "{mine.py:near: {tool: 1}}", "has no parameter 'tool'"),
        (NEAR, "{mine.py:near: {tol: {a: 1}}}", "should be a number"),
        ("near = 1", "mine.py:near", "should be a function"),
        ("\ndef near(e)", "mine.py:near", "mine.py, line 2: SyntaxError"),
        ("def near(e):\n  a = 0\n  1 / a", "mine.py:near", "mine.py, line 3: ZeroDivisionError"),
        ("\ndef near(e):\n  return e.ineq", "mine.py:near", "mine.py, line 2: near() should"),
    ],
)
def test_faults(asid, text, method, message):
    write("mine.py", text)
    spec = write("s.yaml", SMALL["grid"] + f"methods: {method}")
    assert message in asid("grid", "-c", spec, status=2).err


def test_identify_takes_a_file(asid):
    write("mine.py", NEAR.replace("    return", "    print('noisy')\n    return"))
    run = ("identify", write("s.yaml", F1), "--at", "-0.29,0.41", "--method", "mine.py:near")
    assert json.loads(asid(*run, "--json").out)["active"] == []
    assert json.loads(asid(*run, "--set", "tol=0.01", "--json").out)["active"] == ["c2"]


SCRIPT = """\
import threading
from asid_cli.commands.app import main
from asid_cli.identifiers.table import METHODS
from asid_cli.identifiers.tolerance import Tolerance

class Again(Tolerance):
    tol: float = 1e-6

METHODS["again"] = Again
# A second thread rules out forking, so the workers start afresh, as on macOS and Windows.
threading.Thread(target=threading.Event().wait, daemon=True).start()
main()
"""


def test_a_class_added_to_the_registry_reaches_the_workers(asid):
    write("s.yaml", SMALL["bench"] + "methods: {again: {tol: 0.01}, tolerance: {tol: 0.01}}")
    command = [sys.executable, write("run.py", SCRIPT), "bench", "-c", "s.yaml", "-j2"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (
        scores("results/s/bench.csv", "again") == scores("results/s/bench.csv", "tolerance") != []
    )
    assert "run.py" in record("results/s")["inputs"]
