"""What all studies share: a spec becomes seeded tasks, and their results become tables."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar

from asid_cli.core.batch import Backend
from asid_cli.core.errors import Key, SpecError
from asid_cli.core.randomness import stream
from asid_cli.core.settings import Lower, Settings
from asid_cli.files.csv_tables import Table
from asid_cli.files.inputs import Inputs
from asid_cli.problems.source import Source
from asid_cli.problems.sources.registry import sources_of
from asid_cli.problems.spec import ProblemSpec
from asid_cli.runs.figure_spec import FigureSpec
from asid_cli.runs.method_runner import MethodRunner


@dataclass
class Result:
    """What one task returns. `notes` is plain JSON data; its "warning" is shown at once."""

    arrays: dict[str, Any]
    notes: dict[str, Any] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Task:
    """`work` must pickle, and depend on nothing but its arguments."""

    name: str
    work: Callable[[MethodRunner], Result]
    backend: Backend = "kernel"
    verify: int = 0

    def run(self) -> Result:
        run_method = MethodRunner(self.backend, self.verify, stream(0, "verify", self.name))
        result = self.work(run_method)
        result.counts = run_method.finish()
        return result


class StudySpec(Settings):
    backend: Annotated[Backend, Lower] = "kernel"
    figure: FigureSpec = FigureSpec()


class Study(ABC):
    kind: ClassVar[str]  # the command's name
    spec_type: ClassVar[type[StudySpec]]
    tables: ClassVar[tuple[str, ...]]
    facts: dict[str, Any]  # saved in run.json; its "notes" are shown to the user

    @abstractmethod
    def __init__(self, spec: Any, inputs: Inputs) -> None: ...

    @abstractmethod
    def tasks(self) -> dict[str, Callable[[MethodRunner], Result]]:
        """The work, by names that are safe as file names."""

    @abstractmethod
    def assemble(self, results: list[Result]) -> Iterator[tuple[str, Table]]:
        """Blocks of rows for each of `tables`, from the results in the order of the tasks."""


def one_source(inputs: Inputs, spec: ProblemSpec) -> Source:
    if spec.planted and spec.planted.count > 1:
        raise SpecError("must be 1 here: only bench takes many", ("problem", "planted", "count"))
    return sources_of(spec, ("problem",), inputs)[0]


def limit(count: int, most: int, what: str, key: Key) -> None:
    if count > most:
        raise SpecError(f"asks for {count:,} {what}; the limit is {most:,}. Ask for fewer.", key)
