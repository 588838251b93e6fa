"""`asid examine` on a noisy model: kept evaluations, workers and the figure."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

from asid_cli.runs.processes.crashes import can_fork
from tests.support import ROOT, made_up_table, record, rows, write

INVENTORY = ROOT / "experiments" / "noisy" / "inventory.py"
# At the solution (1, 0), c0 is active with the price -2, and c1 is weakly active.
MODEL = """\
import os
import numpy as np
from scipy.optimize import NonlinearConstraint
rng = np.random.default_rng(0)
def noise():
    return rng.normal(0, 0.01)
def cost(x):
    with open("calls", "a") as file:
        file.write(".")
    if os.path.exists("stop") and os.path.getsize("calls") > 60:
        raise KeyboardInterrupt
    return (x[0] - 2) ** 2 + x[1] ** 2 + noise()
rows = [NonlinearConstraint(lambda x, i=i: x[i] + noise(), -np.inf, 1 - i) for i in (0, 1)]
model = {"fun": cost, "x0": [0.9, 0.1], "constraints": rows}
"""
HIDDEN_GENERATOR = MODEL.replace("rng = np.random.default_rng(0)\n", "").replace(
    "def noise():", "def noise(rng=np.random.default_rng(0)):"
)
LOADING = 4  # evaluations, to learn the functions' shapes and that they are random


@pytest.fixture
def run(asid):
    write("m.py", MODEL)

    def examine(*arguments, budget=100):
        write("calls", "")
        done = asid("examine", "m.py:model", "--budget", budget, "--json", *arguments)
        return json.loads(done.out) | {"calls": Path("calls").stat().st_size}

    return examine


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr("asid_cli.reporting.intervals.draw_intervals", lambda *_: None)


def answer(found):
    return {key: each for key, each in found.items() if key not in ("notes", "calls")}


@pytest.mark.usefixtures("undrawn")
def test_a_larger_budget_continues_and_gives_what_one_run_gives(run):
    whole = run(budget=150)
    assert whole["verdicts"] == {"c0": "active", "c1": "undecided"}
    assert whole["calls"] == whole["evaluations"] == 150
    first = run("--out", "o")
    second = run("--out", "o", budget=150)
    assert answer(second) == answer(whole)
    assert second["calls"] <= 50 + LOADING + 1
    again = run("--out", "o")
    assert answer(again) == answer(first)
    assert again["calls"] <= LOADING


@pytest.mark.usefixtures("undrawn")
def test_a_stopped_run_resumes_past_a_damaged_file(asid, run):
    whole = run()
    write("stop", "")
    write("calls", "")
    done = asid("examine", "m.py:model", "--budget", 100, "--out", "o", status=None)
    assert done.status
    assert "resumes" in done.err
    Path("stop").unlink()
    next(Path("o/.asid/tasks").glob("sample-7-*")).write_bytes(b"torn")
    resumed = run("--out", "o")
    assert answer(resumed) == answer(whole)
    assert resumed["calls"] <= 40 + LOADING + 2


def test_workers_change_nothing(run):
    """But for the evaluation with which a worker that is not forked loads the model."""
    loads = 0 if can_fork() else 2
    apart, alone = run("--jobs", 2, budget=100 + loads), run(budget=100)
    assert apart["calls"] == apart["evaluations"] == 100 + loads
    assert answer(apart) == answer(alone) | {"evaluations": 100 + loads}


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("change", ["model", "seed", "point"])
def test_the_evaluations_of_another_run_are_not_used(asid, run, change):
    run("--out", "o", budget=30)
    if change == "model":
        write("m.py", MODEL.replace("0.01", "0.02"))
    flags = {"model": [], "seed": ["--seed", 1], "point": ["--at", "1,0"]}[change]
    assert "different run" in asid("examine", "m.py:model", "--out", "o", *flags, status=2).err
    assert run("--out", "o", "--force", *flags, budget=30)["calls"] == 30


@pytest.mark.usefixtures("undrawn")
def test_noise_that_processes_repeat_is_noticed(run):
    write("m.py", HIDDEN_GENERATOR)
    assert "repeat each other" in run("--jobs", 2)["warnings"][-1]
    assert not run("--out", "o")["warnings"]
    assert "repeat each other" in run("--out", "o", budget=120)["warnings"][-1]


def test_a_networks_mini_batches(asid):
    """The label rises with age, so forbidding that has a price."""
    write("t.csv", made_up_table(400))
    spec = (
        "data: {file: t.csv, standardize: true}\nmonotone: {age: decreasing}\nhidden: 1\n"
        "groups: {count: 1, smoothing: 0.01}\ntraining: {weight_decay: 0.1}\nseeds: [0]\n"
    )
    found = json.loads(asid("examine", f"network:{write('n.yaml', spec)}", "--json").out)
    assert list(found["verdicts"].values()) == ["active"]
    assert "mean over mini-batches" in found["warnings"][0]


def test_the_inventory_its_table_and_its_report(asid):
    stock, prices = runpy.run_path(str(INVENTORY))["exact_answer"]()
    done = asid("examine", f"{INVENTORY}:model", "--confidence", 0.99, "--out", "o", "--json")
    found = json.loads(done.out)
    assert found["active"] == ["c0[0]", "c0[2]"]
    assert "undecided" not in found["verdicts"].values()
    assert found["x"] == pytest.approx(stock, rel=0.05)
    for row, price in zip(rows("o/summary.csv"), prices, strict=False):
        assert float(row["price_low"]) <= price <= float(row["price_high"])
    assert record("o")["status"] == "complete"
    Path("o/intervals.png").unlink()
    asid("report", "o")
    assert "intervals.png" in Path("o/report.md").read_text("utf-8")
    assert Path("o/intervals.png").is_file()


@pytest.mark.usefixtures("undrawn")
def test_a_folder_of_release_0_2_resumes_and_keeps_its_files(asid):
    fixtures = ROOT / "tests" / "fixtures" / "format-1"
    shutil.copytree(fixtures / "examine", "o")
    shutil.copy(fixtures / "noisy_model.py", ".")
    before = {path: path.read_bytes() for path in Path("o/.asid/tasks").iterdir()}
    for budget, new in ((60, 2), (120, 62)):
        done = asid("examine", "noisy_model.py:model", "--budget", budget, "--out", "o", "--json")
        found = json.loads(done.out)
        assert found["verdicts"] == {"cap": "active", "edge": "undecided", "far": "inactive"}
        assert len(list(Path("o/.asid/tasks").glob("sample-*"))) <= new
        assert "Resumed: reused 5" in " ".join(found["notes"])
    assert {path: path.read_bytes() for path in before} == before


def test_a_simulation_gives_one_answer_in_any_number_of_processes(asid):
    source = f"{INVENTORY.with_name('queues.py')}:model"
    alone, apart = (json.loads(asid("examine", source, "--json", "-j", k).out) for k in (1, 2))
    assert alone["active"] == ["wait[0]", "wait[2]"]
    assert alone["price_ranges"] == apart["price_ranges"]
