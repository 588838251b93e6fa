"""The registry of sources: from what a spec or the command line names, to its problems."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module

from asid_cli.core.errors import InputError, Key, SpecError, under_key
from asid_cli.core.validation import validate
from asid_cli.files.inputs import Inputs
from asid_cli.files.spec_file import SpecFile
from asid_cli.problems.source import Source, file_name
from asid_cli.problems.sources.planted import PlantedProblem
from asid_cli.problems.spec import ProblemSpec


@dataclass(frozen=True)
class Kind:
    """`module` has a function read_source(text, spec, key, inputs), and is imported on use."""

    form: str  # as a user would write it
    pattern: str
    module: str


SOURCES = (
    Kind("cutest:NAME", r"(?i)cutest:.*", "cutest"),
    Kind("network:SPEC", r"(?i)network:.*", "network.source"),
    Kind("file.py:name", r".+\.py(:\w+)?", "python.source"),
    Kind("a .nl file", r"(?i).*\.nl", "nl"),
)
# A YAML file or the name of a shipped spec. Its problem may come from any source in turn.
ANOTHER_SPEC = r"(?i).*\.ya?ml|[^.:]*"
Reader = Callable[[str, ProblemSpec, Key, Inputs], Source]


def sources_of(spec: ProblemSpec, key: Key, inputs: Inputs) -> list[Source]:
    """The problems that the spec at `key` stands for. Only `planted` stands for several."""
    number = "".join(str(part + 1) for part in key if isinstance(part, int))
    if planted := spec.planted:
        stem = spec.name or f"planted{number}"
        return [
            Source(f"{stem}-{index}", partial(PlantedProblem, planted, index), spec, key)
            for index in range(planted.count)
        ]
    if spec.source is None:
        from asid_cli.problems.sources.formulas.problem import formula_problem

        return [Source(spec.name or f"problem{number}", partial(formula_problem, spec), spec, key)]
    with under_key(*key, "source"):
        try:
            source = _reader(spec.source)(spec.source, spec, key, inputs)
        except InputError as error:
            raise SpecError(str(error)) from None
    return [replace(source, name=spec.name or source.name)]


def named_source(text: str, inputs: Inputs | None = None) -> Source:
    """The SOURCE of a command, relative to the working directory."""
    return _reader(text)(text, ProblemSpec(source=text), (), inputs or Inputs())


def _reader(text: str) -> Reader:
    for kind in SOURCES:
        if re.fullmatch(kind.pattern, text):
            read: Reader = import_module(f"{__package__}.{kind.module}").read_source
            return read
    if re.fullmatch(ANOTHER_SPEC, text):
        return _read_another_spec
    forms = ", ".join(kind.form for kind in SOURCES)
    raise InputError(f"'{text}' is not a source. Give a .yaml file or one of: {forms}")


def _read_another_spec(text: str, spec: ProblemSpec, key: Key, inputs: Inputs) -> Source:
    """The problem in a study's spec, or in a file that holds nothing else."""
    file = SpecFile(text, inputs.folder(text))
    if "monotone" in file.data:
        return _reader("network:")(f"network:{file.path.resolve()}", spec, key, inputs)
    inner_key: Key = ("problem",) if "problem" in file.data else ()
    with file.blamed():
        with under_key(*inner_key):
            inner = validate(ProblemSpec, file.data.get("problem", file.data))
        inputs.record(file.name, inner.model_dump_json().encode())
        source = sources_of(inner, inner_key, inputs.inside(file))[0]
        source.fresh()  # built here, so that a fault is placed in the file that holds it
    name = file_name(text)
    overrides = {part: getattr(spec, part) for part in spec.model_fields_set - {"source", "name"}}
    if not overrides:
        return replace(source, name=name, key=key)
    return Source(name, source.make, source.spec.model_copy(update=overrides), key, source.assumed)
