"""The user's Python file: running it, calling its functions, and fixing its random numbers."""

import ast
import io
import math
import random
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.errors import InputError, UserCodeError, first_few, suggest
from asid_cli.files.disk import checksum
from asid_cli.files.inputs import Inputs

MODULE = "_asid_problem"
# Calls that show each way in which the math module refuses an argument.
OUTSIDE_DOMAIN = (
    ("sqrt", [-1.0]), ("log", [-1.0]), ("log", [-1]), ("log2", [-1.0]), ("log10", [-1.0]),
    ("log1p", [-2.0]), ("asin", [2.0]), ("acos", [2.0]), ("acosh", [0.0]), ("atanh", [2.0]),
    ("pow", [-1.0, 0.5]), ("fmod", [1.0, 0.0]), ("gamma", [0.0]), ("lgamma", [0.0]),
    ("sin", [math.inf]),
)  # fmt: skip
# The file last run under each module name. It stays on sys.meta_path, for imports in functions.
_FINDERS: dict[str, "UserFile"] = {}


class ToStderr(io.TextIOBase):
    """Without a file descriptor: Pyomo hangs in a solve if both streams have the same one."""

    def __init__(self) -> None:
        self._stream = sys.stderr

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._stream.encoding

    def write(self, text: str) -> int:
        return self._stream.write(text)

    def flush(self) -> None:
        if not self._stream.closed:
            self._stream.flush()


@dataclass(frozen=True)
class UserFile(MetaPathFinder, Loader):
    """The file's text, and that of the modules beside it, so that a worker needs no shared disk."""

    path: str
    text: bytes
    siblings: Mapping[str, bytes] = field(default_factory=dict)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self.siblings else None

    def exec_module(self, module: ModuleType) -> None:
        path, text = self.path, self.text
        if module.__name__ in self.siblings:
            path = str(Path(path).with_name(f"{module.__name__}.py"))
            text = self.siblings[module.__name__]
        module.__file__ = path
        exec(compile(text, path, "exec", dont_inherit=True), vars(module))

    @cached_property
    def fingerprint(self) -> str:
        return checksum(repr((self.path, self.text, sorted(self.siblings.items()))).encode())

    def run(self, module_name: str) -> list[ModuleType]:
        """Run the file afresh. Returns it as a module, and then the user's other modules."""
        for sibling in self.siblings:
            if isinstance(getattr(sys.modules.get(sibling), "__loader__", None), UserFile):
                del sys.modules[sibling]
        folder = str(Path(self.path).parent)
        if folder not in sys.path:
            sys.path.append(folder)
        earlier = _FINDERS.get(module_name)
        sys.meta_path[:] = [self, *(each for each in sys.meta_path if each is not earlier)]
        _FINDERS[module_name] = self
        module = sys.modules[module_name] = ModuleType(module_name)
        with self._blamed(lambda: "while it was loaded"):
            self.exec_module(module)
        return [module, *filter(None, map(sys.modules.get, self.siblings))]

    @staticmethod
    def member(module: ModuleType, name: str) -> Any:
        if not hasattr(module, name):
            known = [each for each in vars(module) if not each.startswith("_")]
            raise InputError(f"defines nothing named '{name}'. {suggest(name, known)}")
        return getattr(module, name)

    def load(self, name: str) -> tuple[Any, list[ModuleType]]:
        """The named problem, or what it returns if it is a function, and the user's modules."""
        seed_random_numbers([], np.random.default_rng(0))
        module = self.run(MODULE)[0]
        found = self.member(module, name)
        if callable(found) and not hasattr(found, "lbg"):  # casadi.Opti is callable too
            with self._blamed(lambda: f"in {name}(), which should return the problem"):
                found = found()
        return found, [module, *filter(None, map(sys.modules.get, self.siblings))]

    def call(self, function: Callable[..., Any], x: Floats, arguments: tuple[Any, ...]) -> Any:
        """The function's result, or None outside the domain of one of math's functions."""
        with (
            self._blamed(lambda: f"at x = [{first_few(x.tolist(), 20)}]"),
            np.errstate(all="ignore"),
        ):
            try:
                return function(x.copy(), *arguments)
            except ValueError as error:
                if _is_domain_error(error):
                    return None
                raise

    @contextmanager
    def _blamed(self, when: Callable[[], str]) -> Iterator[None]:
        try:
            with redirect_stdout(ToStderr()):  # standard output carries results only
                yield
        except (Exception, SystemExit) as error:
            folder = Path(self.path).parent
            places = [
                (each.filename, each.lineno) for each in traceback.extract_tb(error.__traceback__)
            ]
            if isinstance(error, SyntaxError):
                places.append((error.filename or self.path, error.lineno))
            own = [f"{Path(f).name}, line {line}" for f, line in places if Path(f).parent == folder]
            place = own[-1] if own else Path(self.path).name
            raise UserCodeError(f"{place}: {type(error).__name__}: {error} ({when()})") from None


def _is_domain_error(error: ValueError) -> bool:
    """Python words these errors differently by version, so they are compared with its own."""
    return _wording(error) in _domain_wordings()


def _wording(error: ValueError) -> str:
    """The message without the number that it may quote."""
    return re.sub(r"[-+]?\b(\d[\d.]*(e[-+]?\d+)?|inf|nan)", "", str(error))


@cache
def _domain_wordings() -> set[str]:
    wordings = set()
    for name, arguments in OUTSIDE_DOMAIN:
        try:
            getattr(math, name)(*arguments)
        except ValueError as error:
            wordings.add(_wording(error))
    return wordings


@contextmanager
def global_generators_kept() -> Iterator[None]:
    """After the block, the global generators of Python and NumPy go on as they were before it."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)


@contextmanager
def seeded_apart(modules: list[ModuleType], rng: np.random.Generator) -> Iterator[None]:
    """`seed_random_numbers` for one block."""
    with global_generators_kept():
        seed_random_numbers(modules, rng)
        yield


def seed_random_numbers(modules: list[ModuleType], rng: np.random.Generator) -> None:
    """Seed the global generators, and any that the modules hold in a global variable."""
    random.seed(int(rng.integers(2**32)))
    np.random.seed(rng.integers(2**32))
    for value in (value for module in modules for value in vars(module).values()):
        if isinstance(value, np.random.Generator):
            value.bit_generator.state = type(value.bit_generator)(int(rng.integers(2**32))).state
        elif isinstance(value, np.random.RandomState | random.Random):
            value.seed(int(rng.integers(2**32)))


def read_user_file(path: Path, inputs: Inputs) -> UserFile:
    """The file, and every module beside it that it imports, directly or not."""
    text = inputs.read(path)
    inputs.note_code()
    siblings: dict[str, bytes] = {}
    pending = [text]
    while pending:
        for name in sorted(_imported(pending.pop()) - siblings.keys()):
            beside = path.with_name(f"{name}.py")
            if beside.is_file() and beside != path:
                siblings[name] = inputs.read(beside)
                pending.append(siblings[name])
    return UserFile(str(path.resolve()), text, siblings)


def _imported(text: bytes) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError):
        return set()  # running the file reports this, with its line
    names = [each.name for node in nodes if isinstance(node, ast.Import) for each in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
    return {name.partition(".")[0] for name in names}
