"""Load the kernels, compiling them if they are not cached yet."""

import numpy as np

from asid_cli.solvers.batch import Batch
from asid_cli.solvers.subproblems import multiplier_lp, step_qp


def warm_up() -> None:
    """Done once before a run, so that workers find the cache and no timing includes compiling."""
    batch = Batch(np.ones((1, 1)), np.zeros((1, 1)), np.ones((1, 1, 1)), 0)
    multiplier_lp(batch, 1.0)
    step_qp(batch, 1.0, 1.0)
