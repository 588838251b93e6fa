import casadi as ca
import numpy as np
import pytest

from tests.support import FORMS, evaluator_at, held_as

KINKED = [
    (lambda x: ca.fabs(x[0]) + x[1], [3e-9, 1]),
    (lambda x: ca.fabs(x[0] - x[1]), [2, 2]),
    (lambda x: ca.fmax(x[0], 0) + x[1] ** 2, [-1e-8, 1]),
    (lambda x: 1e3 * ca.norm_2(x), [1e-9, 0]),
]
SMOOTH = [
    (lambda x: ca.fabs(x[0]) + x[1], [0.01, 1]),
    (lambda x: ca.sumsqr(x), [0, 0]),
    (lambda x: 1e8 * (x[0] - 1) ** 2 + x[1], [1, 1]),
    (lambda x: ca.fmax(x[0], 0) ** 2 + x[1], [0, 1]),
    (lambda x: x[0] * ca.log(x[0]) + x[1], [1e-7, 1]),
    (lambda x: ca.sin(300 * x[0]) * x[1], [0.3, 2]),
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("body", "at"), KINKED + SMOOTH)
def test_only_a_kink_is_called_one(form, body, at):
    x = ca.SX.sym("x", 2)
    problem, _ = evaluator_at(held_as(form, {"x": x, "f": x[0], "g": body(x), "ubg": 0}), at)
    warnings = problem.profile.doubts(problem.problem)
    if (body, at) in SMOOTH:
        assert warnings == []
    else:
        assert len(warnings) == 1 and "Not smooth at this point: g" in warnings[0]


def test_the_kinked_entries_of_a_large_sparse_model_are_named():
    x = ca.SX.sym("x", 600)
    at = np.where(np.arange(600) == 77, 1e-9, 0.5)
    problem, _ = evaluator_at({"x": x, "f": x[0], "g": ca.fabs(x), "ubg": 1, "lbx": -2}, at)
    assert problem.large
    assert "g[77], in x[77]. " in problem.profile.doubts(problem.problem)[0]
