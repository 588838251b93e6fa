"""The network p = v'tanh(W a + b) + c, and its derivatives in the weights.

The weights x are the rows of [W b], then v, then c. `inputs` are rows of features with a 1
appended, of shape (..., rows, features + 1). Leading axes of x and of the inputs broadcast.
"""

from dataclasses import dataclass

import numpy as np

from asid_cli.core.batch import Floats


def with_ones(rows: Floats) -> Floats:
    return np.column_stack([rows, np.ones(len(rows))])


def log_loss(output: Floats, targets: Floats) -> Floats:
    """log(1 + exp(-(2p - 1) t)) of each row, for targets t of +1 or -1, without overflow."""
    margin = (2 * output - 1) * targets
    return np.asarray(np.log1p(np.exp(-np.abs(margin))) - np.minimum(margin, 0))


def log_loss_rate(output: Floats, targets: Floats) -> Floats:
    """Its derivative in p: -2 t sigmoid(-(2p - 1) t) = tanh(p - 1/2) - t."""
    return np.asarray(np.tanh(output - 0.5) - targets)


@dataclass(frozen=True)
class Network:
    hidden: int

    def weight_names(self, features: list[str]) -> list[str]:
        units, names = range(1, self.hidden + 1), []
        for unit in units:
            names += [f"W[{unit},{feature}]" for feature in features]
            names.append(f"b[{unit}]")
        return [*names, *(f"v[{unit}]" for unit in units), "c"]

    def layers(self, x: Floats) -> tuple[Floats, Floats]:
        """[W b] and v."""
        first = x[..., : -self.hidden - 1].reshape(*x.shape[:-1], self.hidden, -1)
        return first, x[..., -self.hidden - 1 : -1]

    def units(self, x: Floats, inputs: Floats) -> Floats:
        """t = tanh(W a + b), of shape (..., hidden, rows)."""
        return np.asarray(np.tanh(self.layers(x)[0] @ inputs.mT))

    def output(self, x: Floats, units: Floats) -> Floats:
        second = self.layers(x)[1]
        return np.asarray((second[..., None, :] @ units)[..., 0, :] + x[..., -1:])

    def slopes(self, x: Floats, units: Floats, features: list[int]) -> Floats:
        """dp/da_j = sum over h of v_h W_hj (1 - t_h^2), of shape (..., features, rows)."""
        first, second = self.layers(x)
        paths = first[..., features] * second[..., None]
        return np.asarray(paths.mT @ (1 - units * units))

    def output_gradient(self, x: Floats, inputs: Floats, units: Floats, shares: Floats) -> Floats:
        """The gradient of the sum over the rows of share * p."""
        second, shares = self.layers(x)[1], shares[..., None, :]
        by_first = second[..., None] * (((1 - units * units) * shares) @ inputs)
        by_second = (units @ shares.mT)[..., 0]
        return _joined(by_first, by_second, shares.sum(axis=-1))

    def slope_gradient(
        self, x: Floats, inputs: Floats, units: Floats, shares: Floats, feature: int
    ) -> Floats:
        """The gradient of the sum over the rows of share * dp/da_j."""
        first, second = self.layers(x)
        steepness = (1 - units * units) * shares[..., None, :]
        total, into = steepness.sum(axis=-1), first[..., feature]
        # W and b move every t, and d(1 - t^2) = -2 t (1 - t^2). W_hj is also a factor itself.
        by_first = (-2 * second * into)[..., None] * ((steepness * units) @ inputs)
        by_first[..., feature] += total * second
        return _joined(by_first, total * into, np.zeros((*total.shape[:-1], 1)))


def _joined(by_first: Floats, by_second: Floats, by_offset: Floats) -> Floats:
    flat = by_first.reshape(*by_first.shape[:-2], -1)
    return np.concatenate([flat, by_second, by_offset], axis=-1)
