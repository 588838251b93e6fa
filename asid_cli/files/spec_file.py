"""A spec as read: where it is, its overrides, and which line an error belongs to."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from copy import deepcopy
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from asid_cli.core.errors import InputError, Key, SpecError, suggest
from asid_cli.core.validation import validate
from asid_cli.files.disk import decode, guessed_encoding_notes, read_bytes
from asid_cli.files.shipped import shipped_specs
from asid_cli.files.yaml_reader import YamlError, read_yaml

M = TypeVar("M", bound=BaseModel)


class SpecFile:
    def __init__(self, config: str, folder: Path = Path()) -> None:
        """`config` is a file, relative to `folder`, or the name of a shipped spec."""
        path, shipped = folder / config, shipped_specs()
        self.label = str(path)
        if not path.is_file() and not path.is_fifo():
            if config.removesuffix(".yaml") not in shipped:
                nearby = [each.name for each in path.parent.glob("*.y*ml")]
                hint = suggest(path.name, [*nearby, *shipped])
                raise InputError(f"{path}: no such file or shipped spec. {hint}")
            path, self.label = shipped[config.removesuffix(".yaml")], config
        self.name, self.path = path.stem, path
        self._overrides: dict[Key, str] = {}
        self._typed: set[str] = set()
        content = read_bytes(path)
        self.notes = guessed_encoding_notes(content, path)
        try:
            self.data, self._lines = read_yaml(decode(content, path)[0])
        except YamlError as error:
            raise InputError(
                _placed(f"{self.label}, line {error.line}", error.key, error)
            ) from None
        if not isinstance(self.data, dict):
            raise InputError(
                f"{self.label}, line 1: should hold 'key: value' lines. See 'asid init'."
            )

    def override(self, assignments: Sequence[str], model: type[BaseModel]) -> None:
        """Apply `--set a.b=VALUE`. Setting one method's parameter keeps the default methods."""
        for text in assignments:
            key, value = parse_assignment(text)
            if key[0] == "methods":
                self.data.setdefault("methods", model.model_fields["methods"].default)
            self.set(key, value, f"--set {text}")

    def set(self, key: tuple[str, ...], value: Any, flag: str) -> None:
        holder: Any = self.data
        path: list[Any] = []
        for depth, part in enumerate(key):
            path.append(_slot(holder, part, flag, any_case=key[:depth] == ("methods",)))
            if isinstance(holder, dict) and path[-1] not in holder:
                self._typed.add(part)  # a new key may be a path: methods.FILE.py:NAME
            if depth < len(key) - 1:
                child = holder.get(path[-1]) if isinstance(holder, dict) else holder[path[-1]]
                holder[path[-1]] = holder = _opened(tuple(path), child)
        holder[path[-1]] = value
        self._overrides[tuple(path)] = flag
        self._typed |= set(_texts(value))

    def folder_of(self, text: str) -> Path:
        """What a path is relative to: the spec, unless it was typed on the command line."""
        return Path() if text in self._typed else self.path.parent

    def texts(self) -> Iterator[str]:
        """Every key, and every value that is text."""
        return _texts(self.data)

    def parse(self, model: type[M]) -> M:
        with self.blamed():
            return validate(model, _without_blanks(self.data, model))

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except SpecError as error:
            raise InputError(self.explain(error)) from None

    def explain(self, error: Exception) -> str:
        """The message, after the file and line or the flag that is at fault."""
        if not isinstance(error, SpecError):
            return str(error)
        message = with_list_hint(error, self.data)
        for key, flag in reversed(self._overrides.items()):
            if error.key[: len(key)] == key or (
                error.key == key[:-1] != () and error.key not in self._lines
            ):
                return _placed(flag, error.key, message)
        key = error.key
        while key not in self._lines:
            key = key[:-1]
        return _placed(f"{self.label}, line {self._lines[key]}", error.key, message)


def parse_assignment(text: str) -> tuple[tuple[str, ...], Any]:
    name, equals, value = text.partition("=")
    key = tuple(name.strip().split("."))
    if own := re.fullmatch(r"methods\.(.+\.py:\w+)(?:\.(.*))?", name.strip()):
        key = ("methods", own[1]) if own[2] is None else ("methods", own[1], own[2])
    if not equals or not all(key):
        raise InputError(f"--set {text}: should look like --set noise.samples=16")
    try:
        return key, read_yaml(value)[0]
    except YamlError as error:
        raise InputError(f"--set {text}: {error}") from None


def with_list_hint(error: SpecError, data: Any) -> str:
    """For a refused value such as 0,0.05. It is never taken for a list: 0,5 may mean a half."""
    for part in error.key:
        with suppress(LookupError, TypeError):
            data = data if isinstance(data, str) else data[part]
    if isinstance(data, str) and re.fullmatch(r"[\w.:+-]+( *, *[\w.:+-]+)+", data):
        hint = f"A list needs brackets, as in [{data[:60]}], and a decimal takes a point."
        return f"{str(error).rstrip('.?')}. {hint}"
    return str(error)


def _placed(place: str, key: Key, error: Exception | str) -> str:
    dotted = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)
    return f"{place}: {dotted[1:]}: {error}" if key else f"{place}: {error}"


def _slot(holder: Any, part: str, flag: str, *, any_case: bool) -> Any:
    if isinstance(holder, dict):
        return next((key for key in holder if any_case and key.lower() == part.lower()), part)
    if isinstance(holder, list) and part.isdecimal() and int(part) < len(holder):
        return int(part)
    what = (
        f"a list of {len(holder)}, counted from 0" if isinstance(holder, list) else "a single value"
    )
    raise InputError(f"{flag}: there is no '{part}' inside what is {what}")


def _opened(key: Key, value: Any) -> Any:
    """A value that a key can be set inside: a copy, as an alias may share it, in its long form."""
    if key == ("methods",) and isinstance(value, str | list):
        names = value if isinstance(value, list) else [value]
        parts = (each if isinstance(each, dict) else {str(each): None} for each in names)
        return {name: given for part in parts for name, given in part.items()}
    if isinstance(value, str) and key in (("problem",), ("data",)):
        return {"source" if key == ("problem",) else "file": value}
    return {} if value is None else deepcopy(value)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for each in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _texts(each)


def _without_blanks(data: dict[str, Any], model: type[BaseModel]) -> dict[str, Any]:
    """A section whose lines are all commented out stands for its defaults."""
    sections = [
        name for name, field in model.model_fields.items() if isinstance(field.default, BaseModel)
    ]
    return {key: {} if value is None and key in sections else value for key, value in data.items()}
