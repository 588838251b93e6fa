"""The methods of a spec, and the sweeps of their parameters."""

from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Annotated, Any

from pydantic import PlainValidator

from asid_cli.core.errors import SpecError, under_key
from asid_cli.core.settings import as_list, no_repeats
from asid_cli.core.validation import validate
from asid_cli.identifiers.method import Method
from asid_cli.identifiers.registry import METHODS, method_name

MOST_SETTINGS = 1_000


def _resolve(value: Any) -> dict[str, dict[str, Any]]:
    """Names, or names with parameters, as every parameter of each: a number or a swept list."""
    resolved: dict[str, dict[str, Any]] = {}
    for entry in as_list(value):
        for text, given in (entry if isinstance(entry, dict) else {str(entry): None}).items():
            with under_key(text):
                name = method_name(text)
                if name in resolved:
                    raise SpecError(f"'{name}' is listed twice. Use a list of values for a sweep.")
                resolved[name] = _parameters(METHODS[name], {} if given is None else given)
    if not resolved:
        raise SpecError("needs at least one method, such as [auto]")
    return resolved


def _parameters(method: type[Method], given: Any) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise SpecError(f"should be a mapping such as {{theta: 5}}, got {given!r:.60}")
    parameters = method().model_dump()
    for key, listed in given.items():
        values = [getattr(validate(method, {key: each}), key) for each in as_list(listed)]
        with under_key(key):
            if not no_repeats(values):
                raise SpecError("needs at least one value")
        parameters[key] = values if len(values) > 1 else values[0]
    if (count := prod(len(as_list(each)) for each in parameters.values())) > MOST_SETTINGS:
        raise SpecError(f"sweeps {count:,} settings; the limit is {MOST_SETTINGS:,}")
    return parameters


Methods = Annotated[Any, PlainValidator(_resolve)]


@dataclass(frozen=True)
class Variant:
    """A method at one setting. `setting` names the swept parameters, and is empty without any."""

    name: str
    setting: str
    method: Method


def variants(methods: dict[str, dict[str, Any]]) -> list[Variant]:
    found = []
    for name, parameters in methods.items():
        swept = [key for key, value in parameters.items() if isinstance(value, list)]
        for values in product(*map(as_list, parameters.values())):
            chosen = dict(zip(parameters, values, strict=True))
            setting = " ".join(f"{key}={chosen[key]:.12g}" for key in swept)
            found.append(Variant(name, setting, METHODS[name](**chosen)))
    return found


def best_settings(candidates: list[Variant], scores: Any) -> list[bool]:
    """For each method, its first setting with the highest score."""
    best: dict[str, int] = {}
    for index, variant in enumerate(candidates):
        if scores[index] > scores[best.setdefault(variant.name, index)]:
            best[variant.name] = index
    return [index in best.values() for index in range(len(candidates))]
