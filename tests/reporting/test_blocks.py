import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asid_cli.reporting.blocks import (
    DASH,
    FAILS,
    HOLDS,
    UNDECIDED,
    best_settings,
    interval,
    judge,
    method_label,
    number,
    shown,
)
from asid_cli.reporting.passages import state_problem


@pytest.mark.parametrize(
    ("cell", "text"),
    [(1e6, "1e6"), ("1000000", "1e6"), (2.5e-5, "2.5e-5"), (0.01, "0.01"), (250, "250"),
     (123456, "123456"), (-0.0, "0"), ("", DASH)],
)  # fmt: skip
def test_numbers_are_short(cell, text):
    assert number(cell) == text


@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_a_short_number_is_still_the_number(size):
    assert float(number(size)) == pytest.approx(size, rel=5.1e-6, abs=0)


def test_a_share_is_never_rounded_to_certainty():
    assert [shown(each) for each in (0, 1e-4, 0.9999, 1, np.nan)] == [
        "0.000", "<0.001", ">0.999", "1.000", DASH,
    ]  # fmt: skip


def test_an_interval_and_a_setting():
    row = {"p": "0.5", "p_low": "0.25", "p_high": "0.625", "method": "qp"}
    assert interval(row, "p") == "0.500 (0.250 to 0.625)"
    assert method_label(row | {"setting": "nu=1000000 beta=auto"}) == "qp nu=1e6 beta=auto"


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [(1, 2, HOLDS), (0.5, 1.5, UNDECIDED), (1.5, 3, UNDECIDED), (0, 3, UNDECIDED),
     (0, 0.9, FAILS), (2.1, 3, FAILS), (np.nan, np.nan, UNDECIDED)],
)  # fmt: skip
def test_a_verdict_needs_the_whole_interval(low, high, expected):
    assert judge(low, high, at_least=1, at_most=2) == expected


def test_the_best_setting_is_the_first_with_the_highest_mean():
    cells = [("qp", "nu=1", 1), ("qp", "nu=1", 0), ("qp", "nu=2", 0.6), ("qp", "nu=2", 0.8)]
    cells += [("qp", "nu=3", 0.7), ("auto", "", 0.1)]
    rows = [{"method": m, "setting": s, "late": str(share)} for m, s, share in cells]
    assert [tuple(each.values()) for each in best_settings(rows, "late")] == [
        ("qp", "nu=2"), ("auto", ""),
    ]  # fmt: skip


def test_a_problem_is_stated_whole():
    problem = {
        "variables": ["x", "y"], "minimize": None, "maximize": "a*x + y", "constants": {"a": "2"},
        "subject_to": {"disc": "x^2 + y^2 <= 1"}, "bounds": {"x": ["0", None], "y": [None, "3"]},
    }  # fmt: skip
    assert state_problem(problem)[0].lines == [
        "maximize   a*x + y",
        "over       x, y",
        "subject to disc: x^2 + y^2 <= 1",
        "           0 <= x",
        "           y <= 3",
        "where      a = 2",
    ]
    assert state_problem({"source": "/home/me/beam.py"})[0].text == "The problem is beam.py."
