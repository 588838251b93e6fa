"""What the dicts of SciPy's and CasADi's arguments share: keys, names and limits."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from asid_cli.core.errors import InputError, suggest
from asid_cli.problems.layout import Limits, numbered


def check_keys(name: str, found: Any, required: Sequence[str], known: Sequence[str]) -> None:
    for key in found.keys() - set(known):
        raise InputError(f"'{name}' has the unknown key '{key}'. {suggest(str(key), known)}")
    for key in required:
        if key not in found:
            raise InputError(f"'{name}' lacks the key '{key}'")


def given_names(found: Mapping[str, Any], key: str, stem: str, count: int) -> list[str]:
    """The names under the key, or else numbered ones."""
    given = found.get(key)
    if given is None:
        return numbered(stem, count)
    if not isinstance(given, Iterable):
        raise InputError(f"'{key}' is {given!r}; expected a list of {count} names")
    names = [str(name) for name in given]
    if len(names) != count:
        raise InputError(f"'{key}' has {len(names)} names; expected {count}")
    return names


def limits(what: str, names: list[str], lower: Any, upper: Any) -> Limits:
    """Each end is one number or one for each name. A matrix is read column by column."""
    try:
        ends = [
            np.broadcast_to(np.asarray(end, float).ravel("F"), len(names)) for end in (lower, upper)
        ]
    except (TypeError, ValueError):
        raise InputError(f"the limits in {what} should be {len(names)} numbers each") from None
    return Limits(names, *(end.copy() for end in ends))


def without_nan(given: Limits) -> Limits:
    """A limit of NaN is none, as it is to SLSQP: it is what None becomes in an array."""
    lower = np.where(np.isnan(given.lower), -np.inf, given.lower)
    return Limits(given.names, lower, np.where(np.isnan(given.upper), np.inf, given.upper))
