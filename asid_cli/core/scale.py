"""The size of each variable."""

import numpy as np

from asid_cli.core.batch import Floats


def magnitude(x: Floats, scale: Floats | None = None) -> Floats:
    """The unit of relative steps and distances at x: max(scale, |x|), with a scale of 1 if none."""
    return np.asarray(np.maximum(1 if scale is None else scale, np.abs(x)))
