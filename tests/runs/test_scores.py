import numpy as np
import pytest
from scipy import stats

from asid_cli.runs.scores import mean_interval, moments, share_interval


@pytest.mark.parametrize("hits", [0, 7, 20])
def test_the_wilson_interval(hits):
    expected = stats.binomtest(hits, 20).proportion_ci(method="wilson")
    assert list(share_interval("p", hits, 20).values()) == pytest.approx([hits / 20, *expected])


def test_students_interval_leaves_out_what_is_unknown():
    found = mean_interval("m", moments(np.array([1, 4, np.nan, 2.5, 8])))
    expected = stats.ttest_1samp([1, 4, 2.5, 8], 0).confidence_interval()
    assert list(found.values()) == pytest.approx([3.875, *expected])
    assert np.isnan(mean_interval("m", moments(np.array([1.0])))["m_low"])
