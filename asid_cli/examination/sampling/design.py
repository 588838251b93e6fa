"""Where to evaluate: on shells around the best guess at the solution.

The points near the centre measure the functions there, whatever their shape. Those farther out
measure slope and curvature, and show by their larger residuals when the model does not fit.
"""

from dataclasses import dataclass

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.examination.sampling.regression import quadratic_terms

# Distances from the centre, as shares of the radius.
CORE = 0.05  # the central points: so near that curvature does not show
SPREAD_CORE = 0.25  # the same for fixed errors, which may be alike at points that near
INNER = 0.3  # up to here a residual counts as noise
MIDDLE = 0.5  # where a cubic's slope is measured best (a Chebyshev point)
WINDOW = 1.3  # older points beyond this are left out of the fit

# Shares of a round. With gradients the outer shell only has to give the curvature roughly.
OUTER_SHARE_WITH_GRADIENTS = 0.2
SHARES_WITH_VALUES = {"core": 0.2, "middle": 0.45}
FEWEST_CENTRAL = 8  # in a round: enough for a first idea of the noise
# A round adds this share of the points still in use, so that looks are few and a stop is not late.
GROWTH = 0.4
LEAST_GROWTH = 0.1  # and at least this share of all so far, in case few stay in use


@dataclass(frozen=True)
class Region:
    """A ball around `centre`. At its edge each variable has moved by about its `unit`."""

    centre: Floats
    scale: Floats  # the size of each variable
    radius: float  # as a share of that size
    widest: float = np.inf  # keeps later radii away from one at which a function bent sharply

    @property
    def unit(self) -> Floats:
        return self.radius * self.scale

    def distance(self, points: Floats) -> Floats:
        """0 at the centre, 1 at the edge."""
        return np.asarray(np.sqrt(np.mean(((points - self.centre) / self.unit) ** 2, axis=-1)))

    def holds(self, points: Floats) -> Bools:
        return self.distance(points) <= WINDOW


def fewest_points(n: int, gradients: bool) -> int:
    """How many points away from the centre a fit needs, with some to spare for its residuals."""
    if gradients:
        return n + 4 + n // 4
    terms = quadratic_terms(n)
    return terms + 2 * n + 8 + terms // 4


def plan_round(region: Region, earlier: Floats, gradients: bool, fixed: bool) -> list[Floats]:
    """For each shell of the next round, its points' distances from the centre."""
    n = len(region.centre)
    distance = region.distance(earlier)
    in_use = int(np.count_nonzero(distance <= WINDOW))
    outer_in_use = int(np.count_nonzero(distance[distance <= WINDOW] > INNER))
    missing = fewest_points(n, gradients) - outer_in_use
    count = max(GROWTH * in_use, LEAST_GROWTH * len(earlier), 2 * FEWEST_CENTRAL)
    core = SPREAD_CORE if fixed else CORE
    if gradients:
        outer = max(OUTER_SHARE_WITH_GRADIENTS * count, missing, n / 2)
        shells = {core: max(count - outer, FEWEST_CENTRAL), 1.0: outer}
    else:
        count = max(count, missing / (1 - SHARES_WITH_VALUES["core"]))
        central, middle = (share * count for share in SHARES_WITH_VALUES.values())
        shells = {core: max(central, FEWEST_CENTRAL), MIDDLE: middle, 1.0: count - central - middle}
    return [np.full(int(np.ceil(size)), shell) for shell, size in shells.items()]


def place(
    region: Region, shells: list[Floats], bounds: tuple[Floats, Floats], rng: np.random.Generator
) -> Floats:
    """The round's points, in random order so that any first few are a fair part of it."""
    n = len(region.centre)
    moves = np.vstack([shell[:, None] * _directions(len(shell), n, rng) for shell in shells])
    moves *= rng.uniform(0.85, 1, (len(moves), 1))
    wanted = region.centre + rng.permutation(moves) * region.unit
    # A point beyond a bound comes back to just inside it, where the solution may well lie. Each
    # stays a different way off, as a repeated point would repeat a fixed error.
    nearest = np.clip(wanted, *bounds)
    return np.asarray(np.clip(nearest + CORE * (nearest - wanted), *bounds))


def _directions(count: int, n: int, rng: np.random.Generator) -> Floats:
    """Random, with a mean square of 1, and orthogonal in blocks of n to cover all sides evenly."""
    blocks, triangles = np.linalg.qr(rng.standard_normal((-(-count // n), n, n)))
    blocks *= np.sign(np.diagonal(triangles, axis1=1, axis2=2))[:, None]
    return np.asarray(np.sqrt(n) * blocks.reshape(-1, n)[:count])
