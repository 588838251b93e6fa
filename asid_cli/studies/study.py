"""What the four studies share: a spec becomes seeded tasks, and their results become tables."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Protocol

import numpy as np

from asid_cli.errors import Key, SpecError
from asid_cli.identifiers.method import Settings
from asid_cli.problems.problem import Names
from asid_cli.problems.source import Source
from asid_cli.problems.spec import Lower, ProblemSpec
from asid_cli.solvers.batch import Backend, Floats
from asid_cli.studies.methods import Identifier

if TYPE_CHECKING:
    from asid_cli.problems.training_data import Dataset
    from asid_cli.studies.network_spec import NetworkSpec

Table = dict[str, Any]  # column name -> an array or list, or one value for every row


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
    work: Callable[[Identifier], Result]
    backend: Backend = "kernel"
    verify: int = 0

    def run(self) -> Result:
        identifier = Identifier(self.backend, self.verify, stream(0, "verify", self.name))
        result = self.work(identifier)
        result.counts = identifier.finish()
        return result


class Inputs(Protocol):
    """The files that a spec names. Studies read nothing themselves."""

    def sources(self, spec: ProblemSpec, key: Key) -> list[Source]: ...

    def dataset(self, spec: "NetworkSpec") -> tuple["Dataset", list[str], Table]:
        """The table, what the user should know of it, and every dropped or imputed row."""

    def iterates(self, path: str, names: Names) -> Floats:
        """Shape (runs, iterations, n)."""


class StudySpec(Settings):
    backend: Annotated[Backend, Lower] = "kernel"


class Study(ABC):
    kind: ClassVar[str]  # the command's name
    spec_type: ClassVar[type[StudySpec]]
    tables: ClassVar[tuple[str, ...]]
    facts: dict[str, Any]  # saved in run.json; its "notes" are shown to the user

    @abstractmethod
    def __init__(self, spec: Any, inputs: Inputs) -> None: ...

    @abstractmethod
    def tasks(self) -> dict[str, Callable[[Identifier], Result]]:
        """The work, by names that are safe as file names."""

    @abstractmethod
    def assemble(self, results: list[Result]) -> Iterator[tuple[str, Table]]:
        """Blocks of rows for each of `tables`, from the results in the order of the tasks."""


def stream(seed: int, *identity: str | float) -> np.random.Generator:
    """Random numbers that depend on the seed and on what they are for, and on nothing else."""
    digest = hashlib.sha256(repr(identity).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16])])


def one_source(inputs: Inputs, spec: ProblemSpec) -> Source:
    if spec.planted and spec.planted.count > 1:
        raise SpecError("must be 1 here: only bench takes many", ("problem", "planted", "count"))
    return inputs.sources(spec, ("problem",))[0]


def limit(count: int, most: int, what: str, key: Key) -> None:
    if count > most:
        raise SpecError(f"asks for {count:,} {what}; the limit is {most:,}. Ask for fewer.", key)
