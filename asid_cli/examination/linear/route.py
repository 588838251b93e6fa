"""The route for linear models: from a problem to its findings, by HiGHS."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy import sparse

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.errors import first_few
from asid_cli.core.tolerances import HALF_DIGITS, RESOLUTION
from asid_cli.examination.conditions import Conditions
from asid_cli.examination.dependence import Block, dependent_blocks, in_any
from asid_cli.examination.findings import Findings, guess_only, infeasible, notes_on_solutions
from asid_cli.examination.kkt.algebra import unit_rows
from asid_cli.examination.kkt.search import Progress
from asid_cli.examination.linear.conflict import endless_variables, irreducible_conflict
from asid_cli.examination.linear.face import nearest_solution, optimal_face
from asid_cli.examination.linear.program import LinearProgram, Sides, equilibrated
from asid_cli.examination.linear.ranges import Sensitivity
from asid_cli.examination.linear.simplex import NoOptimum, Simplex
from asid_cli.examination.prices import multiplier_ranges
from asid_cli.examination.table import MOST_ROWS
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.layout import INFINITE

# To find the rows that gain most, up to this many get their ranges before any is shown.
MOST_RANKED = 100
# One reads the matrix, two test that the functions are linear, and one gives the objective.
EVALUATIONS = 4


@dataclass(frozen=True)
class LinearModel:
    """The user's f and g are `constants` plus `unit` or `units` times those of the `program`."""

    program: LinearProgram
    sides: Sides
    units: Floats
    unit: float
    constants: Floats

    @property
    def sizes(self) -> Floats:
        """The units of the variables."""
        return self.units[-len(self.program.cost) :]

    def agrees(self, evaluator: Evaluator, x: Floats) -> bool:
        """Whether the functions are these at x. A step function has constant derivatives too."""
        matrix = sparse.vstack([self.program.cost[None], self.program.matrix])
        units, scaled = np.r_[self.unit, self.units[: -len(x)]], x / self.sizes
        misfits = evaluator.values(x) - self.constants - units * (matrix @ scaled)
        terms = np.abs(self.constants) + units * (abs(matrix) @ np.abs(scaled))
        first = 0 if evaluator.problem.functions.linear else 1
        return bool((np.abs(misfits) <= HALF_DIGITS * terms)[first:].all())


def linear_model(evaluator: Evaluator) -> LinearModel | None:
    """None unless the constraints are linear. The cost is 0 unless the objective is too."""
    limit = evaluator.budget.limit
    if not evaluator.problem.functions.linear_constraints or (limit and limit < EVALUATIONS):
        return None
    layout, n = evaluator.problem.layout, len(evaluator.start)
    constants, gradients = evaluator.observe(np.zeros(n))
    gradients, shifts = sparse.csr_array(gradients), np.r_[constants[1:], np.zeros(n)]
    if not np.isfinite(np.r_[shifts, gradients[1:].data]).all():
        return None
    limits = np.hstack(
        [[each.lower, each.upper] for each in (layout.constraints, layout.variables)]
    )
    limits = np.where(np.abs(limits) < INFINITE, limits - shifts, np.copysign(np.inf, limits))
    cost = np.nan_to_num(gradients[[0]].toarray()[0]) * evaluator.problem.functions.linear
    program, units, unit = equilibrated(LinearProgram(cost, gradients[1:], *limits))
    sides = Sides(layout.index, layout.sign, np.arange(len(layout.index)) < layout.p)
    model = LinearModel(program, sides, units, unit, constants)
    far = 1e3 * model.sizes * np.random.default_rng(0).standard_normal(n)
    return model if model.agrees(evaluator, far) else None


def linear_route(
    model: LinearModel, evaluator: Evaluator, given: Floats, progress: Progress
) -> Findings | None:
    """None if the functions prove not to be linear at the solution."""
    program, sides, problem = model.program, model.sides, evaluator.problem
    progress("Solving the linear program")
    simplex = Simplex(program)
    try:
        vertex = simplex.solve(program)
    except NoOptimum:
        progress("Looking for a conflict")
        return conflict_in(model, evaluator, given) or _unbounded(model, evaluator, given)

    progress("Looking for other solutions")
    units, (rows, limits) = model.units[sides.body], program.one_sided(sides)
    lengths = unit_rows(rows, evaluator.magnitude(vertex.x * model.sizes) / model.sizes)[1]
    least = RESOLUTION * np.minimum(np.minimum(1 / units, lengths), 100)
    face = optimal_face(program, vertex, sides, least)
    held = sides.is_equality | face.active
    progress("Testing dependence and prices")
    normals, norms = unit_rows(rows)
    blocks = dependent_blocks(normals, held)
    is_unique = _is_vertex(held, blocks, len(given)) if np.array_equal(face.x, vertex.x) else False
    x = face.x
    if not (is_unique or problem.is_stand_in(given)):
        x = nearest_solution(program, vertex, sides, face, given / model.sizes)
    x = np.clip(np.where(np.abs(x) > vertex.x_errors, x, 0) * model.sizes, *evaluator.bounds)
    if not (problem.functions.linear and model.agrees(evaluator, x)):
        return None

    sensitivity = Sensitivity(simplex, vertex, sides, in_any(blocks, len(held)))
    multipliers, worth = sensitivity.multipliers, model.unit / units
    ranges = multiplier_ranges(multipliers * norms, sides.is_equality, blocks) / norms
    _range_the_best(sensitivity, ranges, worth, face.active)
    shifts = np.r_[model.constants[1:], 0 * x][sides.body]

    def ranges_of(row: int) -> Floats:
        of_multiplier, of_limit = sensitivity.ranges_of(row)
        return np.array([worth[row] * of_multiplier, units[row] * of_limit + shifts[row]])

    slacks = np.where(held, 0, limits - rows @ (x / model.sizes))
    undecided = ~(held | face.inactive)
    return Findings(
        status="solved",
        x=x,
        objective=evaluator.objective(x),
        slacks=slacks * units,
        slack_errors=np.where(face.inactive, -np.inf, np.inf),
        multipliers=np.where(undecided, np.nan, worth * multipliers * held),
        multiplier_errors=np.where(held, 0, np.inf),
        working_set=~face.inactive,
        always_at_limit=face.active,
        distances=slacks / lengths,
        multiplier_ranges=worth * ranges,
        ranges_of=ranges_of,
        dependent=[group for block in blocks for group in block.groups()],
        conditions=_conditions(ranges, bool(blocks), is_unique, bool(undecided.any())),
        notes=notes_on_solutions(problem, undecided, is_unique is False),
    )


def conflict_in(model: LinearModel, evaluator: Evaluator, given: Floats) -> Findings | None:
    conflict = irreducible_conflict(model.program, model.sides, ~evaluator.problem.own_rows)
    return conflict and infeasible(evaluator, given, *conflict)


def _unbounded(model: LinearModel, evaluator: Evaluator, given: Floats) -> Findings:
    endless = endless_variables(model.program)
    if endless is None:
        why = (
            "HiGHS found no solution that passes the check, and no conflict either. The model may "
            "be on the edge of infeasibility, or badly scaled."
        )
        return guess_only(evaluator, given, None, why)
    names = first_few(compress(evaluator.problem.own_variables, endless))
    why = f"Nothing limits a move of {names} that improves the objective. Is a bound missing?"
    return guess_only(evaluator, given, None, why, "unbounded")


def _is_vertex(held: Bools, blocks: list[Block], n: int) -> bool | None:
    """Whether the held rows have the rank n."""
    counts = [block.circuits.shape[1] for block in blocks if block.circuits is not None]
    return bool(held.sum() - sum(counts) >= n) if len(counts) == len(blocks) else None


def _range_the_best(sensitivity: Sensitivity, ranges: Floats, worth: Floats, active: Bools) -> None:
    """Fill in `ranges` until the rows that gain most by relaxing are known.

    A row gains its least multiplier, times the `worth` of a unit of that to the user.
    """
    at_most = worth * sensitivity.multipliers
    open_rows = np.flatnonzero(active & (at_most > 0) & np.isnan(ranges[0]))
    for row in open_rows[np.argsort(-at_most[open_rows])][:MOST_RANKED]:
        if ((worth * ranges[0])[active] >= at_most[row]).sum() >= MOST_ROWS["active"]:
            break
        ranges[:, row] = np.sort(sensitivity.ranges_of(row, of_limit=False)[0])


def _conditions(
    ranges: Floats, dependent: bool, is_unique: bool | None, unclear: bool
) -> Conditions:
    """A linear program has a strictly complementary solution (Goldman and Tucker, 1956)."""
    if unclear:
        return Conditions(licq=False if dependent else None)
    bounded = False if np.isinf(ranges).any() else None if np.isnan(ranges).any() else True
    return Conditions(not dependent, bounded, True, is_unique)
