"""One look at the samples so far: fit, solve, and choose the next region."""

from dataclasses import dataclass, replace

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.examination.sampling.design import Region
from asid_cli.examination.sampling.inference import FittedSolution, Intervals
from asid_cli.examination.sampling.samples import Samples
from asid_cli.examination.sampling.steps import solve_model
from asid_cli.examination.sampling.surrogate import Surrogate

# In radii, for each variable: how far the centre may move, and how far the fit is believed.
LONGEST_MOVE, TRUSTED = 2.0, 1.5
NEAR_CENTRE = 0.6  # a verdict needs the fitted solution within this share of the radius
FEWEST_SPARE = 16  # and this many more samples than terms, to measure the noise
DAMPING = 0.5  # of a move, as a share of the error in the curvature

# The radius, as a share of the variables' sizes.
FIRST_RADIUS, LARGEST_RADIUS = 0.2, 1.0
LARGEST_WITH_GRADIENTS = 0.5  # they show curvature sooner, so it is not worth leaving the basin
AMPLE_WITH_GRADIENTS = 0.3  # more helps only while the curvature is in doubt
LEAST_RADIUS = 1e-5
LEAST_RADIUS_FIXED = 0.02  # at a finer scale, a fixed error may pass for part of the function
SHRINK, GROW = 0.3, 1.7  # the most in one round
# A sharp bend caps the radius. It may be a false alarm, so each round lifts the cap a little.
AFTER_BEND, REGROWTH = 0.5, 1.05
# The misfit of a quadratic that is aimed at, in units of the noise. The fit has further terms,
# which take up most of it.
MISFIT_WITH_GRADIENTS, MISFIT_WITH_VALUES = 1.5, 2.0
POOR_FIT = 6.0  # three or four times what is aimed at
STANDARD_ERRORS = 4.0  # of the solution, that the region should hold


@dataclass(frozen=True)
class Look:
    region: Region
    x: Floats  # the fitted problem's solution, as far as the region reaches
    solution: FittedSolution
    settled: bool  # it is a KKT point among enough samples, so intervals can be given
    target: Floats  # the next centre: short of x where the curvature is in doubt
    misfit: float
    curvature_in_doubt: bool
    sharp_bend: bool  # it would be settled, but that no polynomial fits so wide a region

    def intervals(self, tail: float, rng: np.random.Generator) -> Intervals:
        if not self.settled:
            return self.solution.unbounded()
        return self.solution.intervals(tail, _box(self.region, self.x, TRUSTED), rng)


def take_look(
    samples: Samples,
    region: Region,
    bounds: tuple[Floats, Floats],
    p: int,
    rng: np.random.Generator,
) -> Look:
    """`samples` are those in the region."""
    surrogate = Surrogate(samples, region, region.centre)
    box = _box(region, region.centre, LONGEST_MOVE)
    none = np.zeros(len(samples.has_gradient) - 1)
    multipliers = solve_model(surrogate.model, p, none, box, most_steps=1)[1]
    draw = rng.standard_normal((1, len(samples)))
    doubt = float(np.linalg.norm(surrogate.hessian_errors(multipliers, draw)[0], 2))
    step, multipliers, _ = solve_model(surrogate.model, p, multipliers, box, DAMPING * doubt)
    x = target = np.clip(region.centre + step * region.unit, *bounds)
    misfit, cautious = surrogate.misfit(multipliers), (surrogate, surrogate.model.moved(step))

    # The higher terms count only in a fit about the solution, so fit again there, twice.
    for _ in range(2):
        surrogate = Surrogate(samples, region, x)
        box = _box(region, x, LONGEST_MOVE)
        step, found, is_kkt = solve_model(surrogate.model, p, multipliers, box)
        x = np.clip(x + step * region.unit, *bounds)
        if not is_kkt:
            break
    solution = FittedSolution(surrogate, surrogate.model.moved(step), found, p)
    curvature = _least_curvature(solution)
    settled = bool(
        is_kkt
        and curvature > -doubt
        and surrogate.spare >= FEWEST_SPARE
        and region.distance(x) <= NEAR_CENTRE
    )
    sharp_bend = settled and surrogate.bends_sharply(found)
    settled = settled and not sharp_bend
    if not is_kkt or region.distance(x) > TRUSTED:  # the damped step is then the better guess
        x, solution = target, FittedSolution(*cautious, multipliers, p)
    return Look(region, x, solution, settled, target, misfit, curvature < 4 * doubt, sharp_bend)


def next_region(look: Look, last_move: Floats, fixed: bool) -> Region:
    """As wide as the misfit allows, but wide enough to travel and to hold the solution."""
    region, surrogate = look.region, look.solution.surrogate
    # The misfit grows as the square of the radius in a gradient, and as its cube in a value.
    gradients = surrogate.samples.has_gradient.all()
    if gradients:
        factor = (MISFIT_WITH_GRADIENTS / max(look.misfit, 1e-9)) ** (1 / 2)
        if not look.curvature_in_doubt:
            factor = min(factor, max(AMPLE_WITH_GRADIENTS / region.radius, 1))
    else:
        factor = (MISFIT_WITH_VALUES / max(look.misfit, 1e-9)) ** (1 / 3)

    move = look.target - region.centre
    onward = (move / region.scale) @ (last_move / region.scale)
    if onward >= 0:
        reach = np.abs(move / region.unit).max() / LONGEST_MOVE
        factor = max(factor, reach * (GROW if onward > 0 and reach > 0.99 else 1))
    from_noise = look.solution.point_errors[: len(surrogate.inner)][surrogate.inner]
    if look.misfit < POOR_FIT:  # or these errors are the misfit's, and would grow with the region
        factor = max(factor, STANDARD_ERRORS * np.linalg.norm(from_noise, axis=0).max())
    radius = region.radius * np.clip(factor, SHRINK, GROW)
    largest = LARGEST_WITH_GRADIENTS if gradients else LARGEST_RADIUS
    widest = region.radius * AFTER_BEND if look.sharp_bend else region.widest * REGROWTH
    radius = max(min(radius, largest, widest), LEAST_RADIUS_FIXED if fixed else LEAST_RADIUS)
    return replace(region, centre=look.target, radius=float(radius), widest=widest)


def _box(region: Region, x: Floats, radii: float) -> tuple[Floats, Floats]:
    """The steps from x that stay within so many radii of the centre."""
    to_centre = (region.centre - x) / region.unit
    return to_centre - radii, to_centre + radii


def _least_curvature(solution: FittedSolution) -> float:
    """Of the Lagrangian, along the rows that are held. Infinite at a vertex."""
    from scipy.linalg import null_space

    along = null_space(solution.model.gradients[1:][solution.held], rcond=1e-10)
    return float(np.linalg.eigvalsh(along.T @ solution.hessian @ along).min(initial=np.inf))
