import math
from pathlib import Path

import numpy as np
import pytest

from asid_cli.core.errors import UserCodeError
from asid_cli.files import user_code

FILE = user_code.UserFile(str(Path(__file__)), b"")


def reworded_sqrt(number):
    """As Python 3.14 words it."""
    raise ValueError(f"expected a nonnegative input, got {number}")


@pytest.mark.parametrize("sqrt", [math.sqrt, reworded_sqrt])
def test_a_point_outside_the_domain_is_undefined_in_any_wording(monkeypatch, sqrt):
    monkeypatch.setattr(math, "sqrt", sqrt)
    monkeypatch.setattr(user_code, "_domain_wordings", user_code._domain_wordings.__wrapped__)
    assert FILE.call(lambda x: math.sqrt(x[0]), np.array([-2.5e-7]), ()) is None


def test_another_value_error_is_the_users():
    with pytest.raises(UserCodeError, match=r"test_user_code.py, line \d+: ValueError: could not"):
        FILE.call(lambda x: float("one"), np.zeros(1), ())
