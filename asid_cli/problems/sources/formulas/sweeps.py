"""A constant that is a list is data where formulas index it, and is swept where they do not."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

from asid_cli.core.errors import Key, SpecError, under_key
from asid_cli.core.settings import no_repeats
from asid_cli.problems.sources.formulas.tokens import Tokens
from asid_cli.problems.spec import ProblemSpec

MOST_PROBLEMS = 1_000  # as many as the settings of a method


@dataclass(frozen=True)
class Setting:
    """One value for each swept constant. The label is as in "n=10 r=0.5"."""

    label: str
    constants: dict[str, Any]

    def applied_to(self, spec: ProblemSpec) -> ProblemSpec:
        values = {k: v if isinstance(v, list) else str(v) for k, v in self.constants.items()}
        return spec.model_copy(update={"constants": spec.constants | values})


def settings_of(spec: ProblemSpec) -> list[Setting]:
    """Every combination of the swept constants. Without any, one setting with an empty label."""
    choices = []
    for name, values in spec.constants.items():
        if isinstance(values, list) and _is_swept(spec, name, values):
            with under_key("constants", name):
                labels = no_repeats([_label(each, place) for place, each in enumerate(values)])
            choices.append([(name, *pair) for pair in zip(labels, values, strict=True)])
    count = prod(map(len, choices))
    if count > MOST_PROBLEMS:
        message = f"sweep {count:,} problems; the limit is {MOST_PROBLEMS:,}"
        raise SpecError(message, ("constants",))
    if count > 1 and spec.solution.model_fields_set:
        message = "cannot hold for every value of a swept constant. Remove it, and asid finds each."
        raise SpecError(message, ("solution",))
    return [
        Setting(
            " ".join(f"{name}={label}" for name, label, _ in chosen),
            {name: value for name, _, value in chosen},
        )
        for chosen in product(*choices)
    ]


def _label(value: Any, place: int) -> str:
    """One word. A whole list is named by its place."""
    return f"list{place + 1}" if isinstance(value, list) else "".join(str(value).split())


def _is_swept(spec: ProblemSpec, name: str, values: list[Any]) -> bool:
    """Whether formulas give it one index fewer than it has, as in r for r: [1, 2]."""
    with under_key("constants", name):
        depth = _depth(values)
    uses: dict[int, Key] = {}
    for key, text in _formulas(spec):
        with under_key(*key):
            for count in Tokens(text).index_counts(name):
                uses.setdefault(count, key)
                if count < depth and key[0] == "bounds" and _is_family(spec, str(key[1])):
                    raise SpecError(
                        f"the list '{name}' is unclear here. Under '{key[1]}[i]', write "
                        f'"{name}[i]" in quotes for one bound each, or {name} to sweep it.'
                    )
    if depth in uses and depth - 1 in uses:
        raise SpecError(
            f"'{name}' lacks an index here, but has it under '{uses[depth][-1]}'. A list is either "
            "indexed everywhere, or swept.",
            uses[depth - 1],
        )
    return depth - 1 in uses


def _is_family(spec: ProblemSpec, name: str) -> bool:
    return any(each.startswith(f"{name}[") for each in spec.variables)


def _depth(value: Any) -> int:
    """How many indices lead to a number."""
    if not isinstance(value, list):
        if type(value) not in (int, float, str):
            raise SpecError(f"should hold numbers or formulas, but holds {value!r:.60}")
        return 0
    depths = {_depth(each) for each in value}
    if not depths:
        raise SpecError("holds an empty list. Give it at least one value.")
    if len(depths) > 1:
        raise SpecError("mixes numbers and lists. Give every entry the same form.")
    return depths.pop() + 1


def _formulas(spec: ProblemSpec) -> Iterator[tuple[Key, str]]:
    """Every text that may use a constant, with its key."""
    for key in ("minimize", "maximize", "variables"):
        yield from (((key,), text) for text in _texts(getattr(spec, key)))
    for key in ("constants", "subject_to", "bounds"):
        for name, given in getattr(spec, key).items():
            # The indices of a key may use constants too, as in x[2..n].
            indices = name.partition("[")[2] if key != "subject_to" else None
            yield from (((key, name), text) for text in _texts([given, indices]))


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | tuple):
        for each in value:
            yield from _texts(each)
