import numpy as np
import pytest

from asid_cli.examination.kkt.newton import polish
from asid_cli.examination.kkt.point import point_at
from tests.support import evaluator_at, formulas


def polished(model, multipliers):
    evaluator, x = evaluator_at(model, [0, 0])
    start = point_at(evaluator, x, np.array(multipliers))
    return polish(start, np.ones(len(multipliers), bool), most_changes=0)


def test_a_multiplier_that_is_negative_by_rounding_becomes_zero():
    solution = polished(formulas("x + y^2", "x == 0", "y >= 0"), [-1, -1e-17])
    assert solution.point.weights.tolist() == [-1, 0]
    assert solution.degenerate.tolist() == [False, True]


@pytest.mark.parametrize("unit", [1e-14, 1, 1e14])
def test_a_multiplier_is_positive_whatever_the_objectives_unit(unit):
    assert polished(formulas(f"{unit}*(x + y^2)", "x >= 0"), [unit]).strongly_active.all()
