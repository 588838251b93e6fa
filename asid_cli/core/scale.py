"""The size of each variable."""

import numpy as np

from asid_cli.core.batch import Floats


def magnitude(x: Floats) -> Floats:
    """The size of each variable, for relative steps and distances."""
    return np.asarray(np.maximum(1, np.abs(x)))
