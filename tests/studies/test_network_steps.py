"""Each step of `train-nn`, against a plain restatement of it."""

from dataclasses import replace

import numpy as np
import pytest

from asid_cli import Evaluation, identify
from asid_cli.files.inputs import Inputs
from asid_cli.files.spec_file import SpecFile
from asid_cli.identifiers.method import mask_estimate
from asid_cli.problems.sources.network.dataset import read_dataset
from asid_cli.problems.sources.network.problem import NetworkProblem
from asid_cli.problems.sources.network.training import (
    build_network,
    final_sets,
    regularity,
    train,
)
from asid_cli.studies.train_nn.spec import NetworkSpec
from tests.support import column, made_up_table, record, rows, write

pytestmark = pytest.mark.usefixtures("no_figures")
# The constraints go against the data, so that they bind.
SPEC = """\
data: t.csv
monotone: {dose: decreasing}
hidden: 2
groups: {count: 4}
training: {max_iterations: 39, penalty: 7}
batches: {size: 2, count: 6, other_sizes: [9]}
seeds: [0]
"""


def network(text=SPEC):
    write("t.csv", made_up_table())
    file = SpecFile(write("s.yaml", text))
    spec = file.parse(NetworkSpec)
    return spec, build_network(spec, read_dataset(spec, Inputs(file))[0], spec.seeds[0])


def test_the_trainings_minimise_the_loss_without_and_with_the_stated_penalty(asid):
    _, problem = network()
    asid("train-nn", "-c", "s.yaml", "--out", "o")
    for model, penalty in (("unconstrained", 0), ("constrained", 7)):
        x = column("o/weights.csv", "value", model=model)
        values = problem.evaluate(x[None]).values
        assert values.max() > 1e-3
        assert column("o/summary.csv", "max_constraint", model=model) == pytest.approx(values.max())
        expected = problem.objective(x) + penalty / 2 * (np.maximum(values, 0) ** 2).sum()
        assert column("o/training.csv", "objective", model=model)[-1] == pytest.approx(expected)


def test_the_weights_start_small_and_differ_by_seed(asid):
    starts = [
        network(SPEC.replace("hidden: 2", "hidden: 99").replace("[0]", f"[{seed}]"))[1].start
        for seed in (0, 1)
    ]
    assert np.std(starts, axis=1) == pytest.approx(0.01, rel=0.1)
    assert not (starts[0] == starts[1]).any()


def test_the_scores_along_the_training(asid):
    spec, problem = network()
    asid("train-nn", "-c", "s.yaml", "--out", "o")
    batch = problem.evaluate(train(spec, problem, constrained=True).iterates)
    point = Evaluation(grad=batch.grad, ineq=batch.ineq, ineq_jac=batch.jac)
    sets = {
        "lp-lpec": identify(point, "lp-lpec", beta=1e-12).active,
        "qp": identify(point, "qp", tol=1e-8).active,
    }
    truth = sets["lp-lpec"][-1] | sets["qp"][-1]
    for method, active in sets.items():
        expected = {
            "correct": (active & truth).sum(axis=1),
            "falsely_active": (active & ~truth).sum(axis=1),
            "success": (active == truth).all(axis=1),
            "violated": (batch.ineq > 0).sum(axis=1),
        }
        for name, scores in expected.items():
            exact = {"method": method, "values": "exact"}
            np.testing.assert_array_equal(column("o/iterates.csv", name, **exact), scores)
            for phase, part in (("early", scores[:4]), ("late", scores[-4:])):
                assert column("o/identification.csv", f"{phase}_{name}", **exact) == part.mean()
    (exact,) = rows("o/identification.csv", method="qp", values="exact")
    assert exact["early_correct"] != exact["late_correct"]


def test_figure_4_is_a_mean_over_batches_of_the_stated_sizes(asid, monkeypatch):
    drawn, sample = [], NetworkProblem.sample

    def recorded(problem, points, rng, copies, size):
        drawn.append((len(points), copies, size))
        return sample(problem, points, rng, copies, size)

    monkeypatch.setattr(NetworkProblem, "sample", recorded)
    network(SPEC + "methods: qp")
    asid("train-nn", "-c", "s.yaml", "--out", "o")
    assert drawn == [(40, 6, 2), (4, 6, 9), (4, 6, 9)]
    exact, noisy = (column("o/iterates.csv", "correct", values=v) for v in ("exact", "batches"))
    assert not (exact % 1).any()
    assert (noisy % 1).any()
    np.testing.assert_allclose(6 * noisy, (6 * noisy).round(), atol=1e-4)


def test_the_authors_settings_are_tried_beside_the_specs(asid, monkeypatch):
    alike, sample = [], NetworkProblem.sample

    def recorded(problem, points, *how):
        batch = sample(problem, points, *how)
        alike.append(not np.ptp(batch.values.reshape(len(points), 6, 4), axis=1).any())
        return batch

    monkeypatch.setattr(NetworkProblem, "sample", recorded)
    monkeypatch.setattr("asid_cli.identifiers.lp_lpec.AUTHORS_BETA", 1e9)  # all are then active
    network(SPEC + "authors_settings: true")
    asid("train-nn", "-c", "s.yaml", "--out", "o")
    assert alike == [False] * 5 + [True] * 4  # the last two trials, early and late
    for row in rows("o/identification.csv"):
        scaled = row["method"] == "lp-lpec" and row["values"].endswith(("beta", "both"))
        assert (float(row["early_correct"]) + float(row["early_falsely_active"]) == 4) == scaled


def test_a_range_of_seeds(asid):
    assert network(SPEC.replace("[0]", "3..5"))[0].seeds == [3, 4, 5]
    for bad in ("5..3", "0..999999"):
        assert "first..last" in asid("train-nn", "-c", "s.yaml", f"--set=seeds={bad}", status=2).err


def test_the_reference_holds_what_either_method_finds(asid):
    spec, problem = network()
    answers = iter([[1, 1, 0, 0], [0, 1, 1, 0]])

    def disagree(method, batch):
        active = np.array([next(answers)], bool)
        return mask_estimate(active, 0)

    sets = final_sets(spec, problem, problem.start, disagree)
    assert (sets.active.tolist(), sets.agree) == ([True, True, True, False], False)


def test_saturated_units_have_vanished_gradients(asid):
    _, problem = network()
    x, both = np.random.default_rng(0).standard_normal(len(problem.start)), np.arange(4) < 2
    assert regularity(problem, x, both) == (0, True)
    x[[name.startswith("b[") for name in problem.names.variables]] = 50
    assert regularity(problem, x, both) == (2, False)


def test_the_figures_show_the_first_seed_whose_trainings_converge(asid, monkeypatch):
    endings = iter(["converged", "stalled", "converged", "converged", "converged", "converged"])
    monkeypatch.setattr(
        "asid_cli.studies.train_nn.task.train",
        lambda *given, **how: replace(train(*given, **how), stopped=next(endings)),
    )
    network(SPEC.replace("[0]", "[5, 3, 4]"))
    asid("train-nn", "-c", "s.yaml", "--out", "o", "-j1")
    assert record("o")["facts"]["shown_seed"] == 3


def test_the_second_shipped_network_is_well_posed(asid):
    # This QP calls everything active, and the checked reference must not follow it.
    quick = ("--set", "seeds=0", "--set", "batches.count=1", "--set", "methods={qp: {tol: 1e9}}")
    asid("train-nn", "-c", "network-distinct", *quick, "--out", "o")
    (row,) = rows("o/summary.csv", model="constrained")
    conditions = ("checked", "licq", "strict_complementarity", "second_order")
    assert [row[name] for name in conditions] == ["true"] * 4
    assert 0 < int(row["reference_size"]) < int(row["active_qp"]) == 10
    assert row["vanished_gradients"] == "0"
    facts = record("o")["facts"]
    assert (facts["train_rows"], facts["test_rows"]) == (242, 60)
    assert len(rows("o/data-notes.csv", action="dropped")) == 723
    assert "positive class is 0" in str(facts["notes"])
