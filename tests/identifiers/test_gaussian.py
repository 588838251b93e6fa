import numpy as np
import pytest
from scipy.sparse import csr_array

from asid_cli.core.batch import Batch
from asid_cli.identifiers.auto.gaussian import condition


@pytest.mark.parametrize(("m", "n"), [(4, 7), (7, 4), (5, 80)])
def test_conditioning_follows_the_formula_for_a_gaussian(m, n):
    rng = np.random.default_rng(0)
    jac, values = rng.standard_normal((m, n)), rng.standard_normal((1, m))
    jac[rng.random((m, n)) < 0.2] = 0
    measured = np.arange(m)[None] < 3
    errors = np.r_[0.25, 4.0, 0.01, np.ones(m - 3)][None]
    prior = jac @ jac.T
    gain = prior[:, :3] @ np.linalg.inv(prior[:3, :3] + np.diag(errors[0, :3]))
    for matrix, tolerance in ((jac[None], 1e-9), (csr_array(jac), 0.6)):  # sparse: by sampling
        mean, variance = condition(Batch(np.zeros((1, n)), values, matrix, 0), measured, errors)
        np.testing.assert_allclose(mean[0], gain @ values[0, :3])
        np.testing.assert_allclose(variance[0], np.diag(prior - gain @ prior[:3]), rtol=tolerance)
