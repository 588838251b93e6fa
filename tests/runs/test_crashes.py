"""A crash, an exit or a hang in the user's code costs its own task, and is named."""

import subprocess
from pathlib import Path

import pytest

from tests.support import ASID, F1, rows, tables, write

pytestmark = pytest.mark.usefixtures("no_figures")
# The fault is on line 4. Summing a range stays in C, where no signal handler of Python's runs.
FAULTS = {
    "ctypes.string_at(0)": "crashed: Segmentation fault (SIGSEGV)",
    "os._exit(0)": "exited with status 0",
    "sum(range(10**15))": "was still running after the timeout",
}
MODEL = """\
import ctypes, os
def cost(x):
    if {when}:
        {fault}
    return (x[0] - 2) ** 2 + x[1] ** 2
problem = dict(fun=cost, x0=[0, 0], bounds=[(None, 1), (None, None)])
"""


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_problem_costs_one_row_of_a_bench(asid, monkeypatch, fault):
    monkeypatch.setattr("asid_cli.runs.processes.crashes.GRACE", 0)
    write("p.py", MODEL.format(when=True, fault=fault))
    write("s.yaml", "problems: [p.py, planted: {count: 2}]\nmethods: tolerance\nrepeats: 1")
    hangs = "timeout" in FAULTS[fault]
    timeout = "timeout=5" if hangs else "timeout=600"
    done = asid("bench", "-c", "s.yaml", "--out", "o", "-j1", "--set", timeout)
    lost, *others = rows("o/problems.csv")
    assert lost["status"] == ("timeout" if hangs else "failed")
    assert f"p.py, line 4: cost() {FAULTS[fault]}" in lost["reason"]
    assert lost["reason"] in done.err
    assert [row["status"] for row in others] == ["ok", "ok"]


def test_a_grid_keeps_its_other_tasks_and_tries_again(asid):
    corner = "x[0] > 1.4 and x[1] > 0.4 and os.path.exists('broken')"
    write("p.py", MODEL.format(when=corner, fault="os._exit(0)"))
    write("s.yaml", "problem: p.py\ngrid: {points: 11, half_width: 0.45}\nmethods: tolerance")
    marker = Path(write("broken", ""))
    message = asid("grid", "-c", "s.yaml", "--out", "o", "-j1", status=1).err
    assert "p.py, line 4: cost() exited with status 0" in message
    assert "1 of 3 tasks failed" in message
    marker.unlink()
    assert "reused 2 of 3" in asid("grid", "-c", "s.yaml", "--out", "o", "-j1").err
    asid("grid", "-c", "s.yaml", "--out", "unbroken", "-j1")
    assert tables("o") == tables("unbroken")


def test_a_crash_in_a_method_is_named(asid):
    write("mine.py", "import ctypes\ndef rule(evaluation):\n    ctypes.string_at(0)")
    write("s.yaml", F1 + "grid: {points: 2}\nmethods: [mine.py:rule]")
    assert "mine.py, line 3: rule() crashed" in asid("grid", "-c", "s.yaml", status=1).err


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        (["grid", "-c", "s.yaml"], "os._exit(0)"),
        (["identify", "p.py"], "ctypes.string_at(0)"),
        (["examine", "p.py"], "os._exit(0)"),
    ],
)
def test_a_crash_in_the_commands_own_process(asid, arguments, fault):
    write("p.py", MODEL.format(when=True, fault=fault))
    write("s.yaml", "problem: p.py")
    done = subprocess.run([ASID, *arguments], capture_output=True, text=True)
    assert done.returncode == 1
    assert f"Error: p.py, line 4: cost() {FAULTS[fault]}" in done.stderr
