from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from asid_cli.runs.scores import mean_interval, moments, multiplier_error, outcomes, share_interval


@pytest.mark.parametrize("hits", [0, 7, 20])
def test_the_wilson_interval(hits):
    expected = stats.binomtest(hits, 20).proportion_ci(method="wilson")
    assert list(share_interval("p", hits, 20).values()) == pytest.approx([hits / 20, *expected])


def test_students_interval_leaves_out_what_is_unknown():
    found = mean_interval("m", moments(np.array([1, 4, np.nan, 2.5, 8])))
    expected = stats.ttest_1samp([1, 4, 2.5, 8], 0).confidence_interval()
    assert list(found.values()) == pytest.approx([3.875, *expected])
    assert np.isnan(mean_interval("m", moments(np.array([1.0])))["m_low"])


def test_only_the_whole_set_is_a_success():
    active = np.array([[1, 0], [1, 1], [0, 0], [0, 1], [0, 0]], bool)
    estimate = SimpleNamespace(active=active, failed=np.arange(5) == 4)
    marks = outcomes(estimate, np.array([True, False]))
    assert [np.flatnonzero(each).tolist() for each in marks] == [[0], [1, 3], [2, 3], [4]]


@pytest.mark.parametrize(("true", "error"), [([-4, 1], 4.5 / 4), ([0.1, 0.2], 1.8)])
def test_a_multipliers_error_is_relative_to_the_largest_but_at_least_1(true, error):
    estimate = SimpleNamespace(eq_multipliers=[[0.5]], ineq_multipliers=[[2]])
    found = multiplier_error(estimate, SimpleNamespace(multipliers=np.array(true)))
    assert found == pytest.approx([error])
