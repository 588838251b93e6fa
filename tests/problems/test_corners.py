from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from asid_cli.core.batch import Batch
from asid_cli.identifiers.qp import Qp
from asid_cli.problems.corners import error_box
from asid_cli.problems.noise import PointwiseNoise, flattened

WORST = PointwiseNoise(kind="worst")


def at_a_solution(n, q, active, seed):
    """Random rows, of which the first few are active, and a gradient that makes it a KKT point."""
    rng = np.random.default_rng(seed)
    jac, held = rng.standard_normal((q, n)), np.arange(q) < active
    grad = -rng.uniform(0.5, 1.5, active) @ jac[held]
    values = np.where(held, 0, -rng.uniform(0.5, 1, q))
    return Batch(grad[None], values[None], jac[None], 0), held


def box_of(point, held, most, noise=WORST):
    return error_box(noise, point, held, most, np.random.default_rng(0))


def test_a_small_box_has_every_corner_once():
    box = box_of(*at_a_solution(2, 2, 1, 0), 256)
    assert box.complete
    assert sorted(map(tuple, box.signs)) == list(product([-1, 1], repeat=8))


def test_exact_entries_add_no_corners():
    noise = PointwiseNoise(kind="worst", scale={"grad": 0, "ineq_jac": 0})
    box = box_of(*at_a_solution(9, 3, 1, 0), 256, noise)
    assert box.complete
    assert sorted(map(tuple, box.signs[:, 9:12])) == list(product([-1, 1], repeat=3))


@given(st.integers(0, 1000), st.integers(1, 300))
def test_a_linear_measure_is_largest_at_the_corner_with_its_signs(seed, chunk):
    rng = np.random.default_rng(seed)
    points = Batch(rng.normal(size=(3, 1)), rng.normal(size=(3, 2)), rng.normal(size=(3, 2, 1)), 0)
    slopes = rng.normal(size=5)
    box = box_of(points.take([0]), np.array([True, False]), 32)
    found = box.worst(points, 0.1, lambda noisy: flattened(noisy) @ slopes, chunk)
    assert found[0] == pytest.approx(flattened(points) @ slopes + 0.1 * np.abs(slopes).sum())


def test_stopping_early_finds_the_same_wrong_points():
    values = np.linspace(-1, 0, 40)[:, None] * np.ones(3)
    points = Batch(np.ones((40, 1)), values, np.ones((40, 3, 1)), 0)
    box = box_of(points.take([0]), np.zeros(3, bool), 128)

    def all_violated(noisy):
        return (noisy.ineq > 0).all(axis=1)

    found = box.worst(points, 0.3, all_violated, 100, stop_early=True)
    np.testing.assert_array_equal(found[0], values[:, 0] > -0.3)


def least_misleading_level(point, held, signs):
    for level in np.geomspace(1e-3, 1, 37):
        noisy = WORST.displace(point.take(np.zeros(len(signs), int)), level, signs)
        if (Qp().estimate(noisy, None, "kernel").active != held).any():
            return level
    return np.inf


@pytest.mark.parametrize("seed", range(3))
def test_64_searched_corners_do_the_harm_of_all_16384(seed):
    point, held = at_a_solution(2, 4, 2, seed)
    searched, every = box_of(point, held, 64), box_of(point, held, 2**14)
    assert (searched.complete, every.complete) == (False, True)
    levels = [least_misleading_level(point, held, box.signs) for box in (searched, every)]
    assert levels[1] <= levels[0] <= 1.25 * levels[1]


@pytest.mark.parametrize("seed", range(3))
def test_in_a_large_box_the_search_does_more_harm_than_random_corners(seed):
    point, held = at_a_solution(12, 20, 6, seed)
    searched = box_of(point, held, 64).signs
    drawn = np.random.default_rng(0).choice([-1, 1], searched.shape)
    levels = [least_misleading_level(point, held, signs) for signs in (searched, drawn)]
    assert levels[0] < 0.5 * levels[1]


def test_a_sparse_jacobian_gets_the_corners_of_its_dense_form():
    point, held = at_a_solution(5, 6, 3, 0)
    stored = Batch(point.grad, point.values, sparse.csr_array(point.jac[0]), 0)
    np.testing.assert_array_equal(box_of(stored, held, 20).signs, box_of(point, held, 20).signs)
