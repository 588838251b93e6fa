"""The solution of a `LocalModel` within a box, by a few convex QPs."""

from dataclasses import dataclass, replace

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.core.tolerances import RANK, RESOLUTION
from asid_cli.examination.sampling.local_model import Curvature, LocalModel
from asid_cli.solvers.subproblems import step_qp

# These are relative to the size of the objective's derivatives, for rows of unit length.
STIFFNESS = 1e2  # of the squared rows that make a QP convex without changing its solution
LEAST_CURVATURE = 1e-5  # stands in for less, so that a slope without curvature ends at the box
PENALTY = 1e5  # on a row that cannot be met within the box
BOX_WEIGHT = 1e2  # the box is that much harder than the rows
DAMPING = 2.0  # no curvature is taken to be below so many of its standard errors
MOST_QPS = 20
CONVERGED = 1e-3  # a change by this share of the step is the last
FEW_VARIABLES = 40  # up to this many, every bound is a row of the QP


@dataclass(frozen=True)
class Convex:
    """A positive definite stand-in for the Hessian on the `free` variables, by its eigenvectors.

    Along the held rows it is the model's, but nowhere less than its noise.
    """

    axes: Floats  # (n, k)
    values: Floats
    rest: float
    free: Bools

    @classmethod
    def of(
        cls, model: LocalModel, weights: Floats, hessian: Curvature, rows: Floats, free: Bools
    ) -> "Convex":
        """`rows` are the unit gradients of the held rows."""
        size = derivative_size(model, hessian)
        if hessian.basis.shape[1] == len(free):
            basis = np.eye(len(free))[:, free]
        else:
            basis = orthonormal(np.vstack([hessian.basis.T, rows]) * free)
        across = rows @ basis
        matrix = hessian.times(basis.T) @ basis + STIFFNESS * size * across.T @ across
        values, vectors = np.linalg.eigh(matrix)
        axes, least = basis @ vectors, LEAST_CURVATURE * size
        floors = np.maximum(DAMPING * model.curvature_errors(weights, axes.T)[0], least)
        return cls(axes, np.maximum(values, floors), max(hessian.rest, least), free)

    def power(self, vectors: Floats, exponent: float) -> Floats:
        """H^exponent v for each row v."""
        rest = self.rest**exponent * (len(self.values) < self.free.sum())
        along = vectors @ self.axes * (self.values**exponent - rest)
        return np.asarray(along @ self.axes.T + rest * vectors * self.free)


@dataclass(frozen=True)
class Step:
    step: Floats
    multipliers: Floats  # of the constraints
    forces: Floats  # by variable: the multiplier of its upper limit, less that of its lower
    is_kkt: bool  # it has converged, meets the rows, and does not touch the box


def solve_model(
    model: LocalModel,
    p: int,
    bounds: tuple[Floats, Floats],
    box: tuple[Floats, Floats],
    multipliers: Floats,
    *,
    bent: bool = True,
) -> Step:
    """min g'd + d'H d / 2  subject to  c + A d + bend(d) <= 0,  with `bounds` on x and a box on d.

    A row or bound that one QP finds active is held in the next, until its multiplier objects.
    Where that finds no solution, the rows are not `bent`, which gives a step of SQP.
    """
    own_lower, own_upper = ((end - model.anchor) / model.unit for end in bounds)
    lower, upper = np.maximum(own_lower, box[0]), np.minimum(own_upper, box[1])
    n, is_eq, first = len(lower), np.arange(len(multipliers)) < p, multipliers
    step, sides, releases = np.zeros(n), np.zeros(n), np.full(n, int(n <= FEW_VARIABLES))
    held, released = is_eq | (multipliers > 0), np.zeros_like(is_eq)
    for _ in range(MOST_QPS):
        # Many bounds are met by fixing their variables. One that has objected becomes a row.
        walled, limits = (releases > 0) & (sides == 0), (lower, upper)
        found = _convex_step(model, p, multipliers, step * bent, held, limits, sides, walled)
        objects = sides * found.forces < 0
        slack = held & ~is_eq & (found.multipliers <= 0)
        crossed = np.sign(found.step - np.clip(found.step, lower, upper)) * (releases == 0)
        change = np.abs(found.step - step).max()
        settled = not (objects.any() or slack.any() or crossed.any())
        releases, released = releases + objects, released | slack
        if not slack.any():  # or its square has pulled the step back to it
            step = np.clip(found.step, lower, upper)
            multipliers = found.multipliers if found.is_kkt else multipliers
        pressed = np.where(releases > 1, 0, np.sign(found.forces) * found.is_kkt + crossed)
        sides = np.where(objects, 0, np.where(sides != 0, sides, pressed))
        held = is_eq | ((multipliers > 0) & ~released)
        if settled and change <= CONVERGED * np.abs(step).max() + RESOLUTION:
            break
    else:
        found = replace(found, forces=np.zeros(n), is_kkt=False)
    forces = found.forces * np.where(found.forces > 0, upper == own_upper, lower == own_lower)
    is_kkt = found.is_kkt and (forces == found.forces).all()
    if bent and not is_kkt:
        return solve_model(model, p, bounds, box, first, bent=False)
    return Step(step, multipliers, forces, bent and is_kkt)


def _convex_step(
    model: LocalModel,
    p: int,
    multipliers: Floats,
    last: Floats,
    held: Bools,
    limits: tuple[Floats, Floats],
    sides: Floats,
    walled: Bools,
) -> Step:
    """One QP, in which variables with `sides` are fixed, and the `walled` ones have two rows."""
    weights, jac = np.append(1, multipliers), model.gradients[1:]
    hessian, lengths = model.curvature(weights), row_lengths(jac)
    size, rows = derivative_size(model, hessian), jac / lengths[:, None]
    start = np.where(sides < 0, limits[0], np.where(sides > 0, limits[1], 0))
    values = ((model.values + model.bend(last))[1:] + jac @ start) / lengths
    grad = model.gradients[0] + hessian.times(start) + STIFFNESS * size * values[held] @ rows[held]
    convex = Convex.of(model, weights, hessian, rows[held], sides == 0)
    axes = np.zeros((walled.sum(), len(start)))
    axes[np.arange(len(axes)), walled] = BOX_WEIGHT
    walls = BOX_WEIGHT * np.r_[limits[0][walled], -limits[1][walled]]
    # In the variables y with step = (H / size)^(-1/2) y, the Hessian is the identity.
    whitened = convex.power(np.vstack([grad / size, rows, -axes, axes]), -0.5) * size**0.5
    batch = Batch(whitened[:1], np.r_[values, walls][None], whitened[None, 1:], p)
    solution = step_qp(batch, 1.0, PENALTY)
    step = start + convex.power(np.nan_to_num(solution.step[0]), -0.5) * size**0.5
    of_rows, of_walls = np.split(np.nan_to_num(solution.multipliers[0]), [len(values)])
    found = of_rows * size / lengths
    forces = -(model.gradients[0] + hessian.times(step) + found @ jac) * (sides != 0)
    forces[walled] = BOX_WEIGHT * size * np.diff(of_walls.reshape(2, -1), axis=0)[0]
    return Step(step, found, forces, not solution.failed[0] and (np.abs(of_rows) < PENALTY).all())


def derivative_size(model: LocalModel, hessian: Curvature) -> float:
    return max(float(np.abs(model.gradients[0]).max()), hessian.size) or 1.0


def row_lengths(rows: Floats) -> Floats:
    """1 for a row of zeros."""
    lengths = np.linalg.norm(rows, axis=1)
    return np.where(lengths > 0, lengths, 1.0)


def orthonormal(vectors: Floats, least: float = RANK**0.5) -> Floats:
    """Columns that span these rows, but for singular values below `least`."""
    squares, mixes = np.linalg.eigh(vectors @ vectors.T)
    kept = squares > least**2
    return np.asarray(vectors.T @ (mixes[:, kept] / np.sqrt(squares[kept])))
