"""A recipe for a problem that can be sent to a worker, with every file it needs inside."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field
from functools import lru_cache
from uuid import uuid4

from asid_cli.core.batch import Bools, Floats
from asid_cli.core.errors import InputError, Key, SpecError, under_key
from asid_cli.files.points import locate
from asid_cli.problems.by_name import read_scale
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
        """For a study: built and calibrated once in each process, and shared."""
        return _calibrated(self)

    def fresh(self) -> Problem:
        """For a question about one point: the caller's own, and not yet calibrated."""
        return copy(_build(self))


@lru_cache(maxsize=2)
def _build(source: Source) -> Problem:
    with under_key(*source.key):
        with _blamed_on(source):
            problem = source.make()
        spec, variables = source.spec, problem.names.variables
        if spec.start is not None:
            with under_key("start"):
                problem.start = locate(spec.start, variables, problem.start)
        if spec.scale is not None:
            with under_key("scale"):
                problem.state_scale(read_scale(spec.scale, variables))
        if spec.solution.x is None:
            problem.focus(problem.start)
        else:
            with under_key("solution", "x"):
                problem.focus(locate(spec.solution.x, variables))
    return problem


@lru_cache(maxsize=2)
def _calibrated(source: Source) -> Problem:
    problem, given = source.fresh(), source.spec.solution.x
    with under_key(*source.key), _blamed_on(source):
        problem.calibrate(
            problem.start if given is None else locate(given, problem.names.variables)
        )
    return problem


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
