"""The parts of the guarantee, against formulas from textbooks and against simulation."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from asid_cli.examination.sampling import stopping
from asid_cli.examination.sampling.design import Region, place, plan_round
from asid_cli.examination.sampling.inference import Inference
from asid_cli.examination.sampling.regression import bowl_fit, cubic_fit
from asid_cli.examination.sampling.samples import Question, Samples
from asid_cli.examination.sampling.secants import Probes, Replicates, Secants
from asid_cli.examination.sampling.shells import take_look
from asid_cli.examination.sampling.subproblem import solve_model
from asid_cli.examination.sampling.surrogate import Surrogate
from tests.support import SOLUTIONS, parabola

OPEN = np.full(2, -np.inf), np.full(2, np.inf)
SOLUTION = np.array(SOLUTIONS["f1"][0])
MARGINS = [SOLUTION[1] - SOLUTION[0] ** 2, 4 - 8 * SOLUTION[1]]  # a slack and a multiplier
REGION = Region(SOLUTION + 0.01, np.ones(2), 0.2)
NONE = np.zeros(0, int)
QUESTION = Question(
    SOLUTION, np.ones(2), OPEN, NONE, NONE, 0, np.ones(3, bool), 0, *np.zeros((3, 3))
)


def evaluated(points, errors, gradients=True):
    """The paper's first problem, with errors of shape (points, functions, value and slopes)."""
    exact = parabola("f1", points)
    cost = (points[:, 0] + 0.5) ** 2 + 4 * (points[:, 1] - 0.5) ** 2
    values = np.column_stack([cost, exact.ineq]) + errors[:, :, 0]
    slopes = np.concatenate([exact.grad[:, None], exact.ineq_jac], axis=1) + errors[:, :, 1:]
    return Samples(points, values, slopes * gradients, np.full(3, gradients))


def correlated(rng, count, level):
    """It also differs by function."""
    errors = rng.standard_normal((count, 3, 3)) + rng.standard_normal((count, 1, 1))
    return errors * level * np.array([1, 3, 0.5])[:, None]


def shell_points(rng, rounds=7):
    points = np.empty((0, 2))
    for _ in range(rounds):
        shells = plan_round(REGION, points, False, fixed=False)
        points = np.vstack([points, place(REGION, shells, OPEN, rng)])
    return points


def by_regression(rng, level, question=QUESTION):
    points = shell_points(rng)
    found = evaluated(points, correlated(rng, len(points), level), gradients=False)
    return take_look(found, REGION, question)[0].inference


def by_replicates(errors):
    """At the solution, with one exact probe along each axis."""
    steps, nothing = 0.1 * np.eye(2), np.zeros((2, 3, 3))
    ahead, here = evaluated(SOLUTION + steps, nothing), evaluated(SOLUTION + 0 * steps, nothing)
    changes = ahead.gradients - here.gradients
    probes = Probes(here.points, steps, changes, 0 * changes, np.zeros((2, 2, 3)))
    found = evaluated(np.tile(SOLUTION, (len(errors), 1)), errors)
    model = Secants(QUESTION, [Replicates(found, np.ones(len(errors)))], probes)
    step = solve_model(model, 0, OPEN, (-np.ones(2), np.ones(2)), np.array([0, 1.0]))
    return Inference(model, step, QUESTION)


ROUTES = {
    "regression": by_regression,
    "replicates": lambda rng, level: by_replicates(correlated(rng, 30, level)),
}


@pytest.mark.parametrize("route", ROUTES)
def test_nearly_exact_samples_give_the_solution(route):
    found = ROUTES[route](np.random.default_rng(0), 1e-9)
    assert found.x == pytest.approx(SOLUTION, abs=1e-6)
    assert found.margins == pytest.approx(MARGINS, abs=1e-5)


@pytest.mark.parametrize("route", ROUTES)
def test_the_intervals_match_the_spread_over_repeats(route):
    """The spread is known to 4.5%, so intervals that are a fifth too narrow or too wide fail."""
    rng = np.random.default_rng(0)
    found = [ROUTES[route](rng, 0.003) for _ in range(250)]
    spread = np.std([each.margins for each in found], axis=0)
    stated = np.mean([each.intervals(stats.norm.sf(1)).below for each in found], axis=0)
    assert stated / spread == pytest.approx([1.02, 1.02], abs=0.13)


def test_a_samples_error_moves_the_margins_as_solving_again_does():
    """Two samples with opposite errors leave the mean alone, and each is one part of its error."""
    error = correlated(np.random.default_rng(0), 1, 1e-4)
    parts = by_replicates(np.concatenate([error, -error])).margin_errors
    moved = by_replicates(np.concatenate([error, error])).margins - MARGINS
    assert parts[0] * np.sqrt(2) == pytest.approx(moved, rel=0.01)


def test_skewed_noise_widens_an_interval():
    """Against Student's interval for the same samples, which ignores their skew."""
    errors = np.zeros((40, 3, 3))
    errors[:, 1, 0] = 0.01 * stats.expon.ppf((np.arange(40) + 0.5) / 40)
    student = stats.t.isf(0.005, 39) * stats.sem(errors[:, 1, 0])
    assert 1.2 < by_replicates(errors).sampling_widths(0.005)[0] / student < 1.8


def test_the_accuracy_bounds_what_any_error_of_its_size_does():
    """Errors are tried one sample at a time. With the worst signs, their effects add up."""
    points = shell_points(np.random.default_rng(0), rounds=2)
    question = replace(QUESTION, has_gradient=np.zeros(3, bool), least_error=np.array([1e-6, 0, 0]))

    def looked(errors):
        return take_look(evaluated(points, errors, False), REGION, question)[0].inference

    errors, worst = np.zeros((len(points), 3, 3)), 0
    exact = looked(errors)
    for one in np.eye(len(points)):
        errors[:, 0, 0] = 1e-6 * one
        worst += np.abs(looked(errors).margins - exact.margins)
    assert exact.bias == pytest.approx(worst, rel=0.02)


def test_a_lack_of_fit_is_noticed():
    rng = np.random.default_rng(0)
    points = shell_points(rng)
    good = evaluated(points, correlated(rng, len(points), 0.001), gradients=False)
    bad = replace(good, values=good.values + np.abs(points[:, :1] - SOLUTION[0]) * [1, 0, 0])
    fits = [Surrogate(each, REGION, SOLUTION, QUESTION) for each in (good, bad)]
    assert fits[0].misfit(np.zeros(2)) < 1 < 2 < fits[1].misfit(np.zeros(2))
    looks = [take_look(each, REGION, QUESTION)[0] for each in (good, bad)]
    assert [(look.settled, look.sharp_bend) for look in looks] == [(True, False), (False, True)]


def test_few_samples_of_pure_noise_seldom_pass_for_a_lack_of_fit():
    """With 3 degrees of freedom for the noise, it is often found far too small."""
    rng = np.random.default_rng(0)
    moves = rng.standard_normal((60, 2))
    fit = cubic_fit(moves, np.arange(60) < 6)
    assert fit.lacks_fit(rng.standard_normal((60, 2000)), np.zeros(2000)).mean() < 0.04


def test_the_errors_of_a_fit_allow_for_terms_that_it_lacks():
    """A plane is fitted to a saddle. The parts beyond the samples' own stand for its bias."""
    moves = (shell_points(np.random.default_rng(0)) - SOLUTION) / 0.2
    fit = bowl_fit(moves, np.linalg.norm(moves, axis=1) < 0.4, missing=2)
    saddle = moves[:, :1] * moves[:, 1:]
    bias = np.linalg.norm(fit.errors(fit.residuals(saddle), 3, 0)[len(moves) :])
    assert 0.5 < bias / np.linalg.norm(fit.weights[:3] @ saddle) < 10


def fake_look(margins, asked):
    """Margins with a standard error of 1, of which none is ever clear."""

    def intervals(tail):
        asked.append(tail)
        return SimpleNamespace(clear=np.zeros(len(margins), bool))

    inference = SimpleNamespace(
        is_eq=np.zeros(len(margins), bool),
        margins=np.array(margins),
        intervals=intervals,
        half_widths=lambda tail: np.full(len(margins), stats.norm.isf(tail)),
    )
    return SimpleNamespace(settled=True, too_early=False, inference=inference, bears_out=bool)


@pytest.mark.parametrize(("margins", "near"), [([0, 1, 2, 3], 4), ([0, 1, 2, 50, 90], 3), ([0], 2)])
def test_the_tails_of_all_looks_and_near_rows_add_up_to_the_risk(margins, near):
    asked = []
    looks = [(spent, fake_look(margins, asked)) for spent in (20, 35, 70, 200, 399, 400)]
    last = stopping.decide(looks, 0.9, 400, 400, lambda _: None)[1]
    total = near * (sum(asked) + last) / (1 - stopping.SCREENING_SHARE)
    assert 0.099 < total <= 0.1
