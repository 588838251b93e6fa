"""Confidence intervals for the slacks and multipliers at the true solution.

Each is the wider of two. The first carries the fit's errors through the linearised KKT conditions,
and allows for few samples and skewed noise. The second solves perturbed copies of the fitted
problem (a wild bootstrap), and so sees other active sets and an uncertain curvature.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from asid_cli.core.batch import Bools, Floats
from asid_cli.examination.sampling.steps import first_order, held_rows, row_lengths, solve_qps
from asid_cli.examination.sampling.surrogate import Quadratics, Surrogate

COPIES = 300
# So few copies cannot show a tail of 1 in 1,000. Their errors are enlarged until that tail is this.
VISIBLE_TAIL = 0.02
# Below this, relative to a row's change over one radius, a slack or a multiplier is rounding.
ROUNDING = 1e-6


@dataclass(frozen=True)
class Intervals:
    """For each of the m rows the low end, the estimate and the high end: shape (3, m)."""

    slacks: Floats
    multipliers: Floats

    @property
    def active(self) -> Bools:
        return np.asarray(self.multipliers[0] > 0)

    @property
    def inactive(self) -> Bools:
        return np.asarray(self.slacks[0] > 0)

    def complete(self, p: int) -> bool:
        """Whether the rows after the p equalities are all decided, and all prices have ends."""
        decided = (self.active | self.inactive)[p:]
        return bool(decided.all() and np.isfinite(self.multipliers).all())


class FittedSolution:
    """A KKT point of the fitted problem, about which `model` is expanded.

    A row's margin is its multiplier if it is held there, and otherwise its slack.
    """

    def __init__(self, surrogate: Surrogate, model: Quadratics, multipliers: Floats, p: int):
        self.surrogate, self.model, self.multipliers, self.p = surrogate, model, multipliers, p
        self.held = held = held_rows(multipliers, p)
        self.slacks = np.where(held, 0, np.maximum(-model.values[1:], 0))
        self.margins = np.where(held, multipliers, self.slacks)
        self.hessian = model.hessian(multipliers)
        self._lengths = row_lengths(model.gradients[None, 1:])
        self._size = max(np.abs(model.gradients[0]).max(), np.abs(self.hessian).max()) or 1.0

        errors, n = surrogate.errors, len(self.hessian)
        rows = model.gradients[1:][held] / self._lengths[held, None]
        kkt = np.block([[self.hessian / self._size, rows.T], [rows, np.zeros((len(rows),) * 2)]])
        of_gradient = np.r_[1, multipliers] @ errors[:, :, 1:] / self._size
        of_rows = errors[:, 1:, 0][:, held] / self._lengths[held]
        response = -np.hstack([of_gradient, of_rows]) @ np.linalg.pinv(kkt, 1e-10, hermitian=True)
        # The independent parts of the error in x, and in each margin.
        self.point_errors = response[:, :n]
        self.margin_errors = -errors[:, 1:, 0] - self.point_errors @ model.gradients[1:].T
        self.margin_errors[:, held] = response[:, n:] * self._size / self._lengths[held]

    def half_widths(self, tail: float) -> Floats:
        """How far each margin may be off, but for a chance of `tail` on either side."""
        spread = np.linalg.norm(self.margin_errors, axis=0)
        parts = self.margin_errors / np.where(spread > 0, spread, 1)
        # Satterthwaite's degrees of freedom, which are few if a few samples carry the variance.
        freedom = 2 / np.maximum(np.sum(parts**4, axis=0), 2 / self.surrogate.spare)
        # The first Cornish-Fisher term of a studentised mean.
        skew = np.abs(np.sum(parts**3, axis=0)) * (2 * ndtri(tail) ** 2 + 1) / 6
        rounding = ROUNDING * np.where(self.held, self._size / self._lengths, self._lengths)
        return np.asarray(spread * (skew - stdtrit(freedom, tail)) + rounding)

    def clear(self, tail: float) -> Bools:
        """The rows that pass the first test. Only these can be decided."""
        return np.asarray(self.margins > self.half_widths(tail))

    def unbounded(self) -> Intervals:
        """The estimates, with intervals that say nothing."""
        is_equality = np.arange(len(self.held)) < self.p
        endless = np.full(len(self.held), np.inf)
        return Intervals(
            np.array([np.zeros(len(endless)), self.slacks, endless]),
            np.array([np.where(is_equality, -np.inf, 0), self.multipliers, endless]),
        )

    def intervals(
        self, tail: float, box: tuple[Floats, Floats], rng: np.random.Generator
    ) -> Intervals:
        """Each end fails with a chance of `tail`. The model is trusted only within the box."""
        half = self.half_widths(tail)
        draws = rng.standard_normal((COPIES, len(self.margin_errors)))
        enlarged = draws * max(ndtri(tail) / ndtri(VISIBLE_TAIL), 1)
        slacks, multipliers, free = self._solve_copies(enlarged, self.clear(tail), box, rng)

        # Leave out as many copies as the linearisation puts beyond its own interval. Where the
        # problem is linear the two then agree, whatever the luck of the draws.
        linear = enlarged @ self.margin_errors
        fewest = int(VISIBLE_TAIL * COPIES * 2 / 3)
        below = np.maximum(np.sum(linear < -half, axis=0), fewest)
        above = np.maximum(np.sum(linear > half, axis=0), fewest)
        widest = self.unbounded()
        found = []
        for copies, ends, own in (
            (slacks, widest.slacks, ~self.held),
            (multipliers, widest.multipliers, self.held),
        ):
            # A copy that left the box may have any solution.
            lows = np.sort(np.where(free[:, None], copies, ends[0]), axis=0)
            highs = -np.sort(-np.where(free[:, None], copies, ends[2]), axis=0)
            columns = np.arange(len(own))
            low = np.minimum(lows[below, columns], ends[1] - own * half)
            high = np.maximum(highs[np.where(own, above, below), columns], ends[1] + own * half)
            found.append(np.array([np.maximum(low, ends[0]), ends[1], high]))
        return Intervals(*found)

    def _solve_copies(
        self, enlarged: Floats, clear: Bools, box: tuple[Floats, Floats], rng: np.random.Generator
    ) -> tuple[Floats, Floats, Bools]:
        surrogate, p = self.surrogate, self.p
        data = first_order(self.model) + np.tensordot(enlarged, surrogate.errors, 1)
        # Exact rows that are dependent share their multiplier in any way. A nudge shows each.
        nudge = ROUNDING / 100 * self._lengths[p:]
        data[:, 1 + p :, 0] += nudge * rng.standard_normal((COPIES, len(nudge)))
        # Each copy takes another's error of curvature. At the samples' edge its own goes with that
        # of its slope, and would always stop it nearby, even where the truth is flat.
        of_samples = np.roll(enlarged[:, : len(surrogate.samples)], 1, axis=0)
        hessians = self.hessian + surrogate.hessian_errors(self.multipliers, of_samples)
        firm = self.held & (clear | (np.arange(len(clear)) < p))

        step = solve_qps(data, hessians, p, firm, box).step
        # Once more, with the rows' curvature over that step.
        data[:, 1:, 0] += np.sum(step @ self.model.hessians[1:] * step, axis=2).T / 2
        found = solve_qps(data, hessians, p, firm, box)
        slacks = -data[:, 1:, 0] - (data[:, 1:, 1:] @ found.step[:, :, None])[:, :, 0]
        slacks[slacks < ROUNDING * self._lengths] = 0
        return slacks, found.multipliers, found.free
