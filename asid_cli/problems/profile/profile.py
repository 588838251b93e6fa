"""What is known of a problem's functions near one point."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from asid_cli.core.batch import Bools, Floats, Ints
from asid_cli.core.errors import first_few
from asid_cli.core.noise_bound import NoiseBound
from asid_cli.core.scale import infer_scale
from asid_cli.core.tolerances import SLOPE_STEP
from asid_cli.problems.colouring import Colouring
from asid_cli.problems.problem import Problem


@dataclass(frozen=True, eq=False, kw_only=True)
class Profile:
    """It holds near x alone. Arrays "by function" have an entry for f and for each entry of g."""

    x: Floats
    scale: Floats | None  # the least size of each variable. None stands for 1
    random: bool = False  # two evaluations at one point differ
    noise: NoiseBound | None = None  # of the rows, if it is more than rounding
    relative_noise: float = 0.0  # the largest noise, as a share of its function's change
    jumps: Floats | float = 0.0  # by function: a bound on an error that shows at long steps only
    flat: Bools | bool = False  # by function: it lacks a gradient, and did not change
    errors: Floats  # by function: a bound on the noise or the rounding in its value
    steps: Floats  # by function: the relative step of its differences
    step_factors: Floats  # by variable: a factor on those steps
    colouring: Colouring | None = None  # of a sparse Hessian that takes differences
    kinks: Ints  # (count, 2): a function, and a variable in which its gradient jumps
    wrong_jac: Bools  # by function: its values contradict its gradient
    wrong_hessian: bool = False  # the gradients contradict the given Hessians
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    @property
    def doubted(self) -> Bools:
        """By function: its gradient cannot be trusted here."""
        return np.asarray(self.wrong_jac | np.isin(np.arange(len(self.errors)), self.kinks[:, 0]))

    def agrees_with(self, other: "Profile") -> bool:
        """Whether both lead to the same derivatives, in the same units."""
        settings = ("scale", "steps", "step_factors", "wrong_hessian")
        same = all(np.array_equal(getattr(self, key), getattr(other, key)) for key in settings)
        return same and self.colouring is other.colouring

    def doubts(self, problem: Problem, among: Bools | None = None) -> list[str]:
        """Those doubts in words, for all functions or the marked ones."""
        among = self.doubted if among is None else among
        names, doubts = problem.layout.function_names, []
        if len(kinks := self.kinks[among[self.kinks[:, 0]]]):
            functions = first_few(names[index] for index in np.unique(kinks[:, 0]))
            along = first_few(problem.names.variables[index] for index in np.unique(kinks[:, 1]))
            doubts.append(
                f"Not smooth at this point: {functions}, in {along}. A kink has no gradient, so "
                "the multipliers and verdicts may be wrong. Write abs, max or min with extra "
                "variables and constraints."
            )
        if (wrong := self.wrong_jac & among).any():
            doubts.append(
                f"The jac of {first_few(compress(names, wrong))} does not match the change in its "
                "values, so the multipliers and verdicts may be wrong. Correct it, or leave it out."
            )
        return doubts


def assumed_profile(
    problem: Problem, x: Floats, limits: tuple[Floats, Floats] | None = None
) -> Profile:
    """Before any evaluation: smooth and exact functions, and sizes from the bounds or `limits`."""
    inferred = infer_scale(*(limits or problem.bounds), problem.start, x)
    stated = np.full(len(x), np.nan) if problem.stated_scale is None else problem.stated_scale
    guessed = np.isnan(stated) & (inferred != 1)
    # A stated 1 is kept, so that no method infers another size from the rows.
    known = guessed.any() or problem.stated_scale is not None
    count = len(problem.layout.function_names)
    return Profile(
        x=x,
        scale=np.where(np.isnan(stated), inferred, stated) if known else None,
        errors=np.zeros(count),
        steps=np.full(count, SLOPE_STEP),
        step_factors=np.ones(len(x)),
        kinks=np.zeros((0, 2), np.int64),
        wrong_jac=np.zeros(count, bool),
        notes=inferred_size_notes(problem.names.variables, inferred, guessed),
    )


def inferred_size_notes(variables: Sequence[str], sizes: Floats, inferred: Bools) -> list[str]:
    if not inferred.any():
        return []
    pairs = compress(zip(variables, sizes, strict=True), inferred)
    listed = first_few(f"{name} {size:.2g}" for name, size in pairs)
    return [f"Sizes inferred from the limits or the start: {listed}. 'scale' overrides them."]


def unknown_size_warnings(variables: Sequence[str], doubtful: Bools) -> list[str]:
    if not doubtful.any():
        return []
    return [
        f"The size of {first_few(compress(variables, doubtful))} cannot be told. It is taken to be "
        "1, but the functions suggest that it is far smaller, and then the answer may be wrong. "
        "State it with 'scale'."
    ]
