"""Section 5.2: a tanh network whose output is to be monotone in some features.

The prediction is p = v'tanh(W a + b) + c, so dp/da_j = sum over h of v_h (1 - t_h^2) W_hj. The
variables are the rows of [W b], then v, then c.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats, Ints, concatenate
from asid_cli.problems.layout import Names
from asid_cli.problems.problem import CHUNK_ENTRIES, Problem
from asid_cli.problems.sources.network.training_data import TrainingData


class NetworkProblem(Problem):
    """The mean log-loss, with one constraint for each monotone feature and group of rows."""

    batched = True

    def __init__(self, data: TrainingData, hidden: int, batch_size: int) -> None:
        self.data, self.hidden, self.batch_size = data, hidden, batch_size
        self._inputs = _with_ones(data.train)
        self._targets = 2.0 * data.train_labels - 1
        self._features = np.array(list(data.monotone))
        self._signs = np.array(list(data.monotone.values()))
        self._members = np.concatenate(list(data.groups.values()))
        self._sizes = np.array([len(rows) for rows in data.groups.values()])
        self._starts = np.cumsum(self._sizes) - self._sizes

        units, features = range(1, hidden + 1), data.feature_names
        labels = [f"{features[j]}:" * (len(data.monotone) > 1) for j in data.monotone]
        first = [[*(f"W[{h},{name}]" for name in features), f"b[{h}]"] for h in units]
        self.names = Names(
            [*(name for row in first for name in row), *(f"v[{h}]" for h in units), "c"],
            [],
            [label + group for label in labels for group in data.groups],
        )
        self.start = np.zeros(len(self.names.variables))

    @property
    def large(self) -> bool:
        return False  # its Jacobian is dense

    def predict(self, x: Floats, rows: Floats) -> Floats:
        return self._forward(x, _with_ones(rows))[1]

    def accuracy(self, x: Floats, rows: Floats, labels: Bools) -> float:
        return float(np.mean((self.predict(x, rows) >= 0.5) == labels))

    def objective(self, x: Floats) -> float:
        return self.penalised(x, 0)[0]

    def penalised(self, x: Floats, penalty: float) -> tuple[float, Callable[[], Floats]]:
        """f + penalty |max(c, 0)|^2 / 2, and its gradient for a line search to ask for or not."""
        units, output = self._forward(x, self._inputs)
        margin = (2 * output - 1) * self._targets
        value = float((np.log1p(np.exp(-np.abs(margin))) - np.minimum(margin, 0)).mean())
        if penalty:
            slopes = self._slopes(x, units)[:, self._members]
            excess = np.maximum(np.maximum.reduceat(slopes, self._starts, axis=1), 0).ravel()
            value += penalty / 2 * float(excess @ excess)

        def gradient() -> Floats:
            grad = self._loss_gradient(x, self._inputs, self._targets, units, output)
            if penalty and excess.any():
                rows = self._constraints(x[None], self._worst_rows(slopes)[None])[1][0]
                grad = grad + penalty * excess @ rows
            return grad

        return value, gradient

    def evaluate(self, points: Floats) -> Batch:
        grad, worst = np.empty(points.shape), []
        for index, x in enumerate(points):
            units, output = self._forward(x, self._inputs)
            grad[index] = self._loss_gradient(x, self._inputs, self._targets, units, output)
            worst.append(self._worst_rows(self._slopes(x, units)[:, self._members]))
        return Batch(grad, *self._constraints(points, np.array(worst)), 0, points)

    def sample(self, points: Floats, rng: np.random.Generator, copies: int = 1) -> Batch:
        """On `batch_size` rows for the loss and as many from each group, with replacement.

        Each point is sampled `copies` times in a row.
        """
        drawn = copies * self.batch_size * len(self._sizes)
        size = max(1, 4 * CHUNK_ENTRIES // (drawn * max(self._inputs.shape[1], self.hidden)))
        parts = np.split(points, range(size, len(points), size))
        return concatenate([self._sample(part, rng, copies) for part in parts])

    def _sample(self, distinct: Floats, rng: np.random.Generator, copies: int) -> Batch:
        points = np.repeat(distinct, copies, axis=0)
        rows = rng.integers(len(self._targets), size=(len(points), self.batch_size))
        inputs = self._inputs[rows]
        units, output = self._forward(points, inputs)
        grad = self._loss_gradient(points, inputs, self._targets[rows], units, output)

        shape = len(distinct), copies, 1, len(self._sizes), self.batch_size
        within = (rng.random(shape) * self._sizes[:, None]).astype(int)
        drawn = self._members[self._starts[:, None] + within]
        slopes = self._slopes_at(distinct, drawn.reshape(len(distinct), -1))
        best = slopes.reshape(len(distinct), -1, copies, *shape[-2:]).swapaxes(1, 2).argmax(-1)
        worst = np.take_along_axis(drawn, best[..., None], axis=-1)
        return Batch(grad, *self._constraints(points, worst), 0, points)

    def _slopes_at(self, points: Floats, rows: Ints) -> Floats:
        """At each point's own rows. If they outnumber the table's, each is computed only once."""
        if rows.shape[1] <= len(self._inputs):
            return self._slopes(points, self._forward(points, self._inputs[rows])[0])
        slopes = self._slopes(points, self._forward(points, self._inputs)[0])
        return np.take_along_axis(slopes, rows[:, None], axis=-1)

    def _unpack(self, x: Floats) -> tuple[Floats, Floats]:
        """[W b] and v, at one point or a batch."""
        first = x[..., : -self.hidden - 1].reshape(*x.shape[:-1], self.hidden, -1)
        return first, x[..., -self.hidden - 1 : -1]

    def _forward(self, x: Floats, inputs: Floats) -> tuple[Floats, Floats]:
        """The hidden units, shape (..., hidden, rows), and the output, shape (..., rows)."""
        first, second = self._unpack(x)
        units = np.tanh(first @ inputs.mT)
        return units, (second[..., None, :] @ units)[..., 0, :] + x[..., -1:]

    def _slopes(self, x: Floats, units: Floats) -> Floats:
        """-sign dp/da_j, shape (..., monotone features, rows)."""
        first, second = self._unpack(x)
        paths = -self._signs * first[..., self._features] * second[..., None]
        return np.asarray(paths.mT @ (1 - units * units))

    def _worst_rows(self, slopes: Floats) -> Ints:
        """For each feature and group, the first training row with the largest slope."""
        top = np.repeat(np.maximum.reduceat(slopes, self._starts, axis=1), self._sizes, axis=1)
        places = np.where(slopes < top, slopes.shape[1], np.arange(slopes.shape[1]))
        return np.asarray(self._members[np.minimum.reduceat(places, self._starts, axis=1)])

    def _loss_gradient(
        self, x: Floats, inputs: Floats, targets: Floats, units: Floats, output: Floats
    ) -> Floats:
        # d/dp log(1 + exp(-(2p - 1) t)) = -2 t sigmoid(-(2p - 1) t) = tanh(p - 1/2) - t.
        rate = ((np.tanh(output - 0.5) - targets) / targets.shape[-1])[..., None, :]
        first = self._unpack(x)[1][..., None] * (((1 - units * units) * rate) @ inputs)
        parts: list[Any] = [
            first.reshape(*x.shape[:-1], -1),
            (units @ rate.mT)[..., 0],
            rate.sum(-1),
        ]
        return np.concatenate(parts, axis=-1)

    def _constraints(self, points: Floats, worst: Ints) -> tuple[Floats, Floats]:
        """Values and gradients at the rows `worst`, of shape (B, monotone features, groups)."""
        count, groups = len(points), len(self._sizes)
        inputs = self._inputs[worst.reshape(count, -1)]
        features, signs = np.repeat(self._features, groups), np.repeat(self._signs, groups)
        first, second = self._unpack(points)
        units = np.tanh(inputs @ first.mT)
        flatness = -signs[:, None] * (1 - units * units)
        by_second = flatness * first[:, :, features].mT
        terms = by_second * second[:, None]
        by_first = (-2 * units * terms)[..., None] * inputs[:, :, None]
        direct = np.arange(inputs.shape[-1]) == features[:, None]
        by_first += (flatness * second[:, None])[..., None] * direct[:, None]
        parts = [
            by_first.reshape(count, len(signs), -1),
            by_second,
            np.zeros((count, len(signs), 1)),
        ]
        return terms.sum(axis=-1), np.concatenate(parts, axis=-1)


def _with_ones(rows: Floats) -> Floats:
    return np.column_stack([rows, np.ones(len(rows))])
