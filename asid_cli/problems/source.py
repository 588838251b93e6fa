"""A recipe for a problem that can be sent to a worker, with every file it needs inside."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from uuid import uuid4

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.errors import InputError, Key, SpecError, under_key
from asid_cli.files.points import locate
from asid_cli.problems.problem import Problem
from asid_cli.problems.spec import ProblemSpec


@dataclass(frozen=True)
class AssumedSolution:
    """What a source offers as its solution where none can be checked, and how it came by it."""

    x: Floats
    active: Bools
    licq: bool
    origin: str


@dataclass(frozen=True)
class Source:
    """`make` must pickle. Sources are equal only to their own copies."""

    name: str = field(compare=False)
    make: Callable[[], Problem] = field(compare=False)
    spec: ProblemSpec = field(compare=False)
    key: Key = field(compare=False)  # its place in the spec
    assumed: AssumedSolution | None = field(default=None, compare=False)
    token: str = field(default_factory=lambda: uuid4().hex)

    def problem(self) -> Problem:
        """Built once in each process."""
        return _build(self)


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
                problem.start = locate(source.spec.start, problem.names.variables, problem.start)
        if source.spec.solution.x is not None:
            with under_key("solution", "x"):
                problem.calibrate(locate(source.spec.solution.x, problem.names.variables))
        elif source.spec.start is not None:
            problem.calibrate(problem.start)
    return problem


def file_name(text: str) -> str:
    """A source's default name: its text without the folders."""
    return re.split(r"[/\\]", text)[-1]
