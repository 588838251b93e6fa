"""L-BFGS with Armijo backtracking, as the paper trains its network."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from asid_cli.core.batch import Floats

Objective = Callable[[Floats], tuple[float, Callable[[], Floats]]]

FIRST_STEP, LAST_STEP, ARMIJO = 0.1, 1e-10, 1e-8
# A pair is kept only if s'y is at least this share of |s| |y|.
CURVATURE = 1e-6
STALL_WINDOW = 200


@dataclass(frozen=True)
class Path:
    """Every iterate from the start on, and why there are no more."""

    iterates: Floats
    values: Floats
    gradient_norms: Floats
    stopped: str  # converged, stalled or iteration limit


def lbfgs(
    objective: Objective, x: Floats, memory: int, tolerance: float, stall: float, most: int
) -> Path:
    """Minimise until the gradient's largest entry is at most `tolerance`.

    It has stalled once `STALL_WINDOW` iterations lower the value by at most `stall` of itself.
    """
    value, gradient = objective(x)
    grad = gradient()
    steps, changes = np.empty((2, 0, len(x)))
    iterates, values, norms = [x], [value], [np.abs(grad).max()]
    stopped = "converged"
    while not norms[-1] <= tolerance:
        if len(iterates) > most:
            stopped = "iteration limit"
            break
        found = _search(objective, x, value, grad, direction(steps, changes, grad))
        if found is None and len(steps):  # the memory may be at fault: start it afresh
            steps, changes = steps[:0], changes[:0]
            found = _search(objective, x, value, grad, -grad)
        earlier = values[-STALL_WINDOW] if len(values) > STALL_WINDOW else np.inf
        if found is None or earlier - value <= stall * abs(value):
            stopped = "stalled"
            break
        step, change = found[0] - x, found[2] - grad
        x, value, grad = found
        if step @ change > CURVATURE * np.sqrt((step @ step) * (change @ change)):
            steps, changes = (
                np.vstack([steps, step])[-memory:],
                np.vstack([changes, change])[-memory:],
            )
        iterates.append(x)
        values.append(value)
        norms.append(np.abs(grad).max())
    return Path(np.array(iterates), np.array(values), np.array(norms), stopped)


def direction(steps: Floats, changes: Floats, grad: Floats) -> Floats:
    """-H g from the identity: each loop of the two-loop recursion is one triangular solve."""
    from scipy.linalg.blas import dtrsv

    if not len(steps):
        return -grad
    products = steps @ changes.T
    first = dtrsv(products, steps @ grad)
    inner = grad - first @ changes
    second = dtrsv(products, np.diag(products) * first - changes @ inner, trans=1)
    return np.asarray(-inner - second @ steps)


def _search(
    objective: Objective, x: Floats, value: float, grad: Floats, along: Floats
) -> tuple[Floats, float, Floats] | None:
    slope, size = float(grad @ along), FIRST_STEP
    while slope < 0 and size >= LAST_STEP:
        trial = x + size * along
        new_value, gradient = objective(trial)
        if new_value <= value + ARMIJO * size * slope:
            return trial, new_value, gradient()
        size /= 2
    return None
