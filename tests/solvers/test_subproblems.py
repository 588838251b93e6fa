"""The kernels and the sparse solvers, against the subproblems as cvxpy solves them."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

from asid_cli.core.batch import Batch
from asid_cli.solvers import cascade
from asid_cli.solvers.box import BoxProblem
from asid_cli.solvers.cascade import solve_box
from asid_cli.solvers.subproblems import box, multiplier_lp, step_lp, step_qp

KINDS = ("random", "tied", "dependent", "zero rows", "inconsistent")


def instances(kind, n, p, q, seed, count=1):
    rng, m = np.random.default_rng(seed), p + q
    shapes = (count, n), (count, m), (count, m, n)
    if kind == "tied":
        return Batch(*(1.0 * rng.integers(-2, 3, shape) for shape in shapes), p)
    grad, values, jac = map(rng.standard_normal, shapes)
    if kind == "dependent" and m > 2:
        jac[:, -1], jac[:, -2] = jac[:, 0], 2 * jac[:, 0] - jac[:, 1]
        values[:, -1] = values[:, 0]
    elif kind == "zero rows":
        jac[:, ::2] = 0
    elif kind == "inconsistent" and m > 1:
        jac[:, -1], values[:, [0, -1]] = -jac[:, 0], 1
    elif kind == "scaled":
        factors = 10.0 ** rng.choice([-3, 0, 3], (count, m))
        values, jac = values * factors, jac * factors[..., None]
    return Batch(grad, values, jac, p)


def batches(kinds=KINDS):
    sizes = st.integers(1, 6), st.integers(0, 3), st.integers(0, 7)
    return st.builds(instances, st.sampled_from(kinds), *sizes, st.integers(0, 2**32))


def lp_value(batch, w):
    return (
        np.abs(batch.grad[0] + w @ batch.jac[0]).sum()
        + np.maximum(-batch.ineq[0], 0) @ w[batch.p :]
    )


def penalised(batch, d, theta, nu):
    linear = batch.values[0] + batch.jac[0] @ d
    violation = np.abs(linear[: batch.p]).sum() + np.maximum(linear[batch.p :], 0).sum()
    return batch.grad[0] @ d + theta / 2 * d @ d + nu * violation


def three_ways(solve, batch):
    found = [solve(batch, "kernel"), solve(batch, "cvxpy")]
    if batch.values.size:
        found.append(solve(replace(batch, jac=csr_array(batch.jac[0])), "kernel"))
    assert not any(each.failed[0] or each.fallback[0] for each in found[:2])
    return found


@given(batches((*KINDS, "scaled")))
def test_the_back_ends_reach_one_value_of_the_multiplier_lp(batch):
    found = three_ways(lambda each, backend: multiplier_lp(each, 1e8, backend), batch)
    values = [lp_value(batch, each.multipliers[0]) for each in found]
    rounding = 1e-14 * max(np.abs(each.multipliers).max(initial=0) for each in found)
    assert values == pytest.approx([values[1]] * len(values), rel=1e-7, abs=1e-8 + rounding)


@given(batches())
def test_the_back_ends_find_one_step_and_one_set_for_the_qp(batch):
    kernel, *others = three_ways(lambda each, backend: step_qp(each, 5, 100, backend), batch)
    for other in others:
        np.testing.assert_allclose(other.step, kernel.step, atol=1e-8)
        np.testing.assert_array_equal(other.tight[:, batch.p :], kernel.tight[:, batch.p :])


@given(batches())
def test_the_back_ends_reach_one_value_of_the_trust_region_lp(batch):
    found = three_ways(lambda each, backend: step_lp(each, 0.3, 10, backend), batch)
    values = [penalised(batch, each.step[0], 0, 10) for each in found]
    assert values == pytest.approx([values[1]] * len(values), abs=1e-7)
    assert np.abs(found[0].step).max() <= 0.3 + 1e-9


@given(batches((*KINDS, "scaled")))
def test_no_step_of_an_unpolished_solver_beats_the_qp_kernel(batch):
    d = cp.Variable(batch.grad.shape[1])
    cost = batch.grad[0] @ d + 2.5 * cp.sum_squares(d)
    for j, (value, row) in enumerate(zip(batch.values[0], batch.jac[0], strict=True)):
        cost += 100 * (cp.abs if j < batch.p else cp.pos)(value + row @ d)
    cp.Problem(cp.Minimize(cost)).solve(solver=cp.CLARABEL)
    ours, theirs = (
        penalised(batch, each, 5, 100) for each in (step_qp(batch, 5, 100).step[0], d.value)
    )
    assert ours <= theirs + 1e-7 * (1 + abs(theirs))


@pytest.mark.parametrize("kind", [*KINDS, "scaled"])
@pytest.mark.parametrize("sizes", [(2, 0, 2), (3, 1, 9), (12, 4, 6)])
def test_the_kernels_pass_the_check_by_themselves(kind, sizes):
    batch = instances(kind, *sizes, seed=0, count=1000)
    for solution in (multiplier_lp(batch, 1e8), step_qp(batch, 5, 100), step_lp(batch, 0.1, 100)):
        assert not solution.failed.any()
        assert solution.fallback.sum() <= 2


@pytest.mark.parametrize("theta", [0.0, 5.0])
@pytest.mark.parametrize("error", [1e-5, np.nan])
def test_the_check_rejects_a_spoilt_answer(theta, error):
    batch = instances("random", 4, 1, 3, seed=1, count=200)
    problem = BoxProblem(batch, *box(batch, 100, 100), theta)
    good = solve_box(problem)
    assert not problem.check(good.multipliers, good.step).failed.any()
    assert problem.check(good.multipliers + error, good.step).failed.all()
    assert problem.check(good.multipliers, good.step + error).failed.all()


@pytest.mark.parametrize("theta", [0.0, 5.0])
def test_a_wrong_answer_is_solved_again_and_counted(theta):
    batch = instances("random", 3, 1, 4, seed=2, count=5)
    problem = BoxProblem(batch, *box(batch, 100, 100), theta)
    again = solve_box(problem, lambda index: (np.ones(5), np.ones(3)))
    assert again.fallback.all()
    np.testing.assert_allclose(again.step, solve_box(problem).step, atol=1e-8)


def test_highs_does_not_lose_tiny_entries():
    """HiGHS drops each as below 1e-9, though together they are more than the check allows."""
    jac = np.r_[-1.0, np.full(40, 5e-10)][None]
    batch = Batch(np.ones((1, 41)), np.zeros((1, 1)), csr_array(jac), 0)
    solution = multiplier_lp(batch, 1e8)
    assert (solution.failed[0], solution.fallback[0]) == (False, True)
    assert solution.multipliers[0] == pytest.approx([1])


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("distance", [0, 1e-8, 1e-3])
@pytest.mark.parametrize("n", [4, 30])
def test_dependent_rows_keep_modest_multipliers_under_a_huge_penalty(n, distance, sparse):
    """Two equalities repeat the others, and two inequalities oppose each other."""
    for seed in range(5):
        rng, p = np.random.default_rng(seed), n // 2
        rows, x = rng.standard_normal((p + 1, n)), rng.standard_normal(n)
        jac = np.r_[rows[:1], rng.standard_normal((1, p)) @ rows[:p], rows, -rows[p:]]
        values = jac @ (x + distance * rng.standard_normal(n)) - (jac * x).sum(axis=1)
        grad = -rng.random(p + 1) @ rows
        batch = Batch(grad[None], values[None], csr_array(jac) if sparse else jac[None], p + 2)
        solution = step_qp(batch, 1, 1e8)
        assert np.abs(solution.multipliers).max() < 20
        step = np.linalg.lstsq(jac, -values)[0]
        np.testing.assert_allclose(solution.step[0], step, atol=1e-9)


def test_rows_that_truly_contradict_each_other_reach_the_penalty():
    batch = Batch(np.ones((1, 1)), np.array([[1e-9, -1e-9]]), np.ones((1, 2, 1)), 2)
    assert step_qp(batch, 1, 1e3).multipliers[0] == pytest.approx([999, -1000])


@pytest.mark.parametrize("kind", [*KINDS, "scaled"])
@pytest.mark.parametrize("sizes", [(30, 3, 8), (8, 3, 30)], ids=["wide", "tall"])
def test_the_first_answer_of_highs_passes_in_either_form(kind, sizes):
    batch = instances(kind, *sizes, seed=0)
    sparse = replace(batch, jac=csr_array(batch.jac[0]))
    ours, theirs = (step_lp(each, 0.3, 10) for each in (batch, sparse))
    assert not theirs.fallback[0]
    assert penalised(batch, theirs.step[0], 0, 10) == pytest.approx(
        penalised(batch, ours.step[0], 0, 10)
    )
    ours, theirs = (multiplier_lp(each, 1e8) for each in (batch, sparse))
    assert lp_value(batch, theirs.multipliers[0]) == pytest.approx(
        lp_value(batch, ours.multipliers[0]), abs=1e-6
    )


@pytest.mark.parametrize(
    ("n", "banded", "theta", "general"),
    [(20, False, 0, False), (100, False, 0, True), (250, False, 5, False), (250, True, 5, True)],
)
def test_the_solver_goes_by_size_and_zeros(monkeypatch, n, banded, theta, general):
    batch, asked, real = instances("random", n, 0, n, seed=0), [], cascade.candidates
    if banded:
        batch = replace(batch, jac=np.triu(np.tril(batch.jac, 1)))
    monkeypatch.setattr(cascade, "candidates", lambda *given: asked.append(1) or real(*given))
    assert not solve_box(BoxProblem(batch, *box(batch, 100, 100), theta)).failed[0]
    assert bool(asked) == general


def test_the_kernel_stands_in_where_the_general_solver_finds_nothing(monkeypatch):
    batch = instances("random", 90, 0, 90, seed=0)
    expected = multiplier_lp(batch, 1e8).multipliers
    monkeypatch.setattr("asid_cli.solvers.highs.highs_answers", lambda problem: [])
    np.testing.assert_allclose(multiplier_lp(batch, 1e8).multipliers, expected, atol=1e-7)
