"""The route for linear models: from a problem to its findings, by HiGHS."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy import sparse

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.errors import first_few
from asid_cli.core.tolerances import HALF_DIGITS, RESOLUTION
from asid_cli.examination.conditions import Conditions
from asid_cli.examination.dependence import Block, dependent_blocks
from asid_cli.examination.findings import Findings, guess_only, notes_on_solutions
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

    prices = Prices(model, Sensitivity(simplex, vertex, sides), vertex.duals, blocks, norms)
    ranges = prices.ranges(face.active)
    slacks = np.where(held, 0, limits - rows @ (x / model.sizes))
    undecided = ~(held | face.inactive)
    return Findings(
        status="solved",
        x=x,
        objective=evaluator.objective(x),
        slacks=slacks * units,
        slack_errors=np.where(face.inactive, -np.inf, np.inf),
        multipliers=np.where(undecided, np.nan, prices.multipliers * held),
        multiplier_errors=np.where(held, 0, np.inf),
        working_set=~face.inactive,
        always_at_limit=face.active,
        distances=slacks / lengths,
        multiplier_ranges=ranges,
        ranges_of=prices.ranges_of,
        dependent=[group for block in blocks for group in block.groups()],
        conditions=_conditions(ranges, bool(blocks), is_unique, bool(undecided.any())),
        notes=notes_on_solutions(problem, undecided, is_unique is False),
    )


def conflict_in(model: LinearModel, evaluator: Evaluator, given: Floats) -> Findings | None:
    conflict = irreducible_conflict(model.program, model.sides, ~evaluator.problem.own_rows)
    if conflict is None:
        return None
    return replace(guess_only(evaluator, given, None, None, "infeasible"), conflict=conflict)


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


class Prices:
    """The multipliers of the user's rows, and their ranges. Only a dependent row's has a width."""

    def __init__(
        self,
        model: LinearModel,
        sensitivity: Sensitivity,
        duals: Floats,
        blocks: list[Block],
        norms: Floats,
    ) -> None:
        self._model, self._sensitivity, self._blocks, self._norms = (
            model,
            sensitivity,
            blocks,
            norms,
        )
        sides, self._duals = model.sides, duals
        self._dependent = {row for block in blocks for row in block.rows.tolist()}
        if blocks:
            with suppress(NoOptimum):
                self._duals = sensitivity.least_duals()
        self._factors = -sides.sign * model.unit / model.units[sides.body]
        multipliers = self._factors * self._duals[sides.body]
        self.multipliers = np.where(sides.is_equality, multipliers, multipliers.clip(0))

    def ranges(self, active: Bools) -> Floats:
        """NaN where they would take too long. The rows that gain most by relaxing have theirs."""
        to_unit_rows, is_equality = (
            self._norms / np.abs(self._factors),
            self._model.sides.is_equality,
        )
        ranges = multiplier_ranges(self.multipliers * to_unit_rows, is_equality, self._blocks)
        ranges /= to_unit_rows
        # The gain is the least multiplier, so none that is known can be beaten by a smaller one.
        open_rows = np.flatnonzero(active & (self.multipliers > 0) & np.isnan(ranges[0]))
        for row in open_rows[np.argsort(-self.multipliers[open_rows])][:MOST_RANKED]:
            if (ranges[0, active] >= self.multipliers[row]).sum() >= MOST_ROWS["active"]:
                break
            ranges[:, row] = np.sort(self.ranges_of(row, of_limit=False)[0])
        return ranges

    def ranges_of(self, row: int, of_limit: bool = True) -> Floats:
        model, sensitivity, ends = self._model, self._sensitivity, np.full((2, 2), np.nan)
        body, is_dependent = model.sides.body[row], row in self._dependent
        for place, way in enumerate((-1, 1)):
            with suppress(NoOptimum):
                duals = sensitivity.duals_beside(row, way) if is_dependent else self._duals
                dual = way * np.inf if duals is None else duals[body]
                ends[0, place] = self._factors[row] * dual
                if of_limit:
                    ends[1, place] = model.units[body] * sensitivity.limit_end(row, way, duals)
        ends[1] += model.constants[1 + body] if 1 + body < len(model.constants) else 0
        return ends


def _conditions(
    ranges: Floats, dependent: bool, is_unique: bool | None, unclear: bool
) -> Conditions:
    """A linear program has a strictly complementary solution (Goldman and Tucker, 1956)."""
    if unclear:
        return Conditions(licq=False if dependent else None)
    bounded = False if np.isinf(ranges).any() else None if np.isnan(ranges).any() else True
    return Conditions(not dependent, bounded, True, is_unique)
