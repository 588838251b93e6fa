import json

import numpy as np
import pytest
from scipy.sparse import csr_array

from asid_cli.core.batch import Batch
from asid_cli.core.errors import InputError
from asid_cli.core.scale import implied_bounds, infer_scale
from asid_cli.problems.sources.evaluated import evaluate_source
from asid_cli.problems.sources.python.models import problem_from_model
from tests.problems.sources.python.support import identified
from tests.support import evaluator_at, write

INF = np.inf


@pytest.mark.parametrize(
    ("lower", "upper", "start", "value", "size"),
    [
        (0, 3e-6, 0, 0, 3e-6),
        (-INF, INF, 1e-5, 4e-5, 1e-5),
        (-INF, INF, 2e5, 1e5, 2e5),
        (0, INF, 1, 1e-9, 1),  # an ordinary variable at its bound
        (0, INF, 1e-5, 1e-9, 1),  # a nudge away from the bound, to which it returned
        (0, INF, 1e-5, 0.7, 1),
        (0, INF, 1.23456e-9, 2.5e-9, 1),  # the start is an earlier solver's answer
        (0, INF, 1e-5, 1e-5, 1),  # nothing bears the start out
        (0, 1, 1e-5, 2e-5, 1),
        (0, 1e9, 1, 2, 1),  # a bound that stands for none
        (1e-5, 1e-5, 1e-5, 1e-5, 1),
    ],
)
def test_what_counts_as_evidence(lower, upper, start, value, size):
    assert infer_scale(*np.array([[lower], [upper], [start], [value]], float)) == [size]


@pytest.mark.parametrize("form", [lambda jac: jac[None], csr_array])
def test_rows_in_one_variable_are_bounds(form):
    """x = 7, and at (2, 3): 4x <= 20, y >= -1, x + y <= 5 and y <= 3.5."""
    jac = np.array([[1.0, 0], [4, 0], [0, -1], [1, 1], [0, 2]])
    values, x = np.array([[-5.0, -12, -4, 0, -1]]), np.array([[2.0, 3]])
    lower, upper = implied_bounds(Batch(np.zeros((1, 2)), values, form(jac), 1, x))
    assert (lower.tolist(), upper.tolist()) == ([[-INF, -1]], [[5, 3.5]])


def film(unit, rules, more=""):
    """In units of `unit`: min (d - 5)^2 + (h - 2)^2. With d <= 4 its multiplier is 2."""
    objective = f"minimize: (d/{unit} - 5)^2 + (h/{unit} - 2)^2"
    return write("p.yaml", f"variables: [d, h]\n{objective}\nsubject_to: {rules}\n{more}")


@pytest.mark.parametrize("unit", [1e-4, 1e-9])
def test_small_variables_between_limits(asid, unit):
    spec = film(unit, f"{{thick: 0 <= d <= 4*{unit}, high: 0 <= h <= 6*{unit}}}")
    found = identified(asid, spec, "--at", f"{3.999 * unit},{2.001 * unit}")
    assert found["multipliers"] == pytest.approx({"thick:upper": 2 / unit}, rel=0.01)
    assert "Sizes inferred" in str(found["notes"])


def test_a_size_that_cannot_be_told_is_warned_of_until_it_is_stated(asid):
    rules, at = "{thick: d <= 4e-6, high: h >= 0}", "3.999e-6,2.001e-6"
    assert "size of d" in evaluate_source(film(1e-6, rules), at, 0).warnings[0]
    for scale in ("1e-6", "[1e-6, 1e-6]", "{d: 1e-6, h: 1e-6}"):
        spec = film(1e-6, rules, f"scale: {scale}")
        assert evaluate_source(spec, at, 0).warnings == []
        assert identified(asid, spec, "--at", at)["active"] == ["thick"]
    assert "positive" in asid("identify", film(1e-6, rules, "scale: [1, 0]"), status=2).err


def test_a_stated_size_sets_the_difference_step():
    model = {"fun": lambda x: np.sin(1e8 * x[0]) + x[1], "x0": [0, 0], "variables": ["t", "u"]}
    problem, x = evaluator_at(model | {"scale": {"t": 1e-8}})
    batch = problem.evaluate(x[None])
    np.testing.assert_allclose(batch.grad[0], [1e8, 1], rtol=1e-8)
    assert batch.scale.tolist() == [1e-8, 1]
    with pytest.raises(InputError, match="unknown variable 'tt'"):
        problem_from_model(model | {"scale": {"tt": 1}})


def test_the_sizes_of_ready_made_values(tmp_path):
    def read(**values):
        path = write(tmp_path / "v.json", json.dumps({"grad": [-2e6], "x": [1e-6], **values}))
        return evaluate_source(str(path), None, 0)

    between = read(ineq=[-1e-6, -3e-6], ineq_jac=[[-1], [1]])
    assert between.batch.scale == pytest.approx([4e-6]) and not between.warnings
    assert "cannot be told" in read(ineq=[-1e-6], ineq_jac=[[-1]]).warnings[0]
    stated = read(ineq=[-1e-6], ineq_jac=[[-1]], scale=2e-6)
    assert stated.batch.scale == [2e-6] and not stated.warnings
