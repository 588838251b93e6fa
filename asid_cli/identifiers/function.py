"""A user's own method: a function from an `Evaluation` to a mask, or to an `Estimate`."""

import inspect
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from asid_cli.core.batch import Backend, Batch, Bools, Floats
from asid_cli.core.errors import SolverError, SpecError, UserCodeError, suggest
from asid_cli.core.estimate import Estimate
from asid_cli.core.evaluation import Evaluation
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.identifiers.method import Method, mask_estimate

EMPTY = inspect.Parameter.empty
# A point's index in a batch, or a slice for the whole of it.
Where = int | slice


class PointNoise(float):
    """The largest bound on any entry's error. An `Evaluation`'s names give each part's own."""


class BatchNoise(np.ndarray[Any, Any]):
    """`PointNoise` for a batch, as a column."""


class FunctionMethod(Method):
    """Calls `function` at each point, or once for all if `function.batched` is true."""

    solves: ClassVar[bool] = False
    function: Callable[..., Any]
    parameters: dict[str, Any]

    def estimate(self, batch: Batch, noise: NoiseBound | None, backend: Backend) -> Estimate:
        estimate = mask_estimate(np.zeros(batch.ineq.shape, bool), batch.p)
        own = deepcopy(batch)  # so that a function that writes to it misleads no other method
        bounds = self._bounds(batch, noise)
        together = getattr(self.function, "batched", False) and not batch.sparse
        places: list[Where] = [slice(None)] if together else list(range(len(batch)))
        for where in places:
            told = {} if bounds is None else {"noise": _noise_at(bounds, where)}
            evaluation = _evaluation_at(own, where)
            try:
                found = self.function(evaluation, **told, **self.parameters)
            except (Exception, SystemExit) as error:
                if together or not isinstance(error, SolverError):
                    raise self._blame(error) from error
                estimate.failed[where] = True  # as for the method that it called
                continue
            if isinstance(found, Estimate):
                estimate.active[where] = self._mask(found.active, evaluation.ineq.shape)
                for name in ("ineq_multipliers", "eq_multipliers"):
                    target = getattr(estimate, name)[where]
                    target[:] = self._multipliers(found, name, target.shape)
                estimate.failed[where] = found.failed
            else:
                estimate.active[where] = self._mask(found, evaluation.ineq.shape)
        return replace(estimate, active=estimate.active & ~estimate.failed[:, None])

    def _bounds(self, batch: Batch, noise: NoiseBound | None) -> dict[str, Any] | None:
        """One row a point. None if the function takes no noise, or keeps its default for it."""
        wanted = inspect.signature(self.function).parameters.get("noise")
        if wanted is None or (noise is None and wanted.default is not EMPTY):
            return None
        noise = noise or NoiseBound(*np.zeros((3, 1, 1)))
        values = np.broadcast_to(noise.values, batch.values.shape)
        jac = np.broadcast_to(noise.jac, batch.values.shape)
        bounds = {
            "grad": np.broadcast_to(noise.grad, batch.grad.shape),
            "eq": values[:, : batch.p],
            "ineq": values[:, batch.p :],
            "eq_jac": jac[:, : batch.p],
            "ineq_jac": jac[:, batch.p :],
        }
        largest = np.hstack([bounds["grad"][:, :1], values, jac]).max(axis=1, keepdims=True)
        return bounds | {"largest": largest}

    def _mask(self, found: Any, shape: tuple[int, ...]) -> Bools:
        try:
            mask = np.asarray(found)
        except ValueError:  # ragged lists
            mask = np.asarray(None)
        if mask.shape == shape and (mask.dtype == bool or not mask.size):
            return mask.astype(bool, copy=False)
        if found is None:
            what = "None. Is its 'return' missing?"
        elif mask.dtype == bool:
            what = f"the shape {mask.shape}."
        elif mask.dtype.kind in "iuf":
            what = "numbers. Return a comparison, not indices, values or 0 and 1."
        else:
            what = f"{found!r:.60}."
        raise UserCodeError(
            f"{_definition(self.function)}: {_name(self.function)}() should return True or False "
            f"for each inequality, in the shape {shape}, but returned {what}"
        )

    def _multipliers(self, found: Estimate, name: str, shape: tuple[int, ...]) -> Floats:
        """None, or the default of one NaN, stands for multipliers that the method does not have."""
        with suppress(TypeError, ValueError):
            given = np.asarray(getattr(found, name), float)
            if given.shape == shape or (given.ndim == 0 and np.isnan(given)):
                return given
        raise UserCodeError(
            f"{_definition(self.function)}: {_name(self.function)}() should give {name} as "
            f"numbers in the shape {shape}, but gave {getattr(found, name)!r:.60}"
        )

    def _blame(self, error: BaseException) -> UserCodeError:
        """At the innermost line that lies in the function's own folder."""
        frames = traceback.extract_tb(error.__traceback__)[1:]
        own = [f for f in frames if Path(f.filename).parent == Path(frames[0].filename).parent]
        place = _definition(self.function)
        if own:
            place = f"{Path(own[-1].filename).name}, line {own[-1].lineno}"
        return UserCodeError(
            f"{place}: {type(error).__name__}: {error} (in the method {_name(self.function)})"
        )


def with_defaults(function: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Each parameter after the evaluation, but for `noise`: as given, or else its default."""
    label = f"{_name(function)}() in {_definition(function)}"
    try:
        listed = list(inspect.signature(function).parameters.values())
    except ValueError:
        raise SpecError(f"{label} has no signature. Call it from a function of yours.") from None
    if not listed or listed[0].kind in (listed[0].KEYWORD_ONLY, listed[0].VAR_KEYWORD):
        raise SpecError(f"{label} should take an evaluation as its first argument")
    named = [p for p in listed[1:] if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    parameters = {each.name: each.default for each in named if each.name != "noise"}
    takes_any = listed[-1].kind == listed[-1].VAR_KEYWORD
    for key in given:
        if key == "noise":
            raise SpecError("is passed by asid, and cannot be set here. Remove it.", (key,))
        if key not in parameters and not takes_any:
            hint = suggest(key, parameters) if parameters else "It has none."
            raise SpecError(f"{label} has no parameter '{key}'. {hint}", (key,))
    parameters |= given
    for key, value in parameters.items():
        if value is EMPTY:
            raise SpecError(f"has no default for {label}. Give it a value.", (key,))
    return parameters


def _evaluation_at(batch: Batch, where: Where) -> Evaluation:
    if batch.sparse:
        eq_jac, ineq_jac = batch.jac[: batch.p], batch.jac[batch.p :]
    else:
        eq_jac, ineq_jac = batch.jac[where, : batch.p], batch.jac[where, batch.p :]
    return Evaluation(
        grad=batch.grad[where],
        ineq=batch.ineq[where],
        ineq_jac=ineq_jac,
        eq=batch.eq[where],
        eq_jac=eq_jac,
        x=None if batch.x is None else batch.x[where],
        scale=batch.scale,
    )


def _noise_at(bounds: dict[str, Any], where: Where) -> Any:
    parts = {name: bound[where] for name, bound in bounds.items()}
    largest = parts.pop("largest")
    noise = PointNoise(largest.item()) if isinstance(where, int) else largest.view(BatchNoise)
    vars(noise).update(parts)
    return noise


def _name(function: Callable[..., Any]) -> str:
    function = getattr(function, "func", function)  # inside a functools.partial
    return str(getattr(function, "__name__", type(function).__name__))


def _definition(function: Callable[..., Any]) -> str:
    function = inspect.unwrap(getattr(function, "func", function))
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    return f"{Path(code.co_filename).name}, line {code.co_firstlineno}" if code else "compiled code"
