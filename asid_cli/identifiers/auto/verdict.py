"""Judge each row that is no anchor by the slack that it is predicted to have at the solution."""

import numpy as np

from asid_cli.core.batch import Bools
from asid_cli.identifiers.auto.anchors import Anchors
from asid_cli.identifiers.auto.gaussian import Posterior
from asid_cli.identifiers.auto.scaling import Scaled
from asid_cli.solvers.jit import kernel

# The prior weight of "active", against a density of slack^-1/2 for inactive rows.
PRIOR = 0.5
# The same where nothing else is active and only noise blurs the value: an interior solution is
# then far likelier than one on a boundary that does not push back.
LONE_PRIOR = 0.1
# At this distance from the solution a prediction says little, and the prior is halved.
FAR = 0.15
# The variance is in doubt as far as it comes from the measured distance, and at least this much.
LEAST_DOUBT = 0.1

# At a settled point, slacks below this are a solver's zero, and those above this are real.
SURELY_ZERO, SURELY_SLACK = 1e-7, 0.1


def judge(scaled: Scaled, anchors: Anchors, change: Posterior) -> Bools:
    """The active rows. `change` is by how much each value exceeds its value at the solution."""
    active = anchors.rows.copy()
    _by_odds(scaled, anchors, change, active)
    _by_widest_gap(scaled, anchors, change, active)
    return active


@kernel
def _by_odds(s: Scaled, anchors: Anchors, change: Posterior, active: Bools) -> None:
    """At a point that is not settled: is the slack likelier for an active or an inactive row?

    An active row's predicted slack follows Student's t, whose tails are heavy as far as its
    variance rests on a few measured values.
    """
    count, m = s.values.shape
    for b in range(count):
        if anchors.settled[b]:
            continue
        square, witnesses = anchors.square[b], anchors.witnesses[b]
        for j in range(m):
            if active[b, j]:
                continue
            slack = max(change.mean[b, j] - s.values[b, j], 0.0)
            unmeasured = change.variance[b, j] * square
            variance = unmeasured + anchors.softness[b, j] * square
            prior = PRIOR / (1 + square / FAR**2)
            if witnesses == 0:
                prior *= (LONE_PRIOR / PRIOR) ** (s.value_noise[b, j] ** 2 / variance)
            freedom = (witnesses + 1) / max(unmeasured / variance, LEAST_DOUBT) ** 2
            surprise = (freedom + 1) / 2 * np.log1p(slack**2 / variance / freedom)
            spread = np.sqrt(variance)
            odds = prior * np.sqrt(max(slack, spread)) / spread
            violated = slack == 0 and s.values[b, j] >= 0
            active[b, j] = violated or np.log(odds) > surprise


@kernel
def _by_widest_gap(s: Scaled, anchors: Anchors, change: Posterior, active: Bools) -> None:
    """At a settled point: the rows below the widest gap in the logarithms of the slacks.

    The anchors say little of the distance there. An interior-point solver leaves a row at mu over
    its multiplier, and a weakly active one at the root of mu. But active rows all close in as mu
    falls, and so leave a gap below the inactive ones. A slack counts as larger the less freedom
    the anchors leave its row to close it.
    """
    count, m = s.values.shape
    distance = np.empty(m)
    for b in range(count):
        if not anchors.settled[b]:
            continue
        below = SURELY_ZERO
        for j in range(m):
            slack = max(change.mean[b, j] - s.values[b, j], 0.0)
            distance[j] = slack / np.sqrt(change.variance[b, j] + anchors.softness[b, j])
            if active[b, j]:
                distance[j] = 0.0
                if s.has_direction[b, j]:
                    below = max(below, abs(s.values[b, j]))
        threshold, widest = below, 1.0
        for above in np.append(np.sort(distance), SURELY_SLACK):
            above = min(above, SURELY_SLACK)
            if above > below:
                if above / below > widest:
                    threshold, widest = below, above / below
                below = above
        for j in range(m):
            active[b, j] = distance[j] <= threshold
