"""The candidate answers to a large box QP, or to one that the kernel fails."""

from collections.abc import Iterator

from asid_cli.solvers.box import Answer, BoxProblem
from asid_cli.solvers.interior_point import near_answers
from asid_cli.solvers.polish import polish
from asid_cli.solvers.unit_qp import UnitQp


def clarabel_answers(problem: BoxProblem) -> Iterator[Answer]:
    """Candidate answers to one instance, the cheapest first."""
    qp = UnitQp(problem)
    for near in near_answers(qp):
        yield from polish(qp, *near)
