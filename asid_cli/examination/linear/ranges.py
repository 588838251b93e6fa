"""What happens to the optimum of a linear program when one limit moves."""

from dataclasses import replace

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.examination.linear.program import Sides
from asid_cli.examination.linear.simplex import NoOptimum, Simplex, Vertex


class Sensitivity:
    """Warm solves from an optimal vertex. No result depends on which vertex or basis that is.

    The optimum is convex and piecewise linear in a limit. Its slope on one side comes from the
    tangent cone: min cost'd, where only the limits that hold at the vertex are kept, as 0, and the
    one in question is 1 or -1.
    """

    def __init__(self, simplex: Simplex, vertex: Vertex, sides: Sides) -> None:
        self._on_face, self._sides = Simplex(simplex.program, near=simplex), sides
        self._program = program = simplex.program
        fixed = program.lower == program.upper
        at_lower = fixed | (vertex.duals > 0) | (vertex.values - program.lower <= vertex.errors)
        at_upper = fixed | (vertex.duals < 0) | (program.upper - vertex.values <= vertex.errors)
        self._cone = replace(
            program, lower=np.where(at_lower, 0, -np.inf), upper=np.where(at_upper, 0, np.inf)
        )
        self._on_cone = Simplex(self._cone, near=simplex)

    def least_duals(self) -> Floats:
        """Those with the least sum of multipliers over the inequalities, all relaxed together."""
        cone, room = self._cone, self._program.lower < self._program.upper
        relaxed = replace(cone, lower=cone.lower - room, upper=cone.upper + room)
        return self._on_cone.solve(relaxed).duals

    def duals_beside(self, side: int, direction: int) -> Floats | None:
        """Once the limit has moved a little down (-1) or up (1). None if no point is left then."""
        body, cone = self._sides.body[side], self._cone
        lower, upper = cone.lower.copy(), cone.upper.copy()
        lower[body] += direction * (self._sides.sign[side] < 0 or self._sides.is_equality[side])
        upper[body] += direction * (self._sides.sign[side] > 0)
        try:
            return self._on_cone.solve(replace(cone, lower=lower, upper=upper)).duals
        except NoOptimum as failure:
            if failure.infeasible:
                return None
            raise

    def limit_end(self, side: int, direction: int, duals: Floats | None) -> float:
        """How far the limit can go while the `duals_beside` it stay optimal.

        They do as long as a point is left on their face, so this is the body's extreme there.
        """
        program, body, sign = self._program, self._sides.body[side], self._sides.sign[side]
        limit = float((program.lower if sign < 0 else program.upper)[body])
        if duals is None:
            return limit
        is_equality = self._sides.is_equality[side]
        if direction == sign and not (duals[body] or is_equality):
            return direction * np.inf
        face = program.face(duals)
        ends = [program.lower[body], program.upper[body]]
        if direction == sign or is_equality:
            ends = sorted([limit, direction * np.inf])  # the vertex stays one, so the start is warm
        face.lower[body], face.upper[body] = ends
        return self._on_face.extreme(face, program.gradients[[body]].toarray()[0], direction)
