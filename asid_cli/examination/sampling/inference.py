"""Confidence intervals for the slacks and multipliers at the true solution, row by row.

A row's margin is its multiplier if it is held at its limit, and otherwise its slack. Its interval
allows for three things.

1. Errors r in the Lagrangian's gradient and e in the values move the solution by
   [H, A'; A, 0] [dx; dw] = -[r; e]. The intervals allow for few samples and for skewed noise.
2. To reach a row, x would move along a direction whose curvature is itself an estimate. As in
   Fieller's interval for a ratio, a relative error q in it widens by 1 / sqrt(1 - (z q)^2).
3. A row that is undecided may belong on its other side. That would shift the other margins.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from asid_cli.core.batch import Bools, Floats, Ints
from asid_cli.core.tolerances import HALF_DIGITS, PROBE_DISTANCE, RANK, RESOLUTION
from asid_cli.examination.sampling.local_model import LocalModel
from asid_cli.examination.sampling.samples import Question
from asid_cli.examination.sampling.subproblem import Convex, Step, derivative_size, row_lengths

# The answer is local: the solution is taken to be within so many of the variables' sizes.
REACH = 2.0
STANDARD_ERRORS = 3.0  # beyond which a slope or a negative curvature is taken to be real
# Steps 2 and 3 take a direction for each row. If those would hold more numbers than this, the rows
# that are furthest from their other verdict go without, and are widened as a typical row is.
MOST_ENTRIES = 1_000_000


@dataclass(frozen=True)
class Intervals:
    """For each row: how far its margin may be too high or too low, and its other quantity's most.

    The other quantity is a held row's slack, or a free row's multiplier.
    """

    margins: Floats
    below: Floats
    above: Floats
    other: Floats

    @property
    def clear(self) -> Bools:
        return np.asarray(self.margins > self.below)


@dataclass(frozen=True)
class Sensitivity:
    """What a unit of the other quantity does, for each of some `rows`."""

    rows: Ints
    moves: Floats  # of x
    shifts: Floats  # of all margins
    low: Floats  # the curvature along the move, less any bias, as a share of the one that was used
    doubt: Floats  # its standard error, as such a share


class Inference:
    """About the solution of a `LocalModel`."""

    def __init__(self, model: LocalModel, found: Step, question: Question) -> None:
        self.model, self.step, self.question = model, found.step, question
        self.x = np.clip(model.anchor + found.step * model.unit, *question.bounds)
        self.weights = np.append(1, found.multipliers)
        self.values = model.values + model.gradients @ found.step + model.bend(found.step)
        self._jac, self._m = model.gradients[1:], len(found.multipliers)
        variables, sides = question.bounded, question.sides
        of_bounds = np.maximum(sides * found.forces[variables], 0) / model.unit[variables]
        multipliers = np.append(found.multipliers, of_bounds)
        limits = np.where(sides < 0, *(end[variables] for end in question.bounds))
        slacks = np.append(-self.values[1:], sides * (limits - self.x[variables]))
        self.slacks = slacks
        self.is_eq = np.arange(len(slacks)) < question.p
        self.held = self.is_eq | (multipliers > 0)
        self.margins = np.where(self.held, multipliers, np.maximum(slacks, 0))
        self.lengths = np.append(row_lengths(self._jac), model.unit[variables])

        self._hessian, self._free = model.curvature(self.weights), found.forces == 0
        self.size, on = derivative_size(model, self._hessian), self.held[: self._m]
        self._rows = self._jac[on] / self.lengths[: self._m][on, None]
        self._convex = Convex.of(model, self.weights, self._hessian, self._rows, self._free)
        self._bent_rows = self._convex.power(self._rows, -1)
        self._schur = np.linalg.pinv(self._rows @ self._bent_rows.T, HALF_DIGITS**1.5, True)
        self._balance = np.linalg.pinv(self._rows * self._free, RANK)

        errors = model.errors(self.weights, found.step)
        # Where the curvature was raised, the solution is not quite the model's own.
        left = self.weights @ model.gradients + self._hessian.times(found.step)
        assumed = np.vstack([errors.assumed, np.append(0 * self.values, left * self._free)])
        self.point_errors, self.margin_errors = self._respond(errors.sampled)
        moves, of_assumed = self._respond(assumed)
        within_accuracy, of_bounded = self._respond(errors.bounded)
        self._assumed = np.linalg.norm(of_assumed, axis=0)
        self.bias = np.abs(of_bounded).sum(axis=0)
        axes = self._convex.axes
        noise = np.linalg.norm(np.vstack([self.point_errors, moves[:-1]]) @ axes, axis=0)
        explained = STANDARD_ERRORS * noise + np.abs(within_accuracy @ axes).sum(axis=0)
        # A slope that is no error, along which the curvature is unknown, may lead on without end.
        doubts = model.curvature_errors(self.weights, axes.T)[0]
        unknown = self._convex.values < STANDARD_ERRORS * doubts
        driven = np.abs((found.step @ axes) * unknown + moves[-1] @ axes)
        self.stalled = bool((driven > explained + PROBE_DISTANCE).any())
        self._spread = np.linalg.norm(self.margin_errors, axis=0)
        parts = self.margin_errors / np.where(self._spread > 0, self._spread, 1)
        # Satterthwaite's degrees of freedom, which are few if a few samples carry the variance.
        self._freedom = 2 / np.maximum(np.sum(parts**4, axis=0), 2 / max(errors.freedom, 1))
        self._skew = np.abs(np.sum(parts**3, axis=0))

    def sampling_widths(self, tail: float) -> Floats:
        """From the samples' own errors. The skew enters by the first Cornish-Fisher term."""
        skew = self._skew * (2 * ndtri(tail) ** 2 + 1) / 6
        return np.asarray(self._spread * (skew - stdtrit(self._freedom, tail)))

    def half_widths(self, tail: float) -> Floats:
        """How far each margin may be off on this working set, but for a chance of `tail`."""
        rounding = RESOLUTION * np.where(self.held, self.size / self.lengths, self.lengths)
        half = np.hypot(self.sampling_widths(tail), ndtri(tail) * self._assumed)
        half, found = half + self.bias + rounding, self.sensitivity
        own = np.abs(found.shifts[np.arange(len(found.rows)), found.rows])
        with np.errstate(divide="ignore", invalid="ignore"):
            factors = np.maximum(found.low**2 - (ndtri(tail) * found.doubt) ** 2, 0) ** -0.5
            most = 1 + np.nan_to_num(own * self._farthest / half[found.rows], nan=np.inf)
        factors = np.where(self.held[found.rows], 1, np.clip(factors, 1, most))
        free = ~self.held[found.rows]
        widening = np.where(self.held, 1, np.median(factors[free]) if free.any() else 1.0)
        widening[found.rows] = factors
        return np.asarray(half * widening)

    def intervals(self, tail: float) -> Intervals:
        """Each end fails with a chance of about `tail`."""
        half, found = self.half_widths(tail), self.sensitivity
        rows, shifts = found.rows, found.shifts.copy()
        own = np.abs(shifts[np.arange(len(rows)), rows])
        shifts[np.arange(len(rows)), rows] = 0
        curving = np.where(self.held[rows], np.maximum(found.low + ndtri(tail) * found.doubt, 0), 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            amounts = np.maximum(half - self.margins, 0)[rows] / (own * curving)
            # It goes little further than to where another row stops it.
            stops = np.where((shifts < 0) & ~self.is_eq, (self.margins + half) / -shifts, np.inf)
        stop = stops.min(axis=1, initial=np.inf)
        amounts = np.minimum(np.nan_to_num(amounts, posinf=np.inf), 2 * stop)
        most = np.where(self.held, self.lengths, self.size / self.lengths)[rows] / RESOLUTION
        amounts = np.minimum(amounts, np.minimum(self._farthest, most))
        other = np.where(self.margins > half, 0, np.inf)
        other[rows] = amounts
        below, above = (
            np.hypot(half, np.linalg.norm(np.maximum(sign * amounts[:, None] * shifts, 0), axis=0))
            for sign in (-1, 1)
        )
        other = np.where((self.margins <= below) & (other == 0), np.inf, other)
        return Intervals(self.margins, below, above, np.where(self.is_eq, 0, other))

    @cached_property
    def sensitivity(self) -> Sensitivity:
        """A held row is given slack, and a free one a multiplier. The nearest rows come first."""
        m, n, question = self._m, len(self.x), self.question
        with np.errstate(divide="ignore", invalid="ignore"):
            order = np.argsort(self.margins / np.hypot(self._spread, self._assumed + self.bias))
        rows = order[~self.is_eq[order]][: max(MOST_ENTRIES // (n + len(order)), m)]
        held, is_bound = self.held[rows], rows >= m
        normals, bounds = np.zeros((len(rows), n)), rows[is_bound] - m
        normals[~is_bound] = self._jac[rows[~is_bound]]
        slopes = question.sides[bounds] * self.lengths[m + bounds]
        normals[is_bound, question.bounded[bounds]] = slopes
        forced = -normals * (held & is_bound)[:, None] / self.lengths[rows, None] ** 2
        values = forced @ self.model.gradients.T
        values[held & ~is_bound, 1 + rows[held & ~is_bound]] = 1
        pulls = normals * ~held[:, None] + self._hessian.times(forced)
        moves, shifts = self._respond(np.hstack([values, pulls]), forced)
        # Nothing moves for a row that the held ones fix, such as a held bound's opposite.
        unheld = np.linalg.norm(self._convex.power(pulls, -1), axis=1)
        stuck = ~held & (np.linalg.norm(moves, axis=1) <= RANK * unheld)
        moves[stuck] = 0
        measured = np.sum(moves * self._hessian.times(moves), axis=1)
        own = shifts[np.arange(len(rows)), rows]
        used = np.maximum(np.where(held, measured, own), np.finfo(float).tiny ** 0.25)
        doubt, excess = self.model.curvature_errors(self.weights, moves)
        low = np.maximum(measured - excess, 0) / used + stuck
        return Sensitivity(rows, moves, shifts, low, doubt / used)

    @property
    def is_minimum(self) -> bool:
        """Whether, along the held rows, no slope is left and no curvature is clearly negative."""
        axes = self._convex.axes.T
        axes = axes[np.linalg.norm(axes @ self._rows.T, axis=1) < 0.5]
        axes = axes - (axes @ self._balance) @ (self._rows * self._free)
        values = np.sum(axes * self._hessian.times(axes), axis=1)
        doubts, biases = self.model.curvature_errors(self.weights, axes)
        least = -STANDARD_ERRORS * np.hypot(doubts, RESOLUTION * self.size) - biases
        return bool((values > least).all()) and not self.stalled

    @cached_property
    def _farthest(self) -> Floats:
        """For each row of the `sensitivity`, the amount at which x has moved by the REACH."""
        moved = np.abs(self.sensitivity.moves * self.model.unit / self.question.scale)
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(REACH / moved.max(axis=1, initial=0))

    def _respond(self, parts: Floats, forced: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The changes in x and in the margins, for each row of errors in values and gradient.

        `forced` moves of the fixed variables are added. The errors must allow for them.
        """
        m, question, on = self._m, self.question, self.held[: self._m]
        values, pulls = parts[:, 1 : 1 + m], parts[:, 1 + m :]
        lengths, unheld = self.lengths[:m][on], self._convex.power(pulls, -1)
        gaps = values[:, on] / lengths - unheld @ self._rows.T
        moves = -unheld - gaps @ self._schur @ self._bent_rows
        pulls = pulls + self._hessian.times(moves)
        changes = -pulls @ self._balance
        of_rows = -values - moves @ self._jac.T
        of_rows[:, on] = changes / lengths
        moves, variables = moves + forced, question.bounded
        forces = (pulls + changes @ self._rows)[:, variables] / self.lengths[m:]
        of_bounds = np.where(self.held[m:], forces, moves[:, variables] * self.lengths[m:])
        return moves, np.hstack([of_rows, -question.sides * of_bounds])
