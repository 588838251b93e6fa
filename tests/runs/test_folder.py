"""Nothing is lost, and nothing is reused or deleted that should not be."""

import errno
import fcntl
import os
import resource
import signal
import subprocess
import time
from pathlib import Path

import pytest

from asid_cli.runs.folder import RunFolder
from asid_cli.runs.record import read_record
from tests.support import ASID, F1, made_up_table, record, tables, write

pytestmark = pytest.mark.usefixtures("no_figures")
SMALL = F1 + "grid: {points: 5}\n"
# Each takes a second or two, in many tasks.
LONG = {
    "grid": F1 + "grid: {points: 31}\nnoise: {samples: 2000}\nmethods: qp",
    "train-nn": (
        "data: t.csv\nmonotone: dose\ntraining: {max_iterations: 100}\nseeds: [0, 1, 2, 3, 4, 5, 6,"
        " 7, 8, 9]"
    ),
    "bench": "problems: {planted: {count: 30}}\nrepeats: 40",
    "track": (
        F1
        + "noise: {levels: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]}\nalgorithm: {iterations: 300, runs: 5}"
    ),
}
MODEL = """\
import os
def cost(x):
    if x[0] > 1.4 and x[1] > 0.4 and os.environ.get("BREAK"):
        raise RuntimeError("the mesh is torn")
    return (x[0] - 2) ** 2 + x[1] ** 2
problem = {"fun": cost, "x0": [0, 0], "bounds": [(None, 1), (None, None)]}
"""


def saved_tasks(folder):
    return sorted(Path(folder, ".asid", "tasks").glob("*.npz"))


def start(command, *more):
    """A real process, which has saved its first task when this returns."""
    write("t.csv", made_up_table())
    arguments = [ASID, command, "-c", write("s.yaml", LONG[command]), "--out", "o", *more]
    # A shell's background job ignores Ctrl-C, and the run would inherit that.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, start_new_session=True)
    signal.signal(signal.SIGINT, handler)
    while not saved_tasks("o"):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)
    return process


def assert_resumes(asid, command):
    count = len(saved_tasks("o"))
    assert 0 < count < record("o")["tasks"]
    assert "unfinished" in asid("report", "o").err
    assert f"reused {count} of" in asid(command, "-c", "s.yaml", "--out", "o", "-j1").err
    asid(command, "-c", "s.yaml", "--out", "unbroken", "-j1")
    assert tables("o") == tables("unbroken")
    assert record("o")["counts"] == record("unbroken")["counts"]


@pytest.mark.parametrize("command", LONG)
def test_a_killed_run_resumes_to_the_same_bytes(asid, command):
    process = start(command, "--jobs", "1")
    process.kill()
    process.communicate()
    assert_resumes(asid, command)


@pytest.mark.parametrize("jobs", "12")
def test_ctrl_c(asid, jobs):
    process = start("grid", "--jobs", jobs)
    os.killpg(process.pid, signal.SIGINT)
    message = process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert "the same command resumes" in message
    assert "Traceback" not in message
    assert_resumes(asid, "grid")


def test_workers_do_not_outlive_a_killed_run(asid):
    process = start("grid", "--jobs", "2")
    process.kill()
    process.communicate(timeout=60)  # the pipe closes only when every worker has ended
    assert_resumes(asid, "grid")


def test_two_runs_cannot_write_one_folder(asid):
    process = start("grid", "--jobs", "1")
    process.send_signal(signal.SIGSTOP)
    try:
        done = asid("grid", "-c", "s.yaml", "--out", "o", "--force", status=2)
    finally:
        process.kill()
        process.communicate()
    assert "another asid run is writing it" in done.err
    assert saved_tasks("o")


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks(asid, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(os, "fsync", refuse)
    run = ("grid", "-c", write("s.yaml", SMALL), "--out", "o")
    asid(*run)
    with RunFolder(Path("o"), read_record(Path("o"))).claimed(force=False):
        assert "another asid run is writing it" in asid(*run, status=2).err
    assert "reused 1 of 1" in asid(*run).err


def test_a_full_disk(asid):
    asid("grid", "-c", write("s.yaml", F1 + "grid: {points: 41}"), "--out", "unbroken")
    done = subprocess.run(
        [ASID, "grid", "-c", "s.yaml", "--out", "o"], capture_output=True, text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000)),
    )  # fmt: skip
    assert done.returncode == 1
    assert "grid.csv: File too large. Free some space" in done.stderr
    assert sorted(path.name for path in Path("o").iterdir()) == [".asid", "run.json"]
    assert "reused 1 of 1" in asid("grid", "-c", "s.yaml", "--out", "o").err
    assert tables("o") == tables("unbroken")


def test_a_damaged_task_is_done_again(asid):
    asid("grid", "-c", write("s.yaml", SMALL), "--out", "o")
    before, (task,) = tables("o"), saved_tasks("o")
    task.write_bytes(task.read_bytes()[:100])
    assert "reused" not in asid("grid", "-c", "s.yaml", "--out", "o").err
    assert tables("o") == before


def test_another_run_is_refused_with_what_differs(asid, monkeypatch):
    write("helper.py", "k = 1")
    write("p.py", "import helper\n" + MODEL)
    run = ("grid", "-c", write("s.yaml", "problem: p.py\ngrid: {points: 2}"), "--out", "o")
    asid(*run)
    assert "seed (was 0, now 1)" in asid(*run, "--set", "seed=1", status=2).err
    write("helper.py", "k = 2")
    assert "the contents of helper.py" in asid(*run, status=2).err
    assert "reused" not in asid(*run, "--force").err
    monkeypatch.setattr("asid_cli.runs.runner.__version__", "9.9")
    refusal = asid(*run, status=2).err
    assert "asid version" in refusal
    assert "helper.py" not in refusal


def test_other_data_is_another_run(asid):
    write("s.yaml", "monotone: dose\nseeds: 0\ntraining: {max_iterations: 3}")
    asid("train-nn", "-c", "s.yaml", "--data", write("t.csv", made_up_table()))
    done = asid(
        "train-nn", "-c", "s.yaml", "--data", write("t.csv", made_up_table(seed=1)), status=2
    )
    assert "the contents of t.csv" in done.err


def test_force_deletes_only_what_asid_wrote(asid):
    asid("bench", "-c", write("b.yaml", "problems: {planted: {}}"), "--out", "o")
    own = [write(f"o/{name}", "mine") for name in ("notes.txt", "extra.csv", "report.md", "sub/a")]
    asid("grid", "-c", write("s.yaml", SMALL), "--out", "o", "--force")
    assert [Path(name).read_text() for name in own] == ["mine"] * 4
    assert not Path("o/bench.csv").exists()
    for name in ("p/summary.csv", "q/run.json"):
        asid("grid", "-c", "s.yaml", "--out", Path(write(name, "mine")).parent, "--force", status=2)
        assert Path(name).read_text() == "mine"


def test_an_exception_in_a_users_function_spares_the_other_tasks(asid, monkeypatch):
    write("p.py", MODEL)
    run = (
        "grid",
        "-c",
        write("s.yaml", "problem: p.py\ngrid: {points: 11, half_width: 0.45}"),
        "--out",
        "o",
        "-j1",
    )
    monkeypatch.setenv("BREAK", "1")
    message = asid(*run, status=2).err
    assert "p.py, line 4: RuntimeError: the mesh is torn (at x = [1.45" in message
    assert "1 of 3 tasks failed" in message
    monkeypatch.delenv("BREAK")
    assert "reused 2 of 3" in asid(*run).err
