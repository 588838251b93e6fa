"""Methods named FILE.py:NAME. The file travels with the tasks, and is part of a run's identity."""

import inspect
import zlib
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout, suppress
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from asid_cli.core.batch import Backend, Batch
from asid_cli.core.errors import InputError, SpecError, under_key
from asid_cli.core.estimate import Estimate
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.core.settings import Settings
from asid_cli.files.inputs import Inputs
from asid_cli.files.user_code import ToStderr, UserFile, read_user_file, seeded_apart
from asid_cli.identifiers.function import FunctionMethod, with_defaults
from asid_cli.identifiers.method import Method
from asid_cli.identifiers.registry import configure, names_a_file
from asid_cli.identifiers.sweeps import MethodTable, is_plain

# The files that this process has run, by their fingerprints.
_LOADED: dict[str, list[ModuleType]] = {}


class FileMethod(Method):
    """A `FunctionMethod` that pickles as its file's text."""

    solves: ClassVar[bool] = False
    file: Any  # a UserFile
    name: str
    parameters: dict[str, Any]

    def estimate(self, batch: Batch, noise: NoiseBound | None, backend: Backend) -> Estimate:
        function, modules = _load(self.file, self.name)
        method = FunctionMethod(function=function, parameters=self.parameters)
        # Any random numbers that it draws depend on its input alone, so that a run repeats.
        seed = zlib.crc32(batch.grad.tobytes() + batch.values.tobytes())
        with seeded_apart(modules, np.random.default_rng(seed)), redirect_stdout(ToStderr()):
            return method.estimate(batch, noise, backend)


def load_own_methods(spec: Settings, inputs: Inputs) -> None:
    """Complete the spec's tables of methods from the files that they name."""
    for key, table in spec:
        if not isinstance(table, MethodTable):
            continue
        for text, given in list(table.items()):
            if names_a_file(text):
                with under_key(key, text):
                    table.makers[text], table[text] = _read(text, given, inputs)
            elif text in table.makers:  # bench lists `examine` too, which is no method
                _record_source(table.makers[text], inputs)


def named_method(text: str, parameters: Mapping[str, Any]) -> Method:
    """The --method of a command, with a file relative to the working directory."""
    if not names_a_file(text):
        return configure(text, parameters)
    try:
        make, chosen = _read(text, parameters, Inputs())
    except SpecError as error:
        raise InputError(
            ": ".join([f"--method {text}", *map(str, error.key), str(error)])
        ) from None
    return make(**chosen)


def _read(
    text: str, given: Mapping[str, Any], inputs: Inputs
) -> tuple[Callable[..., Method], dict[str, Any]]:
    """What makes the method from its parameters, and those that a spec could state."""
    path, _, name = text.rpartition(":")
    try:
        file = read_user_file(inputs.path(path, text), inputs)
        function = _load(file, name)[0]
    except InputError as error:
        raise SpecError(str(error)) from None
    parameters = with_defaults(function, given)
    stated = {key: value for key, value in parameters.items() if key in given or is_plain(value)}
    return partial(_make, file, name), stated


def _make(file: UserFile, name: str, /, **parameters: Any) -> Method:
    return FileMethod(file=file, name=name, parameters=parameters)


def _load(file: UserFile, name: str) -> tuple[Callable[..., Any], list[ModuleType]]:
    if file.fingerprint not in _LOADED:
        with seeded_apart([], np.random.default_rng(0)):
            _LOADED[file.fingerprint] = file.run(f"_asid_method_{file.fingerprint[:16]}")
    modules = _LOADED[file.fingerprint]
    found = file.member(modules[0], name)
    if inspect.isclass(found) or not callable(found):
        raise InputError(f"'{name}' should be a function, as in 'def {name}(evaluation):'")
    return found, modules


def _record_source(method: Any, inputs: Inputs) -> None:
    """A class that a program added to METHODS is the user's code as well."""
    if not method.__module__.startswith("asid_cli."):
        inputs.note_code()
        with suppress(TypeError, OSError):  # it was typed at a prompt
            path = Path(inspect.getfile(method))
            inputs.record(path.name, path.read_bytes())
