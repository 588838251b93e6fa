"""A batch in units that the user's scaling of the constraints and the objective does not change."""

from dataclasses import dataclass, replace

import numpy as np

from asid_cli.core.batch import Backend, Batch, Bools, Floats
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.core.scale import magnitude
from asid_cli.solvers.box import Solution
from asid_cli.solvers.subproblems import step_qp

THETA, NU = 3.0, 1e3
# Past this many variables the gradient's length grows, so that its entries do not fade.
UNIT_GRADIENT_UP_TO = 50
# A value within this many standard deviations of zero may be zero.
SIGNIFICANT = 2.0


@dataclass(frozen=True)
class Scaled:
    """Variables in units of max(1, |x|), and rows and gradient of unit length.

    A value is then a distance to its boundary. The noises are standard deviations.
    """

    batch: Batch
    unit: Floats  # (B, n): of each variable
    length: Floats  # (B, m): of each row, before scaling
    slope: Floats  # (B, 1): the gradient's length before scaling
    width: Floats  # (B, m): how many variables each row involves
    value_noise: Floats  # (B, m)
    row_noise: Floats  # (B, m): of a whole row
    grad_noise: Floats  # (B, 1): of the whole gradient

    @property
    def is_eq(self) -> Bools:
        return np.asarray(np.arange(self.length.shape[1]) < self.batch.p)

    @property
    def excess(self) -> Floats:
        """By how much each row is violated beyond what noise explains, shape (B, m)."""
        values = np.where(self.is_eq, np.abs(self.batch.values), self.batch.values)
        return np.asarray(values - SIGNIFICANT * self.value_noise)

    @property
    def violation(self) -> Floats:
        """The largest `excess` of a row with a gradient, shape (B, 1)."""
        excess = np.where(self.width > 0, self.excess, 0)
        return np.asarray(excess.max(axis=1, keepdims=True, initial=0))

    def step(self, backend: Backend) -> tuple[Solution, Floats]:
        """The paper's QP on what stands out from the noise, and the gradient's factor in it."""
        batch = self.batch
        factor = self.gradient_length / (1 + 10 * self.grad_noise)
        size = np.maximum(np.abs(batch.values) - 3**0.5 * self.value_noise, 0)
        shrunk = Batch(factor * batch.grad, np.sign(batch.values) * size, batch.jac, batch.p)
        return step_qp(shrunk, THETA, NU, backend), factor

    def fit(self, active: Bools, backend: Backend) -> Solution:
        """The least-squares multipliers of the active rows, with z >= 0, in the user's units.

        They are the QP's when the active rows are at zero and the others out of its reach.
        """
        batch, size = self.batch, self.gradient_length
        level = Batch(size * batch.grad, np.where(active, 0.0, -size), batch.jac, batch.p)
        solution = step_qp(level, THETA, NU, backend)
        return replace(solution, multipliers=solution.multipliers * self.slope / size / self.length)

    @property
    def gradient_length(self) -> float:
        return float(max(1, self.unit.shape[1] / UNIT_GRADIENT_UP_TO) ** 0.5)

    def residual(self, solution: Solution) -> Floats:
        """The share of the gradient that the QP's multipliers leave unexplained, shape (B, 1)."""
        return np.minimum(THETA * _length(solution.step) / self.gradient_length, 1)


def scale(batch: Batch, noise: NoiseBound | None) -> Scaled:
    unit = magnitude(np.zeros(batch.grad.shape) if batch.x is None else batch.x, batch.scale)
    if batch.sparse:
        jac = batch.jac.multiply(unit).tocsr()
        used = jac != 0
        width, reach = used.sum(axis=1)[None], (used @ unit[0] ** 2)[None]
    else:
        jac = batch.jac * unit[:, None]
        used = 1.0 * (jac != 0)
        width, reach = np.einsum("bmn->bm", used), np.einsum("bmn,bn->bm", used, unit**2)
    length = Batch(batch.grad, batch.values, jac, batch.p).row_norms()
    # A row without a gradient has only its sign to go by: it is on its boundary, or far from it.
    length = np.where(length > 1e-150, length, np.where(batch.values, np.abs(batch.values), 1))
    jac = jac.multiply(1 / length.T).tocsr() if batch.sparse else jac / length[..., None]
    grad = batch.grad * unit
    slope = _length(grad)
    safe = np.where(slope > 0, slope, 1)
    spread = (noise or NoiseBound(*np.zeros((3, 1, 1)))).scaled(3**-0.5)
    return Scaled(
        Batch(grad / safe, np.clip(batch.values / length, -1e30, 1e30), jac, batch.p),
        unit,
        length,
        slope,
        width,
        np.minimum(spread.values / length, 1e30),
        np.minimum(spread.jac * np.sqrt(reach) / length, 1e30),
        spread.grad * _length(unit) / safe,
    )


def _length(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("bn,bn->b", vectors, vectors))[:, None])
