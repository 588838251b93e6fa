"""The solution of the fitted problem, by QP steps within a box."""

from dataclasses import dataclass, replace

import numpy as np

from asid_cli.core.batch import Batch, Bools, Floats
from asid_cli.examination.sampling.surrogate import Quadratics
from asid_cli.solvers.subproblems import step_qp

# These are relative to the size of the objective's derivatives, for rows of unit length.
STIFFNESS = 1e2  # of the squared rows that make a QP convex without changing its solution
LEAST_CURVATURE = 1e-4  # stands in for less, so that a flat direction ends at the box
PENALTY = 1e5  # on a row that cannot be met within the box
BOX_WEIGHT = 1e2  # the box is that much harder than the rows
MOST_STEPS = 20
CONVERGED = 1e-6  # a step this short, in radii, is the last


@dataclass(frozen=True)
class Steps:
    """Solutions of B problems. `free` marks those that met their rows without touching the box."""

    step: Floats  # (B, n)
    multipliers: Floats  # (B, m)
    feasible: Bools
    free: Bools


def solve_qps(
    data: Floats, hessians: Floats, p: int, firm: Bools, box: tuple[Floats, Floats]
) -> Steps:
    """Minimise B quadratics subject to linear rows, the first p of them equalities.

    `data` is (B, F, 1 + n): each function's value and gradient. The Hessians need only be
    positive along the `firm` rows, which are known to be active.
    """
    count, n = len(data), data.shape[2] - 1
    lengths = row_lengths(data[:, 1:, 1:])
    rows = data[:, 1:] / lengths[:, None]
    size = max(np.abs(data[:, 0, 1:]).max(), np.abs(hessians).max()) or 1.0
    squares = STIFFNESS * rows[:, firm, 1:].mT @ rows[:, firm]
    grad = data[:, 0, 1:] / size + squares[:, :, 0]
    curvature, axes = np.linalg.eigh(hessians / size + squares[:, :, 1:])
    # In the variables y with step = whiten @ y, the Hessian is the identity.
    whiten = axes / np.sqrt(np.maximum(curvature, LEAST_CURVATURE))[:, None]

    walls = np.tile(np.r_[box[0], -box[1]], (count, 1))
    batch = Batch(
        (grad[:, None] @ whiten)[:, 0],
        np.hstack([rows[:, :, 0], BOX_WEIGHT * walls]),
        np.concatenate([rows[:, :, 1:] @ whiten, -BOX_WEIGHT * whiten, BOX_WEIGHT * whiten], 1),
        p,
    )
    solution = step_qp(batch, 1.0, PENALTY)
    of_rows, of_walls = np.split(np.nan_to_num(solution.multipliers), [-2 * n], axis=1)
    feasible = ~solution.failed & (np.abs(of_rows) < PENALTY).all(axis=1)
    step = (whiten @ np.nan_to_num(solution.step)[:, :, None])[:, :, 0]
    free = feasible & ~of_walls.any(axis=1)
    return Steps(np.clip(step, *box), of_rows * size / lengths, feasible, free)


def row_lengths(gradients: Floats) -> Floats:
    """The largest length of each row's gradient in a batch, or 1 for a constant row."""
    lengths = np.linalg.norm(gradients, axis=2).max(axis=0)
    return np.where(lengths > 0, lengths, 1.0)


def first_order(model: Quadratics) -> Floats:
    return np.column_stack([model.values, model.gradients])


def held_rows(multipliers: Floats, p: int) -> Bools:
    return np.asarray((np.arange(len(multipliers)) < p) | (multipliers > 0))


def solve_model(
    model: Quadratics,
    p: int,
    multipliers: Floats,
    box: tuple[Floats, Floats],
    damping: float = 0,
    most_steps: int = MOST_STEPS,
) -> tuple[Floats, Floats, bool]:
    """The step to the model's solution, its multipliers, and whether it is a true KKT point.

    `damping` adds that much curvature to the objective, which keeps the step short.
    """
    n = len(box[0])
    hessians = model.hessians.copy()
    hessians[0] += damping * np.eye(n)
    model = replace(model, hessians=hessians)
    total, firm = np.zeros(n), np.arange(len(multipliers)) < p
    for _ in range(most_steps):
        here = model.moved(total)
        found = solve_qps(
            first_order(here)[None],
            here.hessian(multipliers)[None],
            p,
            firm,
            (box[0] - total, box[1] - total),
        )
        held = held_rows(found.multipliers[0], p)
        if (firm & ~held).any():  # a row was let go, and its square must not pull it back
            firm = firm & held
            continue
        total = total + found.step[0]
        if found.feasible[0]:
            multipliers, firm = found.multipliers[0], held
        if np.abs(found.step).max() < CONVERGED:
            return total, multipliers, bool(found.free[0])
    return total, multipliers, False
