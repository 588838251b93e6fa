import numpy as np
import pytest
from scipy.sparse import csr_array

from asid_cli import Evaluation, identify
from asid_cli.core.batch import Batch
from asid_cli.identifiers.lp_lpec import scaled_beta


def test_the_scaled_beta_has_the_matrix_norm():
    rng = np.random.default_rng(0)
    grad, jac = rng.standard_normal((2, 5)), rng.standard_normal((2, 3, 5))
    expected = [
        1e-8 / (1 + np.linalg.norm(g, 1) + np.linalg.norm(j, 1))
        for g, j in zip(grad, jac, strict=True)
    ]
    np.testing.assert_allclose(scaled_beta(Batch(grad, np.zeros((2, 3)), jac, 0)), expected)
    sparse = Batch(grad[:1], np.zeros((1, 3)), csr_array(jac[0]), 0)
    np.testing.assert_allclose(scaled_beta(sparse), expected[:1])


@pytest.mark.parametrize(("share", "active"), [(0.99, True), (1.01, False)])
def test_the_threshold_with_the_scaled_beta(share, active):
    """The constraint clears none of the gradient, so rho-bar is 7 and beta is 1e-8 / 10."""
    point = Evaluation(grad=[3, -4, 0], ineq=[-share * np.sqrt(7e-9)], ineq_jac=[[0, 0, 2]])
    assert identify(point, "lp-lpec", beta="scaled", sigma=0.5).active[0] == active
