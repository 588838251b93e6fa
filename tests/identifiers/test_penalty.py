"""min 300 x  subject to  x >= 0  has the multiplier 300, which is above the default nu."""

import pytest

from asid_cli import Evaluation, Tracker, identify
from tests.support import write

BOUND = Evaluation(grad=[300], ineq=[0], ineq_jac=[[-1]])
EQUALITY = Evaluation(grad=[300], ineq=[-1], ineq_jac=[[0]], eq=[0], eq_jac=[[1]])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["qp", "lp-trust"])
@pytest.mark.parametrize("point", [BOUND, EQUALITY], ids=["bound", "equality"])
def test_the_library_warns_when_a_multiplier_reaches_nu(method, point):
    for call in (lambda: identify(point, method), lambda: Tracker(method).update(point)):
        with pytest.warns(RuntimeWarning, match="reached the penalty weight") as caught:
            call()
        assert caught[0].filename == __file__
    identify(point, method, nu=301)


def test_the_command_warns_too_and_takes_the_footnotes_beta(asid):
    write("s.yaml", "{variables: x, minimize: 300*x, subject_to: x >= 0, start: [0]}")
    assert "penalty weight" in asid("identify", "s.yaml", "--method", "qp").err
    done = asid("identify", "s.yaml", "--method", "lp-lpec", "--set", "beta=auto")
    assert "1 of 1" in done.out
    assert "penalty weight" not in done.err
