"""Reads every file that a spec names, and keeps its checksum for the run's identity."""

import ast
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from asid_cli.errors import InputError, Key, SpecError, under_key
from asid_cli.problems.planted import PlantedProblem
from asid_cli.problems.problem import Names, Problem
from asid_cli.problems.reference import Reference
from asid_cli.problems.source import Source
from asid_cli.problems.spec import ProblemSpec
from asid_cli.problems.training_data import Dataset
from asid_cli.problems.user_code import UserFile
from asid_cli.runs.dataset import make_dataset
from asid_cli.runs.delimited import read_table
from asid_cli.runs.files import checksum, decode, read_bytes
from asid_cli.runs.heart import heart_table
from asid_cli.runs.points import read_iterates
from asid_cli.runs.spec_file import SpecFile
from asid_cli.solvers.batch import Floats
from asid_cli.studies.network_spec import NetworkSpec
from asid_cli.studies.study import Table

HEART = "heart data"
KINDS = "a .yaml or .nl file, file.py:name, cutest:NAME or network:SPEC"
Made = tuple[Callable[[], Problem], Reference | None]


class FileInputs:
    """Without a spec file, paths are relative to the working directory."""

    def __init__(self, file: SpecFile | None, checksums: dict[str, str] | None = None) -> None:
        self._file = file
        self.checksums = {} if checksums is None else checksums

    def _folder(self, text: str) -> Path:
        return self._file.folder_of(text) if self._file else Path()

    def _path(self, text: str, within: str | None = None) -> Path:
        path = self._folder(within or text) / Path(text).expanduser()
        return (
            path
            if path.exists()
            else self._folder(within or text) / Path(text.replace("\\", "/")).expanduser()
        )

    def _record(self, name: str, data: bytes) -> bytes:
        """Files of one name in different folders get numbers."""
        digest, key, count = checksum(data), name, 1
        while self.checksums.setdefault(key, digest) != digest:
            count += 1
            key = f"{name} ({count})"
        return data

    def _read(self, path: Path) -> bytes:
        return self._record(path.name, read_bytes(path))

    def dataset(self, spec: NetworkSpec) -> tuple[Dataset, list[str], Table]:
        if spec.data.file is None:
            name, data = HEART, self._record(HEART, heart_table())
        else:
            path = self._path(spec.data.file)
            name, data = path.name, self._read(path)
        return make_dataset(read_table(data, name, spec.data), spec)

    def iterates(self, path: str, names: Names) -> Floats:
        return read_iterates(self._read(self._path(path)), self._path(path), names)

    def sources(self, spec: ProblemSpec, key: Key) -> list[Source]:
        number = "".join(str(part + 1) for part in key if isinstance(part, int))
        if planted := spec.planted:
            stem = spec.name or f"planted{number}"
            return [
                Source(f"{stem}-{index}", partial(PlantedProblem, planted, index), spec, key)
                for index in range(planted.count)
            ]
        if spec.source is None:
            from asid_cli.problems.formulas import formula_problem

            return [
                Source(spec.name or f"problem{number}", partial(formula_problem, spec), spec, key)
            ]
        with under_key(*key, "source"):
            try:
                return [self._named(spec.source, spec, key)]
            except InputError as error:
                raise SpecError(str(error)) from None

    def _named(self, text: str, spec: ProblemSpec, key: Key) -> Source:
        kind, _, rest = text.partition(":")
        name, trusted = re.split(r"[/\\]", text)[-1], None
        make: Callable[[], Problem]
        if kind.lower() == "cutest":
            from asid_cli.problems.cutest import CutestProblem, require_cutest

            require_cutest()
            name, make = rest.strip().upper(), partial(CutestProblem, rest.strip())
        elif kind.lower() == "network":
            make, trusted = self._network(SpecFile(rest, self._folder(text)))
        elif python := re.fullmatch(r"(.+\.py)(?::(\w+))?", text):
            from asid_cli.problems.python_source import python_problem

            make = partial(
                python_problem, self._python(self._path(python[1], text)), python[2] or "problem"
            )
        elif text.lower().endswith(".nl"):
            make = self._nl(self._path(text))
        elif re.search(r"\.ya?ml$", text, re.I) or not re.search(r"[.:]", text):
            make, inner = self._formulas(SpecFile(text, self._folder(text)))
            given = spec.model_fields_set & {"start", "solution"}
            spec = spec.model_copy(
                update={k: getattr(inner, k) for k in {"start", "solution"} - given}
            )
        else:
            raise InputError(f"'{text}' is not {KINDS}")
        return Source(spec.name or name, make, spec, key, trusted)

    def _formulas(self, file: SpecFile) -> tuple[Callable[[], Problem], ProblemSpec]:
        """The problem of another spec, or of a file that holds a problem alone."""
        from asid_cli.problems.formulas import formula_problem

        spec, key = problem_of(file)
        if not spec.variables:
            raise InputError(f"{file.label} holds no formulas. Name its source here directly.")
        self._record(file.name, spec.model_dump_json().encode())
        with file.blamed(), under_key(*key):
            formula_problem(spec)
        return partial(formula_problem, spec), spec

    def _network(self, file: SpecFile) -> Made:
        from asid_cli.studies.training import build_network, trained_reference

        spec = file.parse(NetworkSpec)
        self._record(file.name, spec.model_dump_json().encode())
        with file.blamed():
            data = FileInputs(file, self.checksums).dataset(spec)[0]
            reference = trained_reference(spec, data)
        return partial(build_network, spec, data, spec.seeds[0], reference.x), reference

    def _nl(self, path: Path) -> Callable[[], Problem]:
        from asid_cli.problems.nl import NlFile, nl_problem

        lists = [
            (
                decode(self._read(beside), beside)[0].strip("\n").splitlines()
                if beside.is_file()
                else None
            )
            for beside in (path.with_suffix(".row"), path.with_suffix(".col"))
        ]
        data = self._read(path)
        text = "b" if data.startswith(b"b") else decode(data, path)[0]
        return partial(nl_problem, NlFile(text, *lists))

    def _python(self, path: Path) -> UserFile:
        """The file, and every module beside it that it imports, directly or not."""
        text, siblings = self._read(path), dict[str, bytes]()
        pending = [text]
        while pending:
            for name in sorted(_imported(pending.pop()) - siblings.keys()):
                if (beside := path.with_name(f"{name}.py")).is_file() and beside != path:
                    siblings[name] = self._read(beside)
                    pending.append(siblings[name])
        return UserFile(str(path.resolve()), text, siblings)


def problem_of(file: SpecFile) -> tuple[ProblemSpec, Key]:
    """The problem in a study's spec, or in a file that holds nothing else."""
    from asid_cli.identifiers.validation import validate

    key: Key = ("problem",) if "problem" in file.data else ()
    with file.blamed(), under_key(*key):
        return validate(ProblemSpec, file.data["problem"] if key else file.data), key


def _imported(text: bytes) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError):
        return set()  # running the file reports this, with its line
    names = [each.name for node in nodes if isinstance(node, ast.Import) for each in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    return {name.partition(".")[0] for name in names}
