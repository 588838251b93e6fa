"""What happens to the optimum of a linear program when one limit moves."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.examination.linear.program import Sides
from asid_cli.examination.linear.simplex import NoOptimum, Simplex, Vertex


class Sensitivity:
    """Warm solves from an optimal vertex. No range depends on which vertex or basis that is.

    The optimum is convex and piecewise linear in a limit. Its slope on one side comes from the
    tangent cone: min cost'd, where only the limits that hold at the vertex are kept, as 0, and the
    one in question is 1 or -1. Only a `dependent` side can have two slopes.
    """

    def __init__(self, simplex: Simplex, vertex: Vertex, sides: Sides, dependent: Bools) -> None:
        self._sides, self._dependent, self._duals = sides, dependent, vertex.duals
        self._program = program = simplex.program
        fixed = program.lower == program.upper
        at_lower = fixed | (vertex.duals > 0) | (vertex.values - program.lower <= vertex.errors)
        at_upper = fixed | (vertex.duals < 0) | (program.upper - vertex.values <= vertex.errors)
        lower, upper = np.where(at_lower, 0, -np.inf), np.where(at_upper, 0, np.inf)
        self._on_face = Simplex(program, near=simplex)
        if dependent.any():
            self._on_cone = Simplex(replace(program, lower=lower, upper=upper), near=simplex)
            # With every inequality relaxed, the duals have the least sum of multipliers.
            relaxed = replace(program, lower=lower - ~fixed, upper=upper + ~fixed)
            with suppress(NoOptimum):
                self._duals = self._on_cone.solve(relaxed).duals
        self.multipliers = self._multipliers(self._duals)

    def ranges_of(self, side: int, of_limit: bool = True) -> Floats:
        """Below and above the limit: the multiplier, and the limit up to which it holds."""
        sides, ends = self._sides, np.full((2, 2), np.nan)
        for place, direction in enumerate((-1, 1)):
            try:
                duals = self._duals_beside(side, direction)
            except NoOptimum as failure:
                if failure.infeasible:
                    ends[:, place] = -sides.sign[side] * direction * np.inf, self._limit(side)
                continue
            ends[0, place] = multiplier = self._multipliers(duals)[side]
            if direction == sides.sign[side] and not (multiplier or sides.is_equality[side]):
                ends[1, place] = direction * np.inf
            elif of_limit:
                ends[1, place] = self._limit_end(side, direction, duals)
        return ends

    def _multipliers(self, duals: Floats) -> Floats:
        """A body's dual value belongs to the side that its sign points to."""
        signed = -self._sides.sign * duals[self._sides.body]
        return np.where(self._sides.is_equality, signed, signed.clip(0))

    def _limit(self, side: int) -> float:
        limits = self._program.lower if self._sides.sign[side] < 0 else self._program.upper
        return float(limits[self._sides.body[side]])

    def _duals_beside(self, side: int, direction: int) -> Floats:
        """Once the limit has moved a little down (-1) or up (1)."""
        if not self._dependent[side]:
            return self._duals
        body, cone = self._sides.body[side], self._on_cone.program
        lower, upper = cone.lower.copy(), cone.upper.copy()
        lower[body] += direction * (self._sides.sign[side] < 0 or self._sides.is_equality[side])
        upper[body] += direction * (self._sides.sign[side] > 0)
        return self._on_cone.solve(replace(cone, lower=lower, upper=upper)).duals

    def _limit_end(self, side: int, direction: int, duals: Floats) -> float:
        """The duals stay optimal while their face has a point, so this is the body's extreme."""
        program, body = self._program, self._sides.body[side]
        ends = [program.lower[body], program.upper[body]]
        if direction == self._sides.sign[side] or self._sides.is_equality[side]:
            ends = sorted([self._limit(side), direction * np.inf])  # so the vertex stays one
        face = program.face(duals)
        face.lower[body], face.upper[body] = ends
        return self._on_face.extreme(face, program.gradients[[body]].toarray()[0], direction)
