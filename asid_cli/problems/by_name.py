"""One number a variable, in whichever form the user holds it: a point, or the variables' sizes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.core.errors import SpecError, first_few
from asid_cli.core.evaluation import numbers
from asid_cli.files.points import locate


def read_values(given: Any, variables: Sequence[str]) -> Floats:
    """An array, a mapping by name, or the result of `minimize` or of an `nlpsol`."""
    try:
        return _ordered("x", bare_point(given), variables, None)
    except SpecError as error:
        raise SpecError(f"x: {error}") from None


def bare_point(given: Any) -> Any:
    """The point inside a solver's result. Anything else is returned as it is."""
    is_result = isinstance(given, Mapping) and (
        "lam_x" in given or type(given).__name__ == "OptimizeResult"
    )
    if is_result and given.get("x") is None:
        raise SpecError("the solver's result holds no point")
    return given["x"] if is_result else given


def read_scale(given: Any, variables: Sequence[str]) -> Floats:
    """As a point, or one number for all. A variable that a mapping leaves out gets NaN."""
    if not _is_named(given) and numbers("scale", given).size == 1:
        given = np.full(len(variables), numbers("scale", given).item())
    scale = _ordered("scale", given, variables, np.full(len(variables), np.nan))
    if (scale <= 0).any():
        raise SpecError("should be positive: it is the typical size of each variable")
    return scale


def _is_named(given: Any) -> bool:
    """A mapping, or a pandas Series with names for its index."""
    is_series = hasattr(given, "to_dict") and getattr(given, "ndim", 0) == 1
    return isinstance(given, Mapping) or (is_series and isinstance(given.index[0], str))


def _ordered(what: str, given: Any, variables: Sequence[str], rest: Floats | None) -> Floats:
    if not _is_named(given):
        array = numbers(what, given)
        if np.squeeze(array).ndim > 1 and type(given).__name__ != "DM":
            raise SpecError(f"has shape {array.shape}; expected one number a variable")
        return locate(array.ravel("F"), variables)
    known, entries = set(variables), defaultdict(list)
    for name in variables:
        entries[name.rpartition("[")[0]].append(name)
    point: dict[str, float] = {}
    for key, value in given.items():
        name = _name(key)
        # "w" stands for all of w[0], w[1]...
        names = entries[name] if name not in known and name in entries else [name]
        array = numbers(f"{what}['{name}']", value)
        if array.size not in (1, len(names)):
            raise SpecError(f"'{name}' has {array.size:,} numbers, for {first_few(names)}")
        flat = np.broadcast_to(_flattened(name, array, names), len(names))
        point.update(zip(names, flat.tolist(), strict=True))
    return locate(point, variables, rest)


def _flattened(stem: str, array: Floats, names: list[str]) -> Floats:
    """A matrix in the order of names such as w[1,a]. For names with one index, column by column."""
    matrix = np.squeeze(array)
    indices = [name.rpartition("[")[2].removesuffix("]").split(",") for name in names]
    if matrix.ndim < 2 or all(len(index) == 1 for index in indices):
        return array.ravel("F")
    places = []
    for axis in zip(*indices, strict=False):
        ranks = {label: rank for rank, label in enumerate(dict.fromkeys(axis))}
        if len(ranks) > 1:
            places.append([ranks[label] for label in axis])
    shape = tuple(max(axis) + 1 for axis in places)
    if matrix.shape != shape:
        raise SpecError(f"'{stem}' has shape {array.shape}; expected {shape}")
    return np.asarray(matrix[tuple(places)])


def _name(key: Any) -> str:
    """A modelling package's variable stands for its name."""
    name = getattr(key, "name", key)
    return str(name() if callable(name) else name)
