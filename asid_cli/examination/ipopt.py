"""Ipopt on any problem, through callbacks, so that each evaluation is seen and counted."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from asid_cli.core.batch import Batch, Floats
from asid_cli.examination.kkt.callbacks import Callback, Pattern
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.profile.noise_level import probing_direction

# A matrix with no more entries than this is given to Ipopt as dense.
SMALL_MATRIX = 400
# A larger one gets the pattern seen at the start and at a point this far off, in relative units.
PATTERN_PROBE = 1e-3
# Where a Hessian by differences takes more evaluations than about this, Ipopt does without.
DEAR_HESSIAN = 250
# Stands in for an equality, where there are more of them than variables.
NARROW_RANGE = 1e-10
# Without the empty name Ipopt obeys any ipopt.opt in the working directory.
QUIET = {"print_level": 0, "sb": "yes", "option_file_name": ""}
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


def ipopt_answer(evaluator: Evaluator, tolerance: float = 1e-8) -> IpoptAnswer:
    """What a user would get from Ipopt at this `tol`, with its other options at their defaults."""
    return Ipopt(evaluator, evaluator.start).solve(evaluator.start, {"tol": tolerance})


class Ipopt:
    """The problem as Ipopt likes it: bounds on x, and both limits of a constraint in one row.

    `go_on` is told the number and the point of each iteration, and ends the solve by saying no.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        near: Floats,
        units: Units | None = None,
        go_on: Callable[[int, Floats], bool] = lambda *_: True,
    ) -> None:
        self._go_on, self._gradients = go_on, 0
        n, p, q = evaluator.names.sizes
        self.evaluator, self.n, self.is_eq = evaluator, n, np.arange(p + q) < p
        self.units = units = units or Units(np.ones(n), np.ones(p + q), 1.0)
        self.layout = layout = evaluator.problem.layout
        self.index, self.sign, offset = layout.index, layout.sign, layout.offset
        self.bodies = len(layout.constraints.names)
        # Each constraint with a limit is read from the first of its one or two rows.
        limited, first_row = np.unique(self.index, return_index=True)
        self.limited, self.rows = limited[limited < self.bodies], first_row[limited < self.bodies]
        self.factor = self.sign[self.rows] / units.rows[self.rows]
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
        self._last_batch: tuple[bytes, Batch | None] = b"", None
        self._raised: list[BaseException] = []
        self._find_patterns(near)

    def solve(
        self, x: Floats, options: Mapping[str, Any], multipliers: Floats | None = None
    ) -> IpoptAnswer:
        """From x, and from the rows' multipliers if Ipopt's `options` ask for a warm start."""
        units, m = self.units, len(self.rows)
        scales = np.r_[units.rows[self.rows], units.variables] / units.objective
        places = np.r_[self.limited, self.bodies + np.arange(self.n)]
        weights = self.layout.weights(0 * self.sign if multipliers is None else multipliers)
        warm = weights[places] * scales
        solver, _callbacks = self._solver(options)  # CasADi does not keep callbacks alive
        found = solver(x0=x / units.variables, lam_g0=warm[:m], lam_x0=warm[m:], **self.limits)
        if self._raised:
            raise self._raised.pop()
        weights[places] = np.r_[found["lam_g"].full().ravel(), found["lam_x"].full().ravel()]
        weights[places] /= scales
        stats = solver.stats()
        return IpoptAnswer(
            found["x"].full().ravel() * units.variables,
            self.layout.multipliers(weights),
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

    def _values(self, u: Floats) -> list[Any] | None:
        if u.tobytes() != self._last_values[0]:
            if self.evaluator.gradient_cost > 1:
                self._last_values = u.tobytes(), self.evaluator.values(u * self.units.variables)
            elif self._batch(u) is None:  # the derivatives come with the values
                return None
        f, g = np.split(self._last_values[1], [1])
        return [f / self.units.objective, g[self.limited] / self.units.rows[self.rows]]

    def _batch(self, u: Floats) -> Batch | None:
        if u.tobytes() != self._last_batch[0]:
            found = self.evaluator.probe(u * self.units.variables)
            self._last_batch = u.tobytes(), found and found[1]
            if found:
                values = np.zeros(1 + self.bodies + self.n)
                values[0] = found[0]
                values[1 + self.index] = self.sign * found[1].values[0] + self.layout.offset
                self._last_values = u.tobytes(), values
        return self._last_batch[1]

    def _gradient(self, u: Floats, _: Floats) -> list[Any] | None:
        batch, values, units = self._batch(u), self._values(u), self.units
        self._gradients += 1
        if not (batch and values and self._go_on(self._gradients, u * units.variables)):
            return None
        return [values[0], batch.grad[0] * units.variables / units.objective]

    def _jacobian(self, u: Floats, _: Floats) -> list[Any] | None:
        batch, values, pattern = self._batch(u), self._values(u), self._jacobian_pattern
        if not (batch and values):
            return None
        entries = pattern.entries(batch.matrix(0)[self.rows])
        return [
            values[1],
            entries * self.factor[pattern.row] * self.units.variables[pattern.column],
        ]

    def _hessian(self, u: Floats, _: Floats, weight: Floats, multipliers: Floats) -> list[Any]:
        """An unknown entry is given as zero, which can only slow Ipopt down."""
        units, pattern = self.units, self._hessian_pattern
        assert pattern is not None
        of_rows = np.zeros(len(self.index))
        of_rows[self.rows] = multipliers * self.factor
        hessian = self.evaluator.hessian(u * units.variables, of_rows, weight[0] / units.objective)
        sizes = units.variables[pattern.row] * units.variables[pattern.column]
        return [np.nan_to_num(pattern.entries(hessian), posinf=0, neginf=0) * sizes]

    def _find_patterns(self, near: Floats) -> None:
        """An entry that is missed can only slow Ipopt down, as its answer is checked afterwards."""
        evaluator, n, m = self.evaluator, self.n, len(self.rows)
        direction = probing_direction(near, evaluator.unit(near), evaluator.bounds)
        points = near, near + PATTERN_PROBE * direction
        seen = [] if m * n <= SMALL_MATRIX else list(filter(None, map(evaluator.probe, points)))
        jacobians = [batch.matrix(0)[self.rows] for _, batch in seen]
        self._jacobian_pattern = Pattern(jacobians or [np.ones((m, n))])
        self._hessian_pattern: Pattern | None
        if evaluator.hessian_cost > DEAR_HESSIAN:
            self._hessian_pattern = None
        elif n * n <= SMALL_MATRIX:
            self._hessian_pattern = Pattern([np.triu(np.ones((n, n)))])
        else:
            weights = np.random.default_rng(0).uniform(0.5, 1, len(self.index))
            hessians = [sparse.triu(evaluator.hessian(x, weights)) for x in points]
            self._hessian_pattern = Pattern(hessians)
