"""Judge each row outside the working set by its predicted slack at the solution."""

import numpy as np

from asid_cli.core.batch import Bools
from asid_cli.identifiers.auto.gaussian import Posterior
from asid_cli.identifiers.auto.scaling import Scaled
from asid_cli.identifiers.auto.working_set import WorkingSet
from asid_cli.solvers.jit import kernel

# The prior weight of "active", against a density of slack^-1/2 for inactive rows.
PRIOR = 0.5
# The same where nothing else is active and only noise blurs the value: an interior solution is
# then far likelier than one on a boundary that does not push back.
LONE_PRIOR = 0.1
# At this distance from the solution a prediction says little, and the prior is halved.
FAR = 0.15
# The variance is uncertain as far as it comes from the measured distance, and at least this much.
LEAST_UNCERTAINTY = 0.1


@kernel
def judge(s: Scaled, working: WorkingSet, change: Posterior, active: Bools) -> None:
    """Add to `active` each row whose slack is likelier for an active row than an inactive one.

    `change` is by how much each value exceeds its value at the solution.
    An active row's predicted slack follows Student's t, whose tails are heavy as far as its
    variance rests on a few measured values.
    """
    count, m = s.values.shape
    for b in range(count):
        square, samples = working.square[b], working.samples[b]
        for j in range(m):
            if active[b, j]:
                continue
            slack = max(change.mean[b, j] - s.values[b, j], 0.0)
            unmeasured = change.variance[b, j] * square
            variance = unmeasured + working.error_variance[b, j] * square
            prior = PRIOR / (1 + square / FAR**2)
            if samples == 0 and s.value_noise[b, j] > 0:
                prior *= (LONE_PRIOR / PRIOR) ** (s.value_noise[b, j] ** 2 / variance)
            spread = np.sqrt(variance)
            odds, t_square = prior * np.sqrt(max(slack, spread)) / spread, slack**2 / variance
            if slack == 0 and s.values[b, j] >= 0:
                active[b, j] = True
            elif odds > 1 + t_square / 2:  # the test below implies this, which needs no logarithm
                freedom = (samples + 1) / max(unmeasured / variance, LEAST_UNCERTAINTY) ** 2
                active[b, j] = np.log(odds) > (freedom + 1) / 2 * np.log1p(t_square / freedom)
