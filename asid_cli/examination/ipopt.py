"""Ipopt on any problem, through callbacks, so that each evaluation is seen and counted."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from asid_cli.core.batch import Batch, Floats
from asid_cli.examination.kkt.callbacks import Callback, Pattern
from asid_cli.examination.kkt.point import shifted_within_bounds
from asid_cli.problems.problem import Problem

# A matrix with no more entries than this is given to Ipopt as dense.
SMALL_MATRIX = 400
# A larger one gets the pattern seen at the start and at a point this far off, in relative units.
PATTERN_PROBE = 1e-3
# Where a Hessian by differences takes more evaluations than about this, Ipopt does without.
DEAR_HESSIAN = 250
# Stands in for an equality, where there are more of them than variables.
NARROW_RANGE = 1e-10
QUIET = {"print_level": 0, "sb": "yes"}
CASADI_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
}


@dataclass(frozen=True)
class IpoptAnswer:
    """Unchecked. `multipliers` has one entry a row, the equalities first, and z >= 0."""

    x: Floats
    multipliers: Floats
    converged: bool
    status: str
    iterations: int


@dataclass(frozen=True)
class Units:
    """What Ipopt takes for 1: in each variable, in each row, and in the objective."""

    variables: Floats
    rows: Floats
    objective: float


def ipopt_answer(
    problem: Problem, tolerance: float = 1e-8, start: Floats | None = None
) -> IpoptAnswer:
    """What a user would get from Ipopt at this `tol`, with its other options at their defaults."""
    start = problem.start if start is None else start
    return Ipopt(problem, start).solve(start, {"tol": tolerance})


class Ipopt:
    """The problem as Ipopt likes it: bounds on x, and both limits of a constraint in one row."""

    def __init__(
        self,
        problem: Problem,
        near: Floats,
        units: Units | None = None,
        on_iteration: Callable[[int], None] = lambda _: None,
    ) -> None:
        self._on_iteration, self._gradients = on_iteration, 0
        n, p, q = problem.names.sizes
        self.problem, self.n, self.is_eq = problem, n, np.arange(p + q) < p
        self.units = units = units or Units(np.ones(n), np.ones(p + q), 1.0)
        if layout := problem.layout:
            self.index, self.sign, offset = layout.index, layout.sign, layout.offset
            self.bodies = len(layout.constraints.names)
        else:
            self.index, self.sign, offset = np.arange(p + q), np.ones(p + q), np.zeros(p + q)
            self.bodies = p + q
        # Each constraint with a limit is read from the first of its one or two rows.
        limited, first_row = np.unique(self.index, return_index=True)
        self.limited, self.rows = limited[limited < self.bodies], first_row[limited < self.bodies]
        self.factor = self.sign[self.rows] / units.rows[self.rows]
        self.shift = offset[self.rows] / units.rows[self.rows]
        lower, upper = np.full((2, self.bodies + n), [[-np.inf], [np.inf]])
        below, above = self.is_eq | (self.sign < 0), self.sign > 0
        lower[self.index[below]], upper[self.index[above]] = offset[below], offset[above]
        if (lower == upper).sum() > n:  # which Ipopt refuses, even if the equalities agree
            fixed = self.rows[self.is_eq[self.rows]]
            lower[self.index[fixed]] -= NARROW_RANGE * units.rows[fixed]
            upper[self.index[fixed]] += NARROW_RANGE * units.rows[fixed]
        self.limits = {
            "lbx": lower[self.bodies :] / units.variables,
            "ubx": upper[self.bodies :] / units.variables,
            "lbg": lower[self.limited] / units.rows[self.rows],
            "ubg": upper[self.limited] / units.rows[self.rows],
        }
        self._last_values: tuple[bytes, Any] = b"", None
        self._last_batch: tuple[bytes, Any] = b"", None
        self._raised: list[BaseException] = []
        self._find_patterns(near)

    def solve(
        self, x: Floats, options: Mapping[str, Any], multipliers: Floats | None = None
    ) -> IpoptAnswer:
        """From x, and from the rows' multipliers if Ipopt's `options` ask for a warm start."""
        units, m = self.units, len(self.rows)
        scales = np.r_[units.rows[self.rows], units.variables] / units.objective
        places = np.r_[self.limited, self.bodies + np.arange(self.n)]
        weights = np.zeros(self.bodies + self.n)
        if multipliers is not None:
            np.add.at(weights, self.index, self.sign * multipliers)
        warm = weights[places] * scales
        solver, _callbacks = self._solver(options)  # CasADi does not keep callbacks alive
        found = solver(x0=x / units.variables, lam_g0=warm[:m], lam_x0=warm[m:], **self.limits)
        if self._raised:
            raise self._raised.pop()
        weights[places] = np.r_[found["lam_g"].full().ravel(), found["lam_x"].full().ravel()]
        weights[places] /= scales
        signed, stats = self.sign * weights[self.index], solver.stats()
        return IpoptAnswer(
            found["x"].full().ravel() * units.variables,
            np.where(self.is_eq, signed, np.maximum(signed, 0)),
            bool(stats["success"]),
            stats["return_status"].replace("_", " ").lower(),
            stats.get("iter_count", 0),
        )

    def _solver(self, options: Mapping[str, Any]) -> tuple[Any, list[Any]]:
        dense = ca.Sparsity.dense
        point, none, one = dense(self.n), dense(0), dense(1)
        rows, jacobian = dense(len(self.rows)), self._jacobian_pattern.sparsity
        signatures: dict[str, tuple[Any, list[Any], list[Any]]] = {
            "values": (self._values, [point], [one, rows]),
            "grad_f": (self._gradient, [point, none], [one, point]),
            "jac_g": (self._jacobian, [point, none], [rows, jacobian]),
        }
        if self._hessian_pattern is None:
            options = {"hessian_approximation": "limited-memory", **options}
        else:
            hessian = self._hessian_pattern.sparsity
            signatures["hess_lag"] = self._hessian, [point, none, one, rows], [hessian]
        made = {name: Callback(name, *each, self._raised) for name, each in signatures.items()}
        callbacks, u = list(made.values()), ca.MX.sym("u", self.n)
        f, g = made.pop("values")(u)
        settings = {**CASADI_OPTIONS, **made, "ipopt": {**QUIET, **options}}
        return ca.nlpsol("ipopt", "ipopt", {"x": u, "f": f, "g": g}, settings), callbacks

    def _x(self, u: Floats) -> Floats:
        """Ipopt steps a little past the bounds, where a user's function may be undefined."""
        x = u * self.units.variables
        return x if self.problem.exact_hessian else np.clip(x, *self.problem.bounds)

    def _values(self, u: Floats) -> list[Any]:
        if u.tobytes() != self._last_values[0]:
            if self.problem.cost == 1:  # the derivatives come with them
                self._batch(u)
            else:
                self._last_values = u.tobytes(), self.problem.values(self._x(u))
        f, values = self._last_values[1]
        return [f / self.units.objective, self.factor * values[self.rows] + self.shift]

    def _batch(self, u: Floats) -> Batch:
        if u.tobytes() != self._last_batch[0]:
            f, found = self.problem.first_order(self._x(u))
            self._last_batch = u.tobytes(), found
            self._last_values = u.tobytes(), (f, found.values[0])
        batch: Batch = self._last_batch[1]
        return batch

    def _gradient(self, u: Floats, _: Floats) -> list[Any]:
        grad = self._batch(u).grad[0] * self.units.variables / self.units.objective
        self._gradients += 1
        self._on_iteration(self._gradients)
        return [self._values(u)[0], grad]

    def _jacobian(self, u: Floats, _: Floats) -> list[Any]:
        pattern = self._jacobian_pattern
        entries = pattern.entries(self._batch(u).matrix(0)[self.rows])
        entries *= self.factor[pattern.row] * self.units.variables[pattern.column]
        return [self._values(u)[1], entries]

    def _hessian(self, u: Floats, _: Floats, weight: Floats, multipliers: Floats) -> list[Any]:
        units, pattern = self.units, self._hessian_pattern
        assert pattern is not None
        x, of_rows = self._x(u), np.zeros(len(self.index))
        of_rows[self.rows] = multipliers * self.factor
        if of_objective := weight[0] / units.objective:
            hessian = of_objective * self.problem.sparse_hessian(x, of_rows / of_objective)
        else:  # Ipopt is only looking for a feasible point
            both = self.problem.sparse_hessian(x, of_rows * units.objective)
            hessian = (both - self.problem.sparse_hessian(x, 0 * of_rows)) / units.objective
        sizes = units.variables[pattern.row] * units.variables[pattern.column]
        return [pattern.entries(hessian) * sizes]

    def _find_patterns(self, near: Floats) -> None:
        """An entry that is missed can only slow Ipopt down, as its answer is checked afterwards."""
        problem, n, m = self.problem, self.n, len(self.rows)
        rng = np.random.default_rng(0)
        shift = PATTERN_PROBE * problem.magnitude(near) * rng.uniform(0.5, 1, n)
        other = shifted_within_bounds(problem, near, shift)
        if m * n <= SMALL_MATRIX:
            self._jacobian_pattern = Pattern([np.ones((m, n))])
        else:
            batches = [problem.evaluate(near[None]), problem.probe(other)]
            self._jacobian_pattern = Pattern([b.matrix(0)[self.rows] for b in batches if b])
        self._hessian_pattern: Pattern | None
        if problem.hessian_cost > DEAR_HESSIAN:
            self._hessian_pattern = None
        elif n * n <= SMALL_MATRIX:
            self._hessian_pattern = Pattern([np.triu(np.ones((n, n)))])
        else:
            weights = rng.uniform(0.5, 1, len(self.index))
            seen = [sparse.triu(self.problem.sparse_hessian(x, weights)) for x in (near, other)]
            self._hessian_pattern = Pattern(seen)
