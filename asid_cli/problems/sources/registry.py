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
from asid_cli.problems.sources.formulas.sweeps import settings_of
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
    Kind("a .mps, .qps or .lp file", r"(?i).*\.(mps|qps|lp)(\.gz)?", "highs_file"),
)
# A YAML file or the name of a shipped spec. Its problem may come from any source in turn.
ANOTHER_SPEC = r"(?i).*\.ya?ml|[^.:]*"
Reader = Callable[[str, ProblemSpec, Key, Inputs], Source]


def sources_of(spec: ProblemSpec, key: Key, inputs: Inputs) -> list[Source]:
    """The problems that the spec at `key` stands for: several for `planted` or a swept constant."""
    number = "".join(str(part + 1) for part in key if isinstance(part, int))
    if planted := spec.planted:
        stem = spec.name or f"planted{number}"
        return [
            Source(f"{stem}-{index}", partial(PlantedProblem, planted, index), spec, key)
            for index in range(planted.count)
        ]
    if spec.source is None:
        return _from_formulas(spec.name or f"problem{number}", spec, key)
    with under_key(*key, "source"):
        try:
            return _read(spec.source, spec, key, inputs)
        except InputError as error:
            raise SpecError(str(error)) from None


def named_source(text: str, inputs: Inputs | None = None) -> Source:
    """The SOURCE of a command, relative to the working directory."""
    first, *others = _read(text, ProblemSpec(source=text), (), inputs or Inputs())
    if others:
        raise InputError(
            f"{text}: sweeps a constant, and so holds {len(others) + 1:,} problems, from "
            f"'{first.name}' on. Give each constant that formulas do not index one value."
        )
    return first


def _from_formulas(name: str, spec: ProblemSpec, key: Key) -> list[Source]:
    from asid_cli.problems.sources.formulas.problem import formula_problem

    with under_key(*key):
        specs = {
            f"{name} {each.label}".strip(): each.applied_to(spec) for each in settings_of(spec)
        }
    return [Source(label, partial(formula_problem, one), one, key) for label, one in specs.items()]


def _read(text: str, spec: ProblemSpec, key: Key, inputs: Inputs) -> list[Source]:
    for kind in SOURCES:
        if re.fullmatch(kind.pattern, text):
            read: Reader = import_module(f"{__package__}.{kind.module}").read_source
            source = read(text, spec, key, inputs)
            return [replace(source, name=spec.name or source.name)]
    if re.fullmatch(ANOTHER_SPEC, text):
        return _read_another_spec(text, spec, key, inputs)
    forms = ", ".join(kind.form for kind in SOURCES)
    raise InputError(f"'{text}' is not a source. Give a .yaml file or one of: {forms}")


def _read_another_spec(text: str, spec: ProblemSpec, key: Key, inputs: Inputs) -> list[Source]:
    """The problem in a study's spec, or in a file that holds nothing else."""
    file = SpecFile(text, inputs.folder(text))
    if "monotone" in file.data:
        return _read(f"network:{file.path.resolve()}", spec, key, inputs)
    name = spec.name or file_name(text)
    inner_key: Key = ("problem",) if "problem" in file.data else ()
    with file.blamed():
        with under_key(*inner_key):
            inner = validate(ProblemSpec, file.data.get("problem", file.data))
        inputs.record(file.name, inner.model_dump_json().encode())
        found = sources_of(inner.model_copy(update={"name": name}), inner_key, inputs.inside(file))
        if inner.planted:
            found = [replace(found[0], name=name)]
        for source in found:
            source.fresh()  # built here, so that a fault is placed in the file that holds it
    overrides = {part: getattr(spec, part) for part in spec.model_fields_set - {"source", "name"}}
    if not overrides:
        return [replace(source, key=key) for source in found]
    if len(found) > 1 and spec.solution.model_fields_set:
        raise InputError(f"{file.label} sweeps a constant, so no one 'solution' holds. Remove it.")
    return [
        Source(each.name, each.make, each.spec.model_copy(update=overrides), key, each.assumed)
        for each in found
    ]
