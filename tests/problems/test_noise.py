import numpy as np
import pytest
from scipy import stats

from asid_cli.core.batch import Batch
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.problems.noise import NoiseModel


def errors(model, x, rng_seed=0, seed=0):
    """The gradient's 2, the equality's, the inequality's and the Jacobian's 4, all about 3."""
    count = len(x)
    exact = Batch(*(np.full((count, *shape), 3.0) for shape in ((2,), (2,), (2, 2))), 1, x)
    noisy = model.perturb(exact, 0.1, np.random.default_rng(rng_seed), seed)
    return np.c_[noisy.grad, noisy.values, noisy.entries] - 3


LINE = np.c_[np.linspace(0, 1, 4000), np.zeros(4000)]


@pytest.mark.parametrize("deterministic", [False, True])
@pytest.mark.parametrize(
    ("kind", "law"), [("uniform", stats.uniform(-0.1, 0.2)), ("gaussian", stats.norm(0, 0.1))]
)
def test_every_entry_gets_its_own_draw_from_the_law(kind, law, deterministic):
    found = errors(NoiseModel(kind=kind, deterministic=deterministic), LINE)
    assert stats.kstest(found.ravel(), law.cdf).pvalue > 1e-3
    np.testing.assert_allclose(np.corrcoef(found.T), np.eye(8), atol=0.07)


def test_relative_noise_with_a_level_for_each_quantity():
    scale = {"grad": 0, "eq": 2, "ineq": 3, "eq_jac": 4, "ineq_jac": 5}
    largest = np.abs(errors(NoiseModel(relative=True, scale=scale), LINE)).max(axis=0)
    np.testing.assert_allclose(largest, 0.3 * np.array([0, 0, 2, 3, 4, 4, 5, 5]), rtol=0.01)


def test_deterministic_noise_depends_on_the_point_and_the_seed_alone():
    model = NoiseModel(deterministic=True)
    found = errors(model, LINE)
    np.testing.assert_array_equal(errors(model, LINE[::-7], rng_seed=5), found[::-7])
    assert not (errors(model, LINE, seed=1) == found).any()


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [0.1, 0.1, 0.1]),
        ({"kind": "gaussian"}, [0.2, 0.2, 0.2]),
        ({"relative": True}, [0.4, 0.5, 0.7]),
        ({"scale": {"grad": 0, "ineq_jac": 3}}, [0, 0.1, 0.3]),
    ],
)
def test_what_a_method_is_told_includes_the_problems_own_noise(settings, expected):
    point = Batch(np.array([[3.0, -4]]), np.array([[-5.0]]), np.array([[[6.0, -7]]]), 0)
    own = NoiseBound(*np.reshape([1.0, 2, 3], (3, 1, 1)))
    told = NoiseModel(**settings).bound(point, 0.1, own)
    assert np.ravel([told.grad, told.values, told.jac]) == pytest.approx(
        np.add(expected, [1, 2, 3])
    )
