"""The methods of a spec, their sweeps, and the one door through which a task calls them."""

from collections import Counter
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from asid_cli.errors import SpecError, under_key
from asid_cli.identifiers.estimate import Estimate
from asid_cli.identifiers.method import Method
from asid_cli.identifiers.noise_bound import NoiseBound
from asid_cli.identifiers.table import METHODS, method_name
from asid_cli.identifiers.validation import validate
from asid_cli.problems.spec import as_list, no_repeats
from asid_cli.solvers.batch import Backend, Batch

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


class Identifier:
    """Runs methods for one task, counts how the solves went, and keeps a few to solve again."""

    def __init__(self, backend: Backend, to_verify: int, rng: np.random.Generator) -> None:
        self.backend, self._to_verify, self._rng = backend, to_verify, rng
        self._counts: Counter[str] = Counter()
        self._kept: list[tuple[float, Method, Batch, NoiseBound | None, Any]] = []

    def __call__(self, method: Method, batch: Batch, noise: NoiseBound | None = None) -> Estimate:
        estimate = method.estimate(batch, noise, self.backend)
        if method.solves:
            self.count(estimate)
            if self._to_verify:
                self._keep(method, batch, noise, estimate)
        return estimate

    def count(self, solved: Any) -> None:
        """Record a batch of subproblems, from its `failed` and `fallback` marks."""
        self._counts["subproblems"] += len(solved.failed)
        self._counts["fallbacks"] += int(np.count_nonzero(solved.fallback))
        self._counts["failed"] += int(np.count_nonzero(solved.failed))

    def _keep(
        self, method: Method, batch: Batch, noise: NoiseBound | None, found: Estimate
    ) -> None:
        """Each instance draws a lot, and the lowest are kept: a uniform sample in flat memory."""
        lots = self._rng.random(len(batch))
        bar = self._kept[-1][0] if len(self._kept) == self._to_verify else 1
        for index in np.argsort(lots)[: min(self._to_verify, np.count_nonzero(lots < bar))]:
            bound = noise.take([index]) if noise else None
            active = None if found.failed[index] else found.active[index].copy()
            self._kept.append((lots[index], method, batch.take([index]), bound, active))
        self._kept = sorted(self._kept, key=lambda each: each[0])[: self._to_verify]

    def finish(self) -> dict[str, int]:
        """The counts, after the kept instances are solved again through cvxpy."""
        for _, method, batch, noise, active in self._kept:
            again = method.estimate(batch, noise, "cvxpy")
            # After a fallback the answer is no longer cvxpy's, so it confirms nothing.
            answered = active is not None and not (again.failed[0] or again.fallback[0])
            self._counts["verified"] += 1
            self._counts["unanswered"] += not answered
            self._counts["agreed"] += answered and np.array_equal(again.active[0], active)
        return dict(self._counts)
