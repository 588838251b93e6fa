import numpy as np
import pytest
from scipy import sparse

import asid_cli
from asid_cli import Evaluation, InputError, SolverError, identify
from asid_cli.identifiers.registry import METHODS
from asid_cli.solvers import active_set, interior_point
from tests.support import SOLUTIONS, parabola

SOLVING = [name for name, method in METHODS.items() if method.solves]
GOOD = {"grad": [1.0, 0.0], "ineq": [0.0, -1.0], "ineq_jac": [[-1.0, 0.0], [0.0, 1.0]]}


def test_the_public_names():
    names = ["Estimate", "Evaluation", "InputError", "SolverError", "Tracker"]
    names += ["examine", "identify"]
    assert [getattr(asid_cli, name).__name__ for name in asid_cli.__all__] == names


@pytest.mark.parametrize("method", SOLVING)
def test_multipliers_have_the_signs_of_the_lagrangian(method):
    """min 2a + 3b  subject to  a = 0,  -b <= 0,  b - 1 <= 0:  y = -2 and z = (3, 0)."""
    point = Evaluation(
        grad=[2, 3], eq=[0], eq_jac=[[1, 0]], ineq=[0, -1], ineq_jac=[[0, -1], [0, 1]]
    )
    found = identify(point, method)
    assert found.active.tolist() == [True, False]
    np.testing.assert_allclose([*found.eq_multipliers, *found.ineq_multipliers], [-2, 3, 0])


def test_the_lp_threshold_by_hand():
    """z = (2, 0, 0) clears g, so rho_bar = sqrt(0.02 * 2) = 0.2."""
    edge = (0.7071 * 0.2) ** 0.7
    values, jac = [-0.02, -edge * 0.999, -edge * 1.001], [[-1], [1], [1]]
    found = identify(Evaluation(grad=[2], ineq=values, ineq_jac=jac), "lp-lpec")
    assert found.active.tolist() == [True, True, False]


def test_the_qp_step_by_hand():
    """The free step -g / theta = -0.2 stops at the first boundary, where z = 1 - 5 * 0.1."""
    point = Evaluation(grad=[1], ineq=[-0.1, -0.15], ineq_jac=[[-1], [-1]])
    found = identify(point, "qp")
    assert found.active.tolist() == [True, False]
    np.testing.assert_allclose([*found.step, *found.ineq_multipliers], [-0.1, 0.5, 0])
    assert identify(point, "qp", tol=0.06).active.all()


@pytest.mark.parametrize("method", ["lp-lpec", "qp", "auto", "lp-trust"])
def test_cvxpy_gives_the_same_sets_on_noisy_parabolas(method):
    rng = np.random.default_rng(0)
    point = parabola("f1", SOLUTIONS["f1"][0] + rng.uniform(-0.3, 0.3, (60, 2)), 0.1, rng)
    reference = identify(point, method, backend="cvxpy")
    assert not reference.fallback.any()
    np.testing.assert_array_equal(identify(point, method).active, reference.active)


@pytest.mark.parametrize("method", METHODS)
def test_a_batch_is_its_points_one_by_one(method):
    x = SOLUTIONS["f2"][0] + np.random.default_rng(0).uniform(-0.4, 0.4, (3, 4, 2))
    whole = identify(parabola("f2", x), method, noise=1e-3)
    assert (whole.active.shape, whole.eq_multipliers.shape) == ((3, 4, 2), (3, 4, 0))
    for index in np.ndindex(3, 4):
        one = identify(parabola("f2", x[index]), method, noise=1e-3)
        np.testing.assert_array_equal(one.active, whole.active[index])
        np.testing.assert_allclose(one.ineq_multipliers, whole.ineq_multipliers[index])


@pytest.mark.parametrize("method", METHODS)
def test_nothing_to_identify(method):
    assert identify(Evaluation(grad=[1, 2], ineq=[], ineq_jac=[]), method).active.shape == (0,)
    only_equalities = Evaluation(grad=[1], ineq=[], ineq_jac=[], eq=[0], eq_jac=[[1]])
    assert identify(only_equalities, method).eq_multipliers.shape == (1,)
    assert identify(parabola("f1", np.empty((0, 2))), method).active.shape == (0, 2)


@pytest.mark.parametrize("method", SOLVING)
def test_zero_repeated_and_badly_scaled_rows_at_a_solution(method):
    jac = [[-1, 0], [-1, 0], [0, -1e6], [0, 0], [1e-3, 0]]
    found = identify(Evaluation(grad=[1, 1], ineq=[0, 0, 0, -1, -1], ineq_jac=jac), method)
    assert found.active.tolist() == [True, True, True, False, False]
    np.testing.assert_allclose(found.ineq_multipliers @ jac, [-1, -1])


@pytest.mark.parametrize("method", ["auto", "qp", "lp-lpec", "lp-trust"])
@pytest.mark.parametrize("n", [20, 3000])  # handled densely, and sparsely
def test_a_sparse_jacobian(method, n):
    band = sparse.diags_array([0.3, 1.0, -0.4], offsets=[-1, 0, 1], shape=(n, n))
    even = np.arange(n) % 2 == 0
    found = identify(Evaluation(grad=-band.T @ even, ineq=-1.0 * ~even, ineq_jac=band), method)
    np.testing.assert_array_equal(found.active, even)
    np.testing.assert_allclose(found.ineq_multipliers, even, atol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"grad": [1, np.nan]}, r"grad\[1\] is NaN"),
        ({"ineq_jac": [[0, 1], [np.inf, 0]]}, r"ineq_jac\[1, 0\] is infinite"),
        ({"ineq_jac": sparse.csr_array([[0, 1], [np.nan, 0]])}, r"ineq_jac\[1, 0\] is NaN"),
        ({"ineq_jac": [[1, 2, 3], [4, 5, 6]]}, r"ineq_jac has shape \(2, 3\); expected \(2, 2\)"),
        ({"ineq": [[0, 1]]}, "ineq has shape"),
        ({"ineq": [1j, 0]}, "ineq must be"),
        ({"ineq_jac": [[1], [2, 3]]}, "ineq_jac must be"),
        ({"eq": [1]}, "eq and eq_jac go together"),
        ({"x": [1]}, "x has shape"),
    ],
)
def test_bad_arrays_are_named(change, message):
    with pytest.raises(InputError, match=message):
        Evaluation(**GOOD | change)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("lp-lpec", {"sigma": 1}, "sigma"),
        ("lp-lpec", {"M": -1}, "M"),
        ("qp", {"theta": np.nan}, "theta"),
        ("qp", {"teta": 5}, "Did you mean 'theta'"),
        ("auto", {"noise": -1}, "noise"),
        ("auto", {"noise": {"gradient": 1}}, "Did you mean 'grad'"),
        ("lplpec", {}, "Did you mean 'lp-lpec'"),
        ("qp", {"backend": "cvx"}, "Did you mean 'cvxpy'"),
    ],
)
def test_bad_arguments_are_named(method, arguments, message):
    with pytest.raises(ValueError, match=message):
        identify(Evaluation(**GOOD), method, **arguments)


def test_a_failure_is_never_passed_off_as_a_set(monkeypatch):
    kernel = active_set.active_set

    def spoil_the_second(*arguments):
        kernel(*arguments)
        arguments[-1][1] += 1

    monkeypatch.setattr(active_set, "active_set", spoil_the_second)
    point = parabola("f2", [SOLUTIONS["f2"][0]] * 2)
    rescued = identify(point, "qp")
    assert rescued.fallback.tolist() == [False, True]
    assert rescued.active.all()

    monkeypatch.setattr(interior_point, "interior_point_answers", lambda problem: [])
    with pytest.raises(SolverError, match=r"batch index \[1\]") as caught:
        identify(point, "qp")
    assert caught.value.estimate.failed.tolist() == [False, True]
    assert caught.value.estimate.active.tolist() == [[True, True], [False, False]]
