"""The parts of the guarantee, against formulas from textbooks and against simulation."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from asid_cli.examination.sampling import stopping
from asid_cli.examination.sampling.design import Region, place, plan_round
from asid_cli.examination.sampling.look import take_look
from asid_cli.examination.sampling.samples import Samples
from asid_cli.examination.sampling.surrogate import Surrogate
from tests.support import SOLUTIONS, parabola

OPEN = np.full(2, -np.inf), np.full(2, np.inf)
SOLUTION = np.array(SOLUTIONS["f1"][0])
REGION = Region(SOLUTION + 0.01, np.ones(2), 0.2)


def samples(rng, noise, gradients, rounds=8):
    """Of the paper's first problem. The noise differs by function, and is correlated."""
    points = np.empty((0, 2))
    for _ in range(rounds):
        shells = plan_round(REGION, points, gradients, fixed=False)
        points = np.vstack([points, place(REGION, shells, OPEN, rng)])
    exact = parabola("f1", points)
    cost = (points[:, 0] + 0.5) ** 2 + 4 * (points[:, 1] - 0.5) ** 2
    values = np.column_stack([cost, exact.ineq])
    slopes = np.concatenate([exact.grad[:, None], exact.ineq_jac], axis=1)
    errors = rng.standard_normal((len(points), 3, 3)) + rng.standard_normal((len(points), 1, 1))
    errors *= noise * np.array([1, 3, 0.5])[:, None]
    slopes = (slopes + errors[:, :, 1:]) * gradients
    return Samples(points, values + errors[:, :, 0], slopes, np.full(3, gradients))


@pytest.mark.parametrize("gradients", [True, False])
def test_exact_samples_give_the_exact_solution(gradients):
    rng = np.random.default_rng(0)
    look = take_look(samples(rng, 0, gradients), REGION, OPEN, 0, rng)
    assert look.settled
    assert look.x == pytest.approx(SOLUTION, abs=1e-6)
    slack, multiplier = SOLUTION[1] - SOLUTION[0] ** 2, 4 - 8 * SOLUTION[1]
    assert look.solution.margins == pytest.approx([slack, multiplier], abs=1e-5)


@pytest.mark.parametrize("gradients", [True, False])
def test_the_standard_errors_are_the_spread_over_repeats(gradients):
    rng = np.random.default_rng(0)
    found = [
        take_look(samples(rng, 0.003, gradients), REGION, OPEN, 0, rng).solution for _ in range(80)
    ]
    spread = np.std([each.margins for each in found], axis=0)
    stated = np.mean([np.linalg.norm(each.margin_errors, axis=0) for each in found], axis=0)
    # The spread is known to 8%. The stated errors also allow for a misfit, and here there is none.
    assert ((0.75 * spread < stated) & (stated < 1.5 * spread)).all()


def test_a_lack_of_fit_is_noticed():
    rng = np.random.default_rng(0)
    good = samples(rng, 0.001, gradients=False)
    kinked = good.values + np.abs(good.points[:, :1] - SOLUTION[0]) * [1, 0, 0]
    bad = Samples(good.points, kinked, good.gradients, good.has_gradient)
    misfits = [Surrogate(each, REGION, SOLUTION).misfit(np.zeros(2)) for each in (good, bad)]
    assert misfits[0] < 1 < 2 < misfits[1]


def fake_look(margins, asked):
    """Margins with a standard error of 1, of which none is ever clear."""

    def clear(tail):
        asked.append(tail)
        return np.zeros(len(margins), bool)

    solution = SimpleNamespace(
        p=0,
        margins=np.array(margins),
        margin_errors=np.ones((1, len(margins))),
        clear=clear,
        half_widths=lambda tail: np.full(len(margins), stats.norm.isf(tail)),
    )
    return SimpleNamespace(settled=True, solution=solution, intervals=lambda tail, _: clear(tail))


@pytest.mark.parametrize(("margins", "near"), [([0, 1, 2, 3], 4), ([0, 1, 2, 50, 90], 3), ([0], 2)])
def test_the_tails_of_all_looks_and_near_rows_add_up_to_the_risk(margins, near):
    asked = []
    look = fake_look(margins, asked)
    states = [SimpleNamespace(look=look, spent=spent) for spent in (20, 35, 70, 200, 399, 400)]
    stopping.decide(states, states[0], 0.9, 400, 0, lambda *_: None)
    total = near * sum(asked) / (1 - stopping.SCREENING_SHARE)
    assert 0.099 < total <= 0.1
