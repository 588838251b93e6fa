"""Against a real Dask scheduler and workers, started here on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import MagicMock, Mock

import pytest

from tests.support import ASID, ROOT, rows, tables, write

pytestmark = pytest.mark.usefixtures("no_figures")
SLOW = """\
import time
from shape import centre
def cost(x):
    time.sleep(0.001)
    return (x[0] - centre) ** 2 + x[1] ** 2
problem = {"fun": cost, "x0": [0, 0], "bounds": [(None, 1), (None, None)]}
"""
OWN = """\
problems: [crash.py, planted: {count: 3}]
repeats: 3
methods: {tolerance: {tol: [0.01, 0.1]}, rule.py:near: {tol: [0.01, 0.1]}}
"""


@pytest.fixture
def cluster(tmp_path):
    elsewhere, processes = tmp_path / "cluster", []
    elsewhere.mkdir()

    def dask(*arguments):
        options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *options]
        processes.append(subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL))

    try:
        dask("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        announced = elsewhere / "scheduler.json"
        while not (announced.exists() and announced.read_text().strip().endswith("}")):
            assert processes[0].poll() is None
            time.sleep(0.05)
        address = json.loads(announced.read_text())["address"]
        for _ in range(2):
            dask("worker", address, "--nthreads", "1", "--no-nanny")
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_the_manuals_recipe_for_slurm(asid, cluster, monkeypatch):
    jobqueue = MagicMock()
    jobqueue.SLURMCluster().__enter__().scheduler_address = cluster[0]
    jobqueue.SLURMCluster().__exit__.return_value = False
    monkeypatch.setitem(sys.modules, "dask_jobqueue", jobqueue)
    monkeypatch.setenv("PATH", str(Path(ASID).parent), prepend=os.pathsep)
    write("mine.yaml", "problem: paper-figure1\ngrid: {points: 3}\nmethods: tolerance")
    exec((ROOT / "docs/specs.md").read_text("utf-8").split("```py\n")[1].split("```")[0], {})
    assert len(rows("results/mine/grid.csv")) == 3 * 3 * 3


def test_the_same_results_with_no_shared_disk_and_a_worker_killed(asid, cluster):
    address, workers = cluster
    write("mine/p.py", SLOW)
    write("mine/shape.py", "centre = 2")
    write("mine/s.yaml", "problem: p.py\ngrid: {points: 25}\nmethods: qp")
    asid("grid", "-c", "mine/s.yaml", "--out", "local", "-j1")

    command = [ASID, "grid", "-c", "mine/s.yaml", "--out", "o", "--scheduler", address]
    run = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    while not Path("o/run.json").exists():
        assert run.poll() is None, run.stderr.read()
        time.sleep(0.01)
    shutil.rmtree("mine")
    while len(list(Path("o/.asid/tasks").glob("*.npz"))) < 3:
        assert run.poll() is None, run.stderr.read()
        time.sleep(0.01)
    workers[0].kill()
    message = run.communicate(timeout=120)[1]
    assert run.returncode == 0, message
    assert tables("o") == tables("local")


def test_own_methods_and_a_crash_on_a_cluster(asid, cluster):
    address, workers = cluster
    write("mine/rule.py", "def near(evaluation, tol): return evaluation.ineq >= -tol")
    write(
        "mine/crash.py",
        "import ctypes\nproblem = {'fun': lambda x: ctypes.string_at(0), 'x0': [0]}",
    )
    write("mine/s.yaml", OWN)
    asid("bench", "-c", "mine/s.yaml", "--out", "o", "--scheduler", address)
    own, built_in = (
        [row | {"method": ""} for row in rows("o/bench.csv", method=name, status="ok")]
        for name in ("rule.py:near", "tolerance")
    )
    assert own == built_in
    assert len({row["success"] for row in own}) > 1
    (lost,) = rows("o/problems.csv", status="failed")
    assert "crash.py, line 2" in lost["reason"]
    assert [worker.poll() for worker in workers] == [None, None]


def test_a_scheduler_without_asid(asid, monkeypatch):
    client = Mock(**{"run_on_scheduler.side_effect": ModuleNotFoundError("asid_cli")})
    monkeypatch.setattr("distributed.Client", Mock(return_value=client))
    done = asid("grid", "-c", "paper-figure1", "--scheduler", "tcp://127.0.0.1:1", status=2)
    assert "asid is not installed where the scheduler runs" in done.err


def test_an_unreachable_scheduler(asid, monkeypatch):
    monkeypatch.setattr("asid_cli.runs.processes.cluster.CONNECT_SECONDS", 1)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        done = asid("grid", "-c", "paper-figure1", "--scheduler", address, status=2)
    assert "no Dask scheduler answered" in done.err
    assert not Path("results").exists()


def test_a_noisy_model_is_sampled_alike_on_a_cluster(asid, cluster):
    model = f"{ROOT}/experiments/noisy/inventory.py:model"
    here, there = (
        json.loads(asid("examine", model, "--json", *flags).out)
        for flags in ([], ["--scheduler", cluster[0]])
    )
    assert there["verdicts"] == here["verdicts"]
    assert there["prices"] == pytest.approx(here["prices"])
    assert not there["warnings"]
