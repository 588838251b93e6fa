"""The methods of a spec, and the sweeps of their parameters."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from math import isfinite, prod
from typing import Annotated, Any

from pydantic import PlainValidator

from asid_cli.core.errors import SpecError, under_key
from asid_cli.core.settings import as_list, no_repeats
from asid_cli.core.validation import validate
from asid_cli.identifiers.method import Method
from asid_cli.identifiers.registry import METHODS, method_name

MOST_SETTINGS = 1_000


class MethodTable(dict[str, dict[str, Any]]):
    """For each method's name, its parameters: each a value, or a list of values to sweep.

    `makers` builds each method from its parameters. It goes to the workers with the table, as
    their own registry may lack the user's methods. `load_own_methods` adds those from files.
    """

    def __init__(self) -> None:
        self.makers: dict[str, Callable[..., Method]] = {}


def is_plain(value: Any) -> bool:
    """Whether a spec could give this as the value of a parameter."""
    if isinstance(value, float):
        return isfinite(value)
    return value is None or isinstance(value, int | str)


def _resolve(value: Any) -> MethodTable:
    """From names, or names with parameters."""
    table = MethodTable()
    for entry in as_list(value):
        for text, given in (entry if isinstance(entry, dict) else {str(entry): None}).items():
            with under_key(text):
                name = method_name(text)
                if name in table:
                    raise SpecError(f"'{name}' is listed twice. Use a list of values for a sweep.")
                table[name] = _parameters(METHODS.get(name), {} if given is None else given)
                if name in METHODS:
                    table.makers[name] = METHODS[name]
    if not table:
        raise SpecError("needs at least one method, such as [auto]")
    return table


def _parameters(method: type[Method] | None, given: Any) -> dict[str, Any]:
    """Without a `method` they are for a function in a file, which has not been read yet."""
    if not isinstance(given, dict):
        raise SpecError(f"should be a mapping such as {{theta: 5}}, got {given!r:.60}")
    parameters = method().model_dump() if method else {}
    for key, listed in given.items():
        values = [_checked(method, key, each) for each in as_list(listed)]
        with under_key(key):
            if not no_repeats(values):
                raise SpecError("needs at least one value")
        parameters[key] = values if len(values) > 1 else values[0]
    if (count := prod(len(as_list(each)) for each in parameters.values())) > MOST_SETTINGS:
        raise SpecError(f"sweeps {count:,} settings; the limit is {MOST_SETTINGS:,}")
    return parameters


def _checked(method: type[Method] | None, key: str, value: Any) -> Any:
    if method:
        return getattr(validate(method, {key: value}), key)
    if not is_plain(value):
        raise SpecError(f"should be a number, a word, true or false, got {value!r:.60}", (key,))
    return value


Methods = Annotated[Any, PlainValidator(_resolve)]


@dataclass(frozen=True)
class Variant:
    """A method at one setting. `setting` names the swept parameters, and is empty without any."""

    name: str
    setting: str
    method: Method


def variants(methods: dict[str, dict[str, Any]]) -> list[Variant]:
    makers = methods.makers if isinstance(methods, MethodTable) else METHODS
    found = []
    for name, parameters in methods.items():
        swept = [key for key, value in parameters.items() if isinstance(value, list)]
        for values in product(*map(as_list, parameters.values())):
            chosen = dict(zip(parameters, values, strict=True))
            setting = " ".join(f"{key}={_shown(chosen[key])}" for key in swept)
            found.append(Variant(name, setting, makers[name](**chosen)))
    return found


def _shown(value: Any) -> str:
    """As one word, since spaces part the parameters of a setting."""
    if isinstance(value, bool) or value is None:
        return json.dumps(value)
    return "_".join(value.split()) if isinstance(value, str) else f"{value:.12g}"


def best_settings(candidates: list[Variant], scores: Any) -> list[bool]:
    """For each method, its first setting with the highest score."""
    best: dict[str, int] = {}
    for index, variant in enumerate(candidates):
        if scores[index] > scores[best.setdefault(variant.name, index)]:
            best[variant.name] = index
    return [index in best.values() for index in range(len(candidates))]
