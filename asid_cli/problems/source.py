"""A recipe for a problem that can be sent to a worker, with every file it needs inside."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from uuid import uuid4

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.errors import InputError, Key, SpecError, under_key
from asid_cli.files.points import locate
from asid_cli.problems.by_name import read_scale
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.problem import Problem, RowFunctions
from asid_cli.problems.profile.probing import profiled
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
    make: Callable[[], Problem | RowFunctions] = field(compare=False)
    spec: ProblemSpec = field(compare=False)
    key: Key = field(compare=False)  # its place in the spec
    assumed: AssumedSolution | None = field(default=None, compare=False)
    token: str = field(default_factory=lambda: uuid4().hex)

    def problem(self) -> Evaluator:
        """For a study: profiled at its solution or else its start, once in each process."""
        return _profiled(self)

    def fresh(self) -> Problem:
        """As the spec states it. It is built once in each process."""
        return _build(self)


@lru_cache(maxsize=2)
def _build(source: Source) -> Problem:
    with under_key(*source.key):
        with _blamed_on(source):
            made = source.make()
        problem = made if isinstance(made, Problem) else made.problem
        spec, variables = source.spec, problem.names.variables
        if spec.start is not None:
            with under_key("start"):
                problem = replace(problem, start=locate(spec.start, variables, problem.start))
        if spec.scale is not None:
            with under_key("scale"):
                problem = problem.with_scale(read_scale(spec.scale, variables))
        if spec.solution.x is not None:
            with under_key("solution", "x"):
                locate(spec.solution.x, variables)  # so that a fault shows at once
    return problem


@lru_cache(maxsize=2)
def _profiled(source: Source) -> Evaluator:
    problem, given = source.fresh(), source.spec.solution.x
    x = problem.start if given is None else locate(given, problem.names.variables)
    with under_key(*source.key), _blamed_on(source):
        return profiled(Evaluator(problem.at(x)), x)


@contextmanager
def _blamed_on(source: Source) -> Iterator[None]:
    try:
        yield
    except SpecError:
        raise
    except InputError as error:
        raise SpecError(f"{source.spec.source}: {error}", ("source",)) from None


def file_name(text: str) -> str:
    """A source's default name: its text without the folders."""
    return re.split(r"[/\\]", text)[-1]
