"""What the tests of every kind of model share."""

import json

import numpy as np

from tests.support import evaluator_at


def prices(model, x=None):
    """The price of each row that holds with equality, from multipliers by least squares."""
    evaluator, x = evaluator_at(model, x)
    problem = evaluator.problem
    batch = evaluator.evaluate(x[None]).dense()
    tight = np.abs(batch.values[0]) < 1e-5
    multipliers = np.zeros(len(tight))
    multipliers[tight] = np.linalg.lstsq(batch.jac[0, tight].T, -batch.grad[0])[0]
    np.testing.assert_allclose(batch.lagrangian_gradient(multipliers[None]), 0, atol=1e-4)
    names = np.array([*problem.names.equalities, *problem.names.inequalities])
    return dict(zip(names[tight].tolist(), problem.prices(multipliers)[tight], strict=True))


def identified(asid, *arguments):
    """The JSON of `asid identify`, with the active rows' multipliers by name."""
    found = json.loads(asid("identify", *arguments, "--json").out)
    active = {row["name"]: row["multiplier"] for row in found["inequalities"] if row["active"]}
    return found | {"multipliers": active}
