"""The KKT test is given answers that are wrong in exactly one way."""

import numpy as np
import pytest

from asid_cli.examination.kkt.point import point_at
from tests.support import evaluator_at, formulas

ROWS = "z == 0", "-x <= 0", "y <= 1"


def passes(objective, x, multipliers, rows=ROWS):
    evaluator, x = evaluator_at(formulas(objective, *rows, variables="x y z"), x)
    return point_at(evaluator, x, np.array(multipliers, float)).is_kkt


@pytest.mark.parametrize(
    "answer",
    [
        ("2*x + z", [0, 0, 0], [-1, 2, 0]),
        ("2*x - z", [0, 0, 0], [1, 2, 0]),
        ("2*x - 3*y", [0, 1, 0], [0, 2, 3]),
        ("2*x + z", [-1e-13, 1 + 1e-13, 1e-13], [-1, 2 + 1e-12, 0]),
    ],
)
def test_a_right_answer_passes(answer):
    assert passes(*answer)


WRONG = {
    "a negative multiplier": ("-2*x + z", [0, 0, 0], [-1, -2, 0]),
    "a multiplier on a row with slack": ("2*x + z", [1e-6, 0, 0], [-1, 2, 0]),
    "a violated inequality": ("2*x + z", [0, 1 + 1e-7, 0], [-1, 2, 0]),
    "above an equality": ("2*x + z", [0, 0, 1e-7], [-1, 2, 0]),
    "below an equality": ("2*x + z", [0, 0, -1e-7], [-1, 2, 0]),
    "too large a multiplier": ("2*x + z", [0, 0, 0], [-1, 2 + 1e-5, 0]),
    "too small a multiplier": ("2*x + z", [0, 0, 0], [-1, 2 - 1e-5, 0]),
    "a slight slope beside a steep one": ("1e9*x + 1e-3*y", [0, 0, 0], [0, 1e9, 0]),
    "a violation in tiny units": ("x", [0, 5e-9, 0], [1, 0], ("-x <= 0", "1e9*y - 9*z <= 1")),
}


@pytest.mark.parametrize("fault", WRONG)
def test_an_answer_with_one_fault_fails(fault):
    assert not passes(*WRONG[fault])
