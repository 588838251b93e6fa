"""What all studies share: a spec becomes seeded tasks, and their results become tables."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar

from pydantic import Field

from asid_cli.core.batch import Backend
from asid_cli.core.errors import Key, SpecError
from asid_cli.core.randomness import stream
from asid_cli.core.settings import Lower, Positive, Settings
from asid_cli.files.csv_tables import Table
from asid_cli.files.inputs import Inputs
from asid_cli.problems.source import Source
from asid_cli.problems.sources.registry import sources_of
from asid_cli.problems.spec import ProblemSpec
from asid_cli.runs.figure_spec import FigureSpec
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.runs.processes.crashes import fatal_deadline


@dataclass
class Result:
    """What one task returns. `notes` is plain JSON data; the user is shown its
    "warning", and each of its "warnings".
    """

    arrays: dict[str, Any]
    notes: dict[str, Any] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Task:
    """`work` must pickle, and depend on nothing but its arguments."""

    name: str
    work: Callable[[MethodRunner], Result]
    backend: Backend = "kernel"
    verify: int = 0  # how many of its subproblems to solve again
    timeout: float | None = None  # seconds, after which its process is ended
    contained: bool = False  # it may crash or hang, so it runs in a process that can be lost

    @property
    def label(self) -> str:
        """The name under which its result is saved."""
        return f"{self.name}-verify-{self.verify}" if self.verify else self.name

    def run(self) -> Result:
        run_method = MethodRunner(self.backend, self.verify, stream(0, "verify", self.label))
        with fatal_deadline(self.timeout):
            result = self.work(run_method)
        result.counts = run_method.finish()
        return result


class StudySpec(Settings):
    backend: Annotated[Backend, Lower] = "kernel"
    figure: FigureSpec = FigureSpec()
    # Seconds for each task. It changes no result, so a run may resume under another.
    timeout: Annotated[Positive, Field(le=1e8)] | None = Field(default=None, exclude=True)


class Study(ABC):
    kind: ClassVar[str]  # the command's name
    spec_type: ClassVar[type[StudySpec]]
    tables: ClassVar[tuple[str, ...]]
    facts: dict[str, Any]  # saved in run.json; its "notes" and "warnings" are shown to the user

    @abstractmethod
    def __init__(self, spec: Any, inputs: Inputs) -> None: ...

    @abstractmethod
    def tasks(self) -> dict[str, Callable[[MethodRunner], Result]]:
        """The work, by names that are safe as file names."""

    @abstractmethod
    def assemble(self, results: list[Result]) -> Iterator[tuple[str, Table]]:
        """Blocks of rows for each of `tables`, from the results in the order of the tasks."""

    def lost(self, task: str, reason: str, *, timed_out: bool) -> Result | None:
        """What stands for a task whose process died or hung. With None, the run has failed."""
        return None


def one_source(inputs: Inputs, spec: ProblemSpec) -> Source:
    if spec.planted and spec.planted.count > 1:
        raise SpecError("must be 1 here: only bench takes many", ("problem", "planted", "count"))
    first, *others = sources_of(spec, ("problem",), inputs)
    if others:
        message = "names a file that sweeps a constant. Put its formulas here, or use bench."
        raise SpecError(message, ("problem",))
    return first


def limit(count: int, most: int, what: str, key: Key) -> None:
    if count > most:
        raise SpecError(f"asks for {count:,} {what}; the limit is {most:,}. Ask for fewer.", key)
