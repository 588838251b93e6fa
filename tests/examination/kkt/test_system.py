import numpy as np
import pytest

from asid_cli import examine
from asid_cli.examination.kkt.point import point_at
from asid_cli.examination.kkt.system import KktSystem
from tests.support import evaluator_at, formulas

# At (1, 1) the multipliers are 1 and 2, and the last row has the slack 3.
WEDGE = "-3*x - 3.02*y", "x + y <= 2", "x + 1.01*y <= 2.01", "x - y <= 3"


def system_at(x, multipliers):
    evaluator, x = evaluator_at(formulas(*WEDGE), x)
    return KktSystem(point_at(evaluator, x, np.array(multipliers)), np.array([True, True, False]))


def test_one_step_solves_a_linear_model():
    system = system_at([0.9, 0.8], [1.5, 1.0, 0])
    point, (step, change) = system.point, system.step()
    assert point.x + step * point.scale == pytest.approx([1, 1], rel=1e-4)
    assert point.weights + change / point.length == pytest.approx([1, 2, 0], rel=1e-3)


@pytest.mark.parametrize("off", [0, 1e-10, 1e-7])
def test_the_errors_are_near_the_way_to_the_solution(off):
    """Between rows at an angle of 1 in 200, the rounding of the data alone moves both so far."""
    system = system_at([1 + off, 1 - off], [1 + off, 2 - off, 0])
    distances, multipliers = system.errors()
    way = off + 200 * np.spacing(1.0)
    assert way / 2 < distances[2] < 2 * off + 1e-10
    assert (way / 2 < multipliers[:2]).all() and (multipliers < 2 * off + 1e-10).all()


def test_a_multiplier_that_is_all_rounding_is_no_price():
    """Differences of a value near 1e6 put the slope of y^2 off by about 1e-5."""
    for limit in (0.1, 0.3, 0.7):
        model = {"fun": lambda x, limit=limit: 1e6 + x[0] + (x[1] - limit) ** 2}
        found = examine(model | {"bounds": [(0, 1), (limit, 1)]}, [0, limit])
        assert found.prices.get("x[1]:lower", 0) == 0


def test_a_slack_that_rounding_hides_is_not_called_zero():
    """Beside 1e8, differences cannot tell y = 1e-5 from y = 0."""
    model = {"fun": lambda x: 1e8 + 1e3 * x[0] + (x[1] - 1e-5) ** 2, "bounds": [(0, None)] * 2}
    assert examine(model, [0, 0]).verdicts["x[1]:lower"] == "undecided"
