import numpy as np
import pytest
from scipy import sparse

from tests.support import evaluator_at


@pytest.mark.parametrize("seed", range(3))
def test_a_sparse_hessian_by_few_differences_is_the_one_by_hand(seed):
    """f is the sum of (x_i x_j)^2 / 2 over random pairs. Where it is profiled, its Hessian is 0."""
    n, rng = 700, np.random.default_rng(seed)
    pairs = sparse.triu(sparse.random_array((n, n), density=3 / n, rng=rng), 1)
    pairs = sparse.csr_array(pairs + pairs.T)
    model = {
        "fun": lambda x: x**2 @ pairs @ x**2 / 4,
        "jac": lambda x: x * (pairs @ x**2),
        "bounds": [(0, None)] * n,
    }
    problem, _ = evaluator_at(model, np.zeros(n))
    x, before = rng.uniform(0, 1, n) * (rng.random(n) < 0.8), problem.budget.spent
    found = problem.hessian(x, np.zeros(n)).toarray()
    by_hand = np.diag(pairs @ x**2) + 2 * pairs.toarray() * np.outer(x, x)
    np.testing.assert_allclose(found, by_hand, atol=1e-8)
    assert problem.budget.spent - before < 50
