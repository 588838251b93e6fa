import io
from importlib.metadata import PackageNotFoundError

import numpy as np
import pytest

from asid_cli.problems.sources.network.heart import heart_table
from tests.support import column, made_up_table, record, rows, write

pytestmark = pytest.mark.usefixtures("no_figures")
OWN = "data: t.csv\nmonotone: dose\nhidden: 2\ntraining: {max_iterations: 150}\nseeds: [0, 1]\n"


def heart_rows():
    return np.loadtxt(io.BytesIO(heart_table()), delimiter=",", skiprows=1)


def test_the_papers_rows():
    table = heart_rows()
    assert (table.shape, table[:, 4].sum(), table[:, 13].sum()) == ((1025, 14), 252_150, 526)
    assert len(np.unique(table, axis=0)) == 302


def test_the_papers_experiment_and_its_saved_weights(asid):
    done = asid(
        "train-nn",
        "-c",
        "paper-network",
        "--set",
        "seeds=[0,1,2,3,4]",
        "--set",
        "training.max_iterations=500",
        "--out",
        "o",
        "-j1",
    )
    assert "723 of 1,025 rows repeat" in done.err
    train, test = (
        column("o/summary.csv", f"{part}_accuracy", model="constrained")
        for part in ("train", "test")
    )
    assert 0.85 <= np.median(train) <= 0.95
    assert np.median(test) >= 0.7  # five seeds, cut short, on any processor

    table = heart_rows()
    table = table[np.argsort(table[:, 4], kind="stable")]
    x = column("o/weights.csv", "value", seed=3, model="constrained")
    first = x[:84].reshape(6, 14)
    p = np.tanh(table[:, :13] @ first[:, :13].T + first[:, 13]) @ x[84:90] + x[90]
    right = (p >= 0.5) == table[:, 13]
    assert [right[:820].mean(), right[820:].mean()] == pytest.approx([train[3], test[3]])


def test_without_the_extra(asid, monkeypatch):
    def absent(name):
        raise PackageNotFoundError

    monkeypatch.setattr("asid_cli.problems.sources.network.heart.distribution", absent)
    message = asid("train-nn", "-c", "paper-network", status=2).err
    assert 'pip install ".[heart]"' in message
    assert "--data FILE" in message


def test_calling_everything_active_is_not_rewarded(asid):
    write("t.csv", made_up_table())
    asid("train-nn", "-c", write("s.yaml", OWN + "methods: {tolerance: {tol: 1e9}}"), "--out", "o")
    for row in rows("o/summary.csv", model="constrained"):
        size, found = (
            int(row["reference_size"]),
            rows("o/iterates.csv", seed=row["seed"], values="exact"),
        )
        assert size < 10
        assert len(found) == int(row["iterations"]) + 1
        assert {(r["correct"], r["falsely_active"], r["success"]) for r in found} == {
            (str(size), str(10 - size), "0")
        }


def test_a_constraint_against_the_data_binds(asid):
    write("t.csv", made_up_table())
    asid(
        "train-nn", "-c", write("s.yaml", OWN), "--set", "monotone={dose: decreasing}", "--out", "o"
    )
    free, held = (
        column("o/summary.csv", "max_constraint", model=m) for m in ("unconstrained", "constrained")
    )
    assert (free > 0.3).all()
    assert (held < 0.01).all()


def test_a_collapse_is_not_called_converged(asid):
    write("t.csv", "dose,label\n" + "".join(f"1,{int(i % 4 == 0)}\n" for i in range(60)))
    asid("train-nn", "-c", write("s.yaml", OWN), "--out", "o")
    assert {row["stopped"] for row in rows("o/summary.csv")} == {"collapsed"}
    assert "in none" in record("o")["facts"]["shown_because"]


@pytest.mark.parametrize(
    ("more", "count"),
    [
        ("groups: {kind: column, column: site}", 3),
        ("groups: {kind: random, count: 4}\nsplit: {kind: random}", 4),
    ],
)
def test_groupings(asid, more, count):
    write("t.csv", made_up_table())
    asid("train-nn", "-c", write("s.yaml", OWN + more), "--out", "o")
    assert record("o")["facts"]["constraints"] == count


def test_the_network_is_a_problem_like_any_other(asid):
    write("t.csv", made_up_table())
    write("net.yaml", OWN)
    assert "group10" in asid("identify", "network:net.yaml").out
    write(
        "s.yaml",
        "problem: network:net.yaml\nnoise: {levels: 0}\nalgorithm: {iterations: 20, runs: 3, step:"
        " 0.1}",
    )
    asid("track", "-c", "s.yaml", "--out", "o")
    distance = column("o/track.csv", "distance", method="qp", estimate="single")
    assert distance[0] == 0 < distance[-1]  # only the mini-batches move it
