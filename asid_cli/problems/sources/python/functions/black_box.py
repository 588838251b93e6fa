"""What has to be found out about Python functions by calling them: randomness, noise and kinks."""

from collections.abc import Iterator
from functools import partial
from itertools import compress
from types import ModuleType

import numpy as np

from asid_cli.core.batch import Batch, Floats
from asid_cli.core.errors import UserCodeError, first_few
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.files.user_code import seed_random_numbers
from asid_cli.problems.differences import LEAST_STEP
from asid_cli.problems.kinks import kink_warning
from asid_cli.problems.problem import RandomAfterAll
from asid_cli.problems.sources.python.functions.callables import CallableProblem
from asid_cli.problems.sources.python.functions.jac_check import wrong_jacobians
from asid_cli.problems.sources.python.functions.own_noise import FAR, Measured, Observed, measure
from asid_cli.problems.sources.python.functions.roughness import probing_direction
from asid_cli.problems.sources.python.functions.smoothness import Neighbourhood, Slopes

# A share of successes may come out the same twice by chance, so a point is tried this often.
REPEATS = 3
# Rounding at a single point may be this many times what was measured along a line.
ROUNDING_MARGIN = 4


class BlackBoxProblem(CallableProblem):
    # The modules of the user's file. None for a model in memory, whose generators are the user's.
    modules: list[ModuleType] | None = None
    _measured: Measured | None = None
    _calibrated_at: Floats | None = None

    def reseed(self, rng: np.random.Generator) -> None:
        seed_random_numbers(self.modules or [], rng)

    def detect_randomness(self, x: Floats) -> bool:
        x = np.clip(x, *self.bounds)
        first = self._attempt(x)
        self.random = any(not _same(first, self._attempt(x)) for _ in range(REPEATS - 1))
        self._remembered = None if self.random else {}
        return self.random

    def first_order(self, x: Floats) -> tuple[float, Batch]:
        if self.recheck_at is not None and self.evaluations >= self.recheck_at:
            self.recheck_at = 2 * self.evaluations
            if self.detect_randomness(x):
                raise RandomAfterAll
        return super().first_order(x)

    def calibrate(self, x: Floats) -> None:
        if self._calibrated_at is not None and np.array_equal(x, self._calibrated_at):
            return
        self.focus(x)
        inside = np.clip(x, *self.bounds)
        self._steps = [LEAST_STEP] * len(self._functions)
        self._stretch, self._finer = np.ones(len(x)), np.full(len(x), np.inf)
        if self.modules is not None:
            self.reseed(np.random.default_rng(0))
        self.detect_randomness(inside)
        if not (self.random and self.differenced):  # or short steps would show only noise
            self._scale_from_rows(inside)
        sizes = [each.size for each in self._functions]
        self._measured = measured = measure(
            self._attempt, sizes, inside, self.magnitude(inside), self.bounds
        )
        # A value near 0 is often the difference of terms, and carries their rounding.
        self._errors = measured.values + np.spacing(measured.change)
        self._steps = [measured.step(part) for part in self._parts]
        self._fit_steps(inside)
        self._bound_noise(inside, measured)
        if self.own_noise is not None and not self.random:
            # Noise may vanish at the point itself, as that of a random factor does at 0.
            inside = inside + FAR * probing_direction(inside, self.magnitude(inside), self.bounds)
            self.detect_randomness(inside)
        self._say("seeds", [], self._unrepeatable(inside))
        self._calibrated_at = x

    def kinks(self, x: Floats) -> list[str]:
        x, warnings = np.clip(x, *self.bounds), []
        any_given = not all(each.differenced for each in self._functions)
        if any_given and not self.random:
            warnings += super().kinks(x) or self._jac_warnings(x)
        for step, names, near, slopes in self._neighbourhoods(x):
            unreliable = near.unreliable(step * self._stretch, slopes)
            if unreliable.any():
                kinked, along = (np.asarray(unreliable.any(axis=axis)) for axis in (1, 0))
                warnings.append(kink_warning(names, kinked, self.names.variables, along))
        return warnings

    def _jac_warnings(self, x: Floats) -> list[str]:
        if (measured := self._measured) is None:
            return []
        direction = probing_direction(x, self._unit(x), self.bounds)
        sizes, errors = [each.size for each in self._functions], 2 * ROUNDING_MARGIN * self._errors
        wrong = wrong_jacobians(self._attempt, x, direction, sizes, errors, measured.change)
        wrong &= (measured.noise == 0) & (measured.slopes == 0)
        if not wrong.any():
            return []
        names = compress(["the objective", *self.layout.constraints.names], wrong)
        return [
            f"The jac of {first_few(names)} does not match the change in its values, so the "
            "multipliers and verdicts may be wrong. Correct it, or leave it out."
        ]

    def _given_gradients(self, x: Floats) -> Batch | None:
        try:
            batch = self._without_differences(x)[1]
        except UserCodeError:
            return None
        return batch if batch.finite()[0] else None

    def _fit_steps(self, x: Floats) -> None:
        """Shorten or stretch the steps of tiny variables, where the functions call for it."""
        lower, upper = self.bounds
        if (np.minimum(np.abs(x), upper - lower) >= 1).all():
            return
        stretch, finer = self._stretch, self._finer
        for step, _, near, slopes in self._neighbourhoods(x):
            curved = near.curved_at_own_size(np.asarray(near.unreliable(step, slopes).any(axis=0)))
            finer = np.where(curved, np.abs(x), finer)
            stretch = np.maximum(stretch, near.stretch(step, slopes))
        self._stretch, self._finer = stretch, finer

    def _neighbourhoods(
        self, x: Floats
    ) -> Iterator[tuple[float, list[str], Neighbourhood, Slopes]]:
        """For each group of differenced functions in which no noise hides a kink."""
        measured, names = self._measured, ["the objective", *self.layout.constraints.names]
        if measured is None or self.random:
            return
        for step, members in self._groups().items():
            entries = np.concatenate([np.arange(len(names))[self._parts[each]] for each in members])
            if measured.noise[entries].any():
                continue
            function = partial(self._attempt_values, members)
            value = function(x)
            try:
                stencil = self._stencil(x, step)
                around = self._around(stencil, members)
            except UserCodeError:
                return  # whoever needs derivatives here will meet the error again
            rounding = ROUNDING_MARGIN * (self._errors[entries] + np.spacing(np.abs(value)))
            size, unit = measured.change[entries], self._unit(x)
            near = Neighbourhood(function, x, value, rounding, size, unit, self.bounds)
            yield step, [names[entry] for entry in entries], near, near.seen(stencil, around)

    def _bound_noise(self, x: Floats, measured: Measured) -> None:
        values, rows = measured.noise, measured.slopes.copy()
        for function, part, step in zip(self._functions, self._parts, self._steps, strict=True):
            if function.differenced:
                rows[part] = values[part] * self._stencil(x, step).amplification.max()
        largest = max(values.max(), rows.max())
        self.own_noise, notes = None, []
        if largest:
            # The bounds on x are exact.
            of_rows = (np.append(each[1:], 0 * x)[self.layout.index] for each in (values, rows))
            self.own_noise = NoiseBound(rows[None, :1], *(each[None] for each in of_rows))
            notes.append(
                f"The functions are noisy by themselves: up to about {largest:.1g} in a value or "
                "derivative."
            )
        self._say("noise", notes, [])

    def _unrepeatable(self, x: Floats) -> list[str]:
        if not self.random or self.modules is None:
            return []
        tries = []
        for _ in range(2):
            self.reseed(np.random.default_rng(0))
            tries.append(self._attempt(x))
        warning = (
            "The functions draw random numbers that asid cannot seed, so this run cannot be "
            "repeated. Keep the generator in a global variable of the file."
        )
        return [] if _same(*tries) else [warning]

    def _attempt(self, x: Floats) -> Observed:
        """At a point that the user did not ask about, an exception only means undefined."""
        try:
            return self._observe(x)
        except UserCodeError:
            return np.full(self._parts[-1].stop, np.nan), [None] * len(self._functions)

    def _attempt_values(self, members: list[int], x: Floats) -> Floats:
        self.spend(1)
        try:
            return self._values_of(members, x)
        except UserCodeError:
            return np.full(sum(self._functions[index].size for index in members), np.nan)


def _same(first: Observed, second: Observed) -> bool:
    def stored(observed: Observed) -> Floats:
        values, jacobians = observed
        given = [jac for jac in jacobians if jac is not None]
        entries = (jac.data if hasattr(jac, "indptr") else jac.ravel() for jac in given)
        return np.concatenate([values, *entries])

    return np.array_equal(stored(first), stored(second), equal_nan=True)
