import numpy as np
import pytest
from scipy import sparse

from asid_cli import examine
from asid_cli.examination.kkt import algebra
from tests.support import formulas


def with_dense_rows(n, count, rng):
    return sparse.csr_array(
        sparse.vstack([sparse.eye_array(n // 3, n), rng.normal(size=(count, n))])
    )


@pytest.mark.parametrize("dense_rows", [0, 1, 3])
def test_the_kkt_solver_agrees_with_a_dense_solve(dense_rows):
    rng, n = np.random.default_rng(dense_rows), 300
    rows, curvatures = with_dense_rows(n, dense_rows, rng), rng.uniform(-1, 1, n)
    a, m = rows.toarray(), rows.shape[0]
    matrix = np.block([[np.diag(curvatures + 2), a.T], [a, -1e-3 * np.eye(m)]])
    solve = algebra.kkt_solver(sparse.diags_array(curvatures), rows, 2, 1e-3)
    for given in (rng.normal(size=n + m), rng.normal(size=(n + m, 2))):
        np.testing.assert_allclose(solve(given), np.linalg.solve(matrix, given), atol=1e-9)


def test_a_dense_row_does_not_fill_the_factors(monkeypatch):
    """Its entries exceed the diagonal's, so they become pivots."""
    factors, splu, n = [], algebra.splu, 1_500
    monkeypatch.setattr(algebra, "splu", lambda matrix: factors.append(splu(matrix)) or factors[-1])
    algebra.kkt_solver(None, sparse.csr_array([np.linspace(1, 2, n)]), 1e-3, 1e-9)
    assert factors[0].nnz < 50 * n


@pytest.mark.parametrize(("angle", "independent"), [(1e-2, True), (1e-5, True), (1e-10, False)])
def test_rows_are_dependent_only_within_rounding(angle, independent):
    rows = "x + y >= 0", f"x + {1 + angle}*y >= 0"
    found = examine(formulas(f"2*x + {2 + angle}*y + x^2", *rows), [0, 0])
    assert algebra.null_space(np.array([[1, 0], [1, angle]])).shape[1] == (not independent)
    assert found.conditions.licq is independent
    assert found.dependent == ([] if independent else [["c1", "c2"]])
    assert found.prices == pytest.approx({"c1": 1, "c2": 1}, rel=1e-4)
