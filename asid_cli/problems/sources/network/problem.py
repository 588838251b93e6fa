"""Section 5.2: fit a network whose output is monotone in some features, in each group of rows."""

from collections.abc import Callable

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats, Ints, concatenate
from asid_cli.problems.layout import Names
from asid_cli.problems.problem import CHUNK_ENTRIES, RowFunctions
from asid_cli.problems.sources.network.maxima import GroupMaxima
from asid_cli.problems.sources.network.model import Network, log_loss, log_loss_rate, with_ones
from asid_cli.problems.sources.network.training_data import TrainingData

# An output of at least this predicts the positive class.
THRESHOLD = 0.5


class NetworkProblem(RowFunctions):
    """The mean or summed log-loss + weight_decay |x|^2 / 2.

    There is one constraint for each monotone feature and group. Its value is the steepest slope
    of the output in the wrong direction among the group's rows.
    """

    batched = True

    def __init__(
        self,
        data: TrainingData,
        hidden: int,
        batch_size: int,
        *,
        summed: bool = False,
        weight_decay: float = 0.0,
        smoothing: float = 0.0,
        first_rows: bool = False,
    ) -> None:
        self.data, self.batch_size, self.weight_decay = data, batch_size, weight_decay
        self._first_rows = first_rows  # whether a group's batch is copies of its first row
        self._network = Network(hidden)
        self._loss_factor = len(data.train) if summed else 1

        # Repeated rows are computed once and weighted. Most of the paper's rows are repeats.
        table = np.column_stack([data.train, 2.0 * data.train_labels - 1])
        distinct, self._distinct_row, repeats = np.unique(
            table, axis=0, return_inverse=True, return_counts=True
        )
        self._inputs, self._targets = with_ones(distinct[:, :-1]), distinct[:, -1]
        self._row_weights = self._loss_factor * repeats / len(table)

        self._features = list(data.monotone)
        self._wrong_way = -np.array(list(data.monotone.values()))
        self._members = self._distinct_row[np.concatenate(list(data.groups.values()))]
        sizes = np.array([len(rows) for rows in data.groups.values()])
        self._groups = GroupMaxima(sizes, smoothing)

        constraints = list(data.groups)
        if len(self._features) > 1:
            features = [data.feature_names[index] for index in self._features]
            constraints = [f"{feature}:{group}" for feature in features for group in data.groups]
        self.names = Names(self._network.weight_names(data.feature_names), [], constraints)
        self.start = np.zeros(len(self.names.variables))

    def predict(self, x: Floats, rows: Floats) -> Floats:
        return self._network.output(x, self._network.units(x, with_ones(rows)))

    def classes(self, x: Floats, rows: Floats) -> Bools:
        return self.predict(x, rows) >= THRESHOLD

    def accuracy(self, x: Floats, rows: Floats, labels: Bools) -> float:
        return float(np.mean(self.classes(x, rows) == labels))

    def objective(self, x: Floats) -> float:
        return self.penalised(x, 0)[0]

    def penalised(self, x: Floats, penalty: float) -> tuple[float, Callable[[], Floats]]:
        """f + penalty |max(c, 0)|^2 / 2, and its gradient for a line search to ask for or not."""
        network, inputs = self._network, self._inputs
        units = network.units(x, inputs)
        output = network.output(x, units)
        value = self._row_weights @ log_loss(output, self._targets) + self.weight_decay / 2 * x @ x
        if penalty:
            slopes = self._slopes(x, units)[:, self._members]
            excess = np.maximum(self._groups.values(slopes), 0)
            value += penalty / 2 * np.vdot(excess, excess)

        def gradient() -> Floats:
            rates = self._row_weights * log_loss_rate(output, self._targets)
            grad = network.output_gradient(x, inputs, units, rates) + self.weight_decay * x
            if penalty and excess.any():
                pulls = penalty * self._groups.spread(excess) * self._groups.shares(slopes)
                for feature, sign, pull in zip(self._features, self._wrong_way, pulls, strict=True):
                    by_row = np.bincount(self._members, sign * pull, len(inputs)).astype(float)
                    grad += network.slope_gradient(x, inputs, units, by_row, feature)
            return np.asarray(grad)

        return float(value), gradient

    def evaluate(self, points: Floats) -> Batch:
        return concatenate([self._exact(part) for part in self._parts(points, len(self._members))])

    def constraint_values(self, points: Floats) -> Floats:
        """c alone, which is far cheaper than with its gradients."""
        found = []
        for part in self._parts(points, len(self._members)):
            slopes = self._slopes(part, self._network.units(part, self._inputs))
            found.append(self._groups.values(slopes[..., self._members]).reshape(len(part), -1))
        return np.concatenate(found)

    def sample(
        self, points: Floats, rng: np.random.Generator, copies: int = 1, size: int | None = None
    ) -> Batch:
        """On `size` rows for the loss and as many from each group, drawn with replacement.

        Each point is sampled `copies` times in a row. The size is by default `batch_size`.
        """
        size = size or self.batch_size
        parts = self._parts(points, copies * size * len(self._groups.sizes))
        return concatenate([self._sample(part, rng, copies, size) for part in parts])

    def _parts(self, points: Floats, rows_each: int) -> list[Floats]:
        """As many points at a time as keeps the arrays for their rows in the processor's cache."""
        width = max(self._inputs.shape[1], self._network.hidden)
        count = max(1, 4 * CHUNK_ENTRIES // (rows_each * width))
        return np.split(points, range(count, len(points), count))

    def _exact(self, points: Floats) -> Batch:
        grad = self._gradient(points, self._inputs, self._targets, self._row_weights)
        rows = np.broadcast_to(self._members, (len(points), 1, len(self._members)))
        return Batch(grad, *self._constraints(points, rows, self._groups), 0, points)

    def _sample(self, points: Floats, rng: np.random.Generator, copies: int, size: int) -> Batch:
        repeated = np.repeat(points, copies, axis=0)
        rows = self._distinct_row[rng.integers(len(self.data.train), size=(len(repeated), size))]
        grad = self._gradient(
            repeated, self._inputs[rows], self._targets[rows], self._loss_factor / size
        )

        whole = self._groups
        drawn = GroupMaxima(np.full(len(whole.sizes), size), whole.smoothing, whole.sizes / size)
        lots = rng.random((len(points), copies, size * len(whole.sizes)))
        if self._first_rows:
            lots[:] = 0
        places = drawn.spread(whole.starts) + (lots * drawn.spread(whole.sizes)).astype(int)
        return Batch(grad, *self._constraints(points, self._members[places], drawn), 0, repeated)

    def _gradient(
        self, points: Floats, inputs: Floats, targets: Floats, weights: Floats | float
    ) -> Floats:
        units = self._network.units(points, inputs)
        rates = weights * log_loss_rate(self._network.output(points, units), targets)
        loss = self._network.output_gradient(points, inputs, units, rates)
        return np.asarray(loss + self.weight_decay * points)

    def _constraints(
        self, points: Floats, rows: Ints, groups: GroupMaxima
    ) -> tuple[Floats, Floats]:
        """Values and gradients on `rows`, of shape (points, copies, all the groups' members)."""
        values, gradients, x = [], [], points[:, None, None]
        all_slopes = self._slopes_at(points, rows.reshape(len(points), -1))
        for index, feature in enumerate(self._features):
            slopes = all_slopes[:, index].reshape(rows.shape)
            values.append(groups.values(slopes))
            if groups.smoothing:  # every row of a group has a share in its gradient
                shares = groups.shares(slopes)
                pieces = [(rows[..., None, at], shares[..., None, at]) for at in groups.slices]
            else:  # the worst row has it all
                worst = np.take_along_axis(rows, groups.places(slopes), axis=-1)
                pieces = [(worst[..., None], np.ones(1))]
            for members, share in pieces:
                inputs = self._inputs[members]
                units, signed = self._network.units(x, inputs), self._wrong_way[index] * share
                gradients.append(self._network.slope_gradient(x, inputs, units, signed, feature))
        count = rows.shape[0] * rows.shape[1]
        return (
            np.concatenate(values, axis=-1).reshape(count, -1),
            np.concatenate(gradients, axis=-2).reshape(count, -1, points.shape[1]),
        )

    def _slopes_at(self, points: Floats, rows: Ints) -> Floats:
        """At each point's own rows. If they outnumber the table's, each is computed only once."""
        if rows.shape[1] < len(self._inputs):
            return self._slopes(points, self._network.units(points, self._inputs[rows]))
        slopes = self._slopes(points, self._network.units(points, self._inputs))
        return np.take_along_axis(slopes, rows[:, None], axis=-1)

    def _slopes(self, x: Floats, units: Floats) -> Floats:
        """Positive where the output moves the wrong way. Shape (..., monotone features, rows)."""
        slopes = self._network.slopes(x, units, self._features)
        return np.asarray(self._wrong_way[:, None] * slopes)
