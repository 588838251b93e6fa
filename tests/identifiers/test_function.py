"""`identify` and `Tracker` with a function of the user's."""

from functools import partial

import numpy as np
import pytest
from scipy import sparse

from asid_cli import Estimate, Evaluation, InputError, Tracker, identify
from tests.support import parabola

POINTS = np.random.default_rng(0).uniform(-0.6, 0.6, (3, 4, 2))


def near(evaluation, tol=1e-6):
    assert evaluation.ineq.ndim == 1
    return evaluation.ineq >= -tol


def test_a_restated_tolerance_gives_the_built_ins_estimate():
    evaluation = parabola("f1", POINTS)
    expected = identify(evaluation, "tolerance", tol=0.2).active
    assert 0 < expected.mean() < 1
    assert (identify(evaluation, near, tol=0.2).active == expected).all()
    assert (identify(evaluation, partial(near, tol=0.2)).active == expected).all()
    assert (Tracker(near, tol=0.2).update(evaluation).active == expected).all()
    assert np.isnan(identify(evaluation, near).ineq_multipliers).all()


def test_a_batched_function_is_called_once():
    seen = []

    def together(evaluation, noise):
        seen.append((evaluation.ineq_jac.shape, noise.shape, noise.ineq.shape))
        return evaluation.ineq >= -noise

    together.batched = True
    evaluation = parabola("f1", POINTS)
    assert (identify(evaluation, together, noise=0.2).active == (evaluation.ineq >= -0.2)).all()
    assert seen == [((12, 2, 2), (12, 1), (12, 2))]


def test_what_a_function_is_told_of_the_noise():
    told = []

    def rule(evaluation, noise=None):
        told.append(noise)
        return [True]

    evaluation = Evaluation(grad=[1, 2], ineq=[0], ineq_jac=[[1, 0]], eq=[0], eq_jac=[[0, 1]])
    identify(evaluation, rule)
    identify(evaluation, lambda evaluation, noise: rule(evaluation, noise))
    identify(evaluation, rule, noise={"grad": 3, "ineq": 1, "eq": 2, "ineq_jac": 0.5})
    assert told == [None, 0, 3]
    parts = [getattr(told[2], name).tolist() for name in ("grad", "ineq", "eq", "ineq_jac")]
    assert parts == [[3, 3], [1], [2], [0.5]]


def test_a_function_may_return_another_methods_estimate():
    evaluation = parabola("f1", POINTS)
    own, built_in = identify(evaluation, lambda e: identify(e, "qp")), identify(evaluation, "qp")
    assert (own.active == built_in.active).all()
    np.testing.assert_allclose(own.ineq_multipliers, built_in.ineq_multipliers)


@pytest.mark.parametrize("batched", [False, True])
def test_a_function_may_return_multipliers_of_its_own(batched):
    def rule(e):
        return Estimate(active=e.ineq > -0.2, ineq_multipliers=e.ineq**2)

    rule.batched, evaluation = batched, parabola("f1", POINTS)
    found = identify(evaluation, rule)
    np.testing.assert_array_equal(found.active, evaluation.ineq > -0.2)
    np.testing.assert_array_equal(found.ineq_multipliers, evaluation.ineq**2)


def test_a_large_jacobian_stays_sparse():
    ones, eye = np.ones(600), sparse.eye_array(600, format="csr")
    evaluation = Evaluation(grad=ones, ineq=ones[1:], ineq_jac=eye[1:], eq=ones[:1], eq_jac=eye[:1])
    found = identify(evaluation, lambda e: e.ineq_jac.indices == 1)
    assert np.flatnonzero(found.active).tolist() == [0]


def test_a_function_cannot_change_the_callers_numbers():
    def vandal(evaluation):
        evaluation.ineq[:] = 7
        return evaluation.ineq > 0

    evaluation = parabola("f1", POINTS)
    identify(evaluation, vandal)
    assert (evaluation.ineq == parabola("f1", POINTS).ineq).all()


@pytest.mark.parametrize(
    ("function", "parameters", "message"),
    [
        (lambda e: None, {}, "returned None"),
        (lambda e: [0, 1], {}, "returned numbers"),
        (lambda e: e.ineq, {}, "returned numbers"),
        (lambda e: True, {}, r"in the shape \(2,\), but returned the shape \(\)"),
        (lambda e: {"c1"}, {}, "returned {'c1'}"),
        (lambda e: Estimate(active=[0, 1]), {}, "returned numbers"),
        (lambda e: Estimate(active=e.ineq > 0, ineq_multipliers=[1]), {}, r"shape \(2,\), but"),
        (lambda e: Estimate(active=e.ineq > 0, ineq_multipliers=1), {}, "ineq_multipliers as"),
        (lambda e: Estimate(active=e.ineq > 0, eq_multipliers="y"), {}, "eq_multipliers as"),
        (lambda e: e.slack, {}, "AttributeError"),
        (lambda: 1, {}, "should take an evaluation"),
        (near, {"tool": 1}, "no parameter 'tool'. Did you mean 'tol'"),
        (lambda e, width: 1, {}, "width: has no default"),
    ],
)
def test_faults_name_the_file_and_the_line(function, parameters, message):
    with pytest.raises(InputError, match=message) as caught:
        identify(parabola("f1", [0, 0]), function, **parameters)
    assert f"test_function.py, line {function.__code__.co_firstlineno}" in str(caught.value)
