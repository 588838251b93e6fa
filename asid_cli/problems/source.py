"""A recipe for a problem that can be sent to a worker, with every file it needs inside."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from uuid import uuid4

from asid_cli.errors import InputError, Key, SpecError, under_key
from asid_cli.problems.problem import Problem
from asid_cli.problems.reference import Reference, find_reference
from asid_cli.problems.spec import ProblemSpec, locate


@dataclass(frozen=True)
class Source:
    """`make` must pickle. Sources are equal only to their own copies."""

    name: str
    make: Callable[[], Problem] = field(compare=False)
    spec: ProblemSpec = field(compare=False)
    key: Key = field(compare=False)  # its place in the spec
    trusted: Reference | None = field(default=None, compare=False)
    token: str = field(default_factory=lambda: uuid4().hex)

    def problem(self) -> Problem:
        """Built once in each process."""
        return _build(self)

    def reference(self) -> Reference:
        problem, given = self.problem(), self.spec.solution
        if given.x is None and given.active is None:
            if self.trusted:
                return self.trusted
            given = problem.known_solution or given
        with under_key(*self.key):
            return find_reference(problem, given)


@lru_cache(maxsize=2)
def _build(source: Source) -> Problem:
    with under_key(*source.key):
        try:
            problem = source.make()
        except SpecError:
            raise
        except InputError as error:
            raise SpecError(f"{source.spec.source}: {error}", ("source",)) from None
        if source.spec.start is not None:
            with under_key("start"):
                problem.start = locate(source.spec.start, problem.names, problem.start)
        if source.spec.solution.x is not None:
            with under_key("solution", "x"):
                problem.calibrate(locate(source.spec.solution.x, problem.names))
        elif source.spec.start is not None:
            problem.calibrate(problem.start)
    return problem
