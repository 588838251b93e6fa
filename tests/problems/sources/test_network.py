import numpy as np
import pytest

from asid_cli.problems.sources.network.problem import NetworkProblem
from asid_cli.problems.sources.network.training_data import (
    Column,
    Dataset,
    GroupSpec,
    SplitSpec,
    prepare,
)
from tests.support import central_differences


def network(monotone, batch_size=32, groups=10, **options):
    rng = np.random.default_rng(0)
    columns = [Column(f"f{j}", j + 1, rng.standard_normal(100)) for j in range(13)]
    data = Dataset(columns, rng.random(100) < 0.5)
    rows = prepare(data, monotone, SplitSpec(), GroupSpec(count=groups), False, rng)
    return NetworkProblem(rows, 6, batch_size, **options), 0.4 * rng.standard_normal(91)


def test_the_loss_is_the_papers():
    problem, x = network({"f4": "increasing"})
    first, rows = x[:84].reshape(6, 14), problem.data
    p = np.tanh(rows.train @ first[:, :13].T + first[:, 13]) @ x[84:90] + x[90]
    expected = np.mean(np.log(1 + np.exp(-(2 * p - 1) * (2 * rows.train_labels - 1))))
    assert problem.names.sizes == (91, 0, 10)
    assert problem.objective(x) == pytest.approx(expected)
    assert rows.train[:, 4].max() < rows.test[:, 4].min()


def test_a_constraint_is_the_worst_slope_in_its_group():
    problem, x = network({"f4": "increasing", "f0": "decreasing"})
    rows, expected = problem.data.train, []
    for feature, sign in ((4, -1), (0, 1)):
        move = 1e-6 * (np.arange(13) == feature)
        slopes = (problem.predict(x, rows + move) - problem.predict(x, rows - move)) / 2e-6
        expected += list((sign * slopes).reshape(10, 8).max(axis=1))
    np.testing.assert_allclose(problem.evaluate(x[None]).values[0], expected, atol=1e-8)


def test_the_summed_loss_the_weight_decay_and_the_smoothed_maximum():
    plain, x = network({"f4": "increasing"})
    other = network({"f4": "increasing"}, summed=True, weight_decay=0.3, smoothing=0.05)[0]
    assert other.objective(x) == pytest.approx(80 * plain.objective(x) + 0.15 * x @ x)
    slopes = network({"f4": "increasing"}, groups=80)[0].evaluate(x[None]).values.reshape(10, 8)
    expected = 0.05 * np.log(np.exp(slopes / 0.05).sum(axis=1))
    np.testing.assert_allclose(other.evaluate(x[None]).values[0], expected)
    # A batch stands for all the rows, whatever its size.
    sample, exact = (
        other.sample(x[None], np.random.default_rng(0), size=20_000),
        other.evaluate(x[None]),
    )
    np.testing.assert_allclose(sample.values, exact.values, atol=0.01)
    np.testing.assert_allclose(sample.grad, exact.grad, atol=0.05 * np.abs(exact.grad).max())


@pytest.mark.parametrize("options", [{}, {"summed": True, "weight_decay": 0.3, "smoothing": 0.05}])
def test_derivatives_against_finite_differences(options):
    problem, x = network({"f4": "increasing", "f0": "decreasing"}, **options)
    batch = problem.evaluate(x[None])
    assert (batch.values > 0).any()
    for exact, function in (
        (batch.grad[0], problem.objective),
        (batch.jac[0], lambda at: problem.evaluate(at[None]).values[0]),
        (problem.penalised(x, 100)[1](), lambda at: problem.penalised(at, 100)[0]),
    ):
        np.testing.assert_allclose(exact, central_differences(function, x), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(("points", "copies"), [(2, 3000), (6000, 1)])
def test_mini_batches_of_one_row_average_to_the_whole(points, copies):
    problem, x = network({"f4": "increasing", "f0": "decreasing"}, batch_size=1, groups=80)
    where = np.repeat([x, -0.5 * x], points // 2, axis=0)
    sample, exact = (
        problem.sample(where, np.random.default_rng(0), copies),
        problem.evaluate(where[[0, -1]]),
    )
    np.testing.assert_allclose(sample.grad.reshape(2, -1, 91).mean(axis=1), exact.grad, atol=0.1)
    np.testing.assert_allclose(sample.values[[0, -1]], exact.values)  # each group is one row


def test_a_large_batch_finds_each_groups_worst_row():
    problem, x = network({"f4": "increasing", "f0": "decreasing"}, batch_size=300)
    sample = problem.sample(np.array([x, -x]), np.random.default_rng(0), 2)
    np.testing.assert_allclose(sample.jac, problem.evaluate(np.array([x, x, -x, -x])).jac)


def test_features_are_standardised_by_the_training_rows_alone():
    dose = np.arange(10.0) ** 2
    data = Dataset([Column("dose", 1, dose)], np.arange(10) % 2 == 0)
    rows = prepare(data, {"dose": "increasing"}, SplitSpec(), GroupSpec(count=2), True, None)
    expected = (dose - dose[:8].mean()) / dose[:8].std()
    np.testing.assert_allclose(np.r_[rows.train[:, 0], rows.test[:, 0]], expected)


def test_batches_of_first_rows_hold_the_first_rows_slope_and_a_random_loss():
    problem, x = network({"f4": "increasing"}, first_rows=True)
    every_row = network({"f4": "increasing"}, groups=80)[0].evaluate(x[None])
    sample = problem.sample(x[None], np.random.default_rng(0), 2)
    np.testing.assert_allclose(sample.values, every_row.values[[0, 0], ::8])
    np.testing.assert_allclose(sample.jac, every_row.jac[[0, 0], ::8])
    assert not np.allclose(*sample.grad)
