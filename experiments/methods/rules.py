"""Two methods of one's own. docs/your-method.md explains the form.

asid bench --config experiments/methods/compare.yaml
"""

from typing import Any

import numpy as np

from asid_cli import Evaluation


def distance(evaluation: Evaluation, noise: Any, radius: float = 1e-2) -> Any:
    """Active: within `radius` of the linearised boundary, as far as the noise lets one tell."""
    lengths = np.linalg.norm(evaluation.ineq_jac, axis=-1)
    return evaluation.ineq + noise.ineq >= -radius * lengths


def near(evaluation: Evaluation, tol: float = 1e-6) -> Any:
    """The built-in `tolerance`, for a whole batch of points in one call."""
    return evaluation.ineq >= -tol


near.batched = True  # type: ignore[attr-defined]
