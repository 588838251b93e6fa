import numpy as np
import pytest
from scipy.sparse import csr_array

from asid_cli.core.batch import Batch
from asid_cli.identifiers.auto.gaussian import condition


@pytest.mark.parametrize(("m", "n"), [(4, 7), (7, 4)])
def test_conditioning_follows_the_kalman_formula(m, n):
    rng = np.random.default_rng(0)
    jac, measured = rng.standard_normal((m, n)), rng.standard_normal((1, m))
    precision = np.r_[2.0, 0.5, 10.0, np.zeros(m - 3)][None]
    prior = jac @ jac.T
    gain = prior[:, :3] @ np.linalg.inv(prior[:3, :3] + np.diag(precision[0, :3] ** -2))
    for matrix, tolerance in ((jac[None], 1e-9), (csr_array(jac), 0.6)):  # sparse: by sampling
        mean, variance = condition(
            Batch(np.zeros((1, n)), measured, matrix, 0), precision, measured
        )
        np.testing.assert_allclose(mean[0], gain @ measured[0, :3])
        np.testing.assert_allclose(variance[0], np.diag(prior - gain @ prior[:3]), rtol=tolerance)
