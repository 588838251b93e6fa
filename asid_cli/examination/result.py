"""What `examine` concludes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from asid_cli.core.batch import Floats
from asid_cli.examination.conditions import Conditions

Verdict = Literal["active", "inactive", "undecided"]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Examination:
    """The checked answer for one model. Rows are named as `asid identify` names them.

    Attributes:
        verdicts: "active", "inactive" or "undecided", for every inequality. Where the solution
            is not unique, active means active at every solution nearby.
        x: the solution that was reached, or the given point if none was.
        evaluations: how many calls of every function at one point were made.
        weak: the active rows whose price is zero.
        prices: d(optimal objective) / d(limit), in the model's own sense, for equalities too.
            A row whose price could not be found is left out.
        price_ranges: (low, high): the range of a price that is not unique, or under noise a
            confidence interval.
        dependent: groups of active rows whose gradients are linearly dependent.
        warnings: what may make the answer differ from the one that was wanted.
        notes: how it was reached, and what was left out.
        guesses: "active" or "inactive" for each undecided row, unchecked.
        slacks: how far each inequality is from its limit at x, in its own units.
        slack_ranges: under noise, a confidence interval for each slack.
        evaluations_needed: under noise, about how many more would decide an undecided row.
        nearest: the inactive rows that are closest to x, the closest first.
        conditions: whether LICQ, MFCQ, strict complementarity and the second-order sufficient
            condition hold. None means undetermined.
        objective: its value at x, in the model's own sense.
        moved: the largest change of a variable from the given point, relative to its size.
        checked: whether x passed the test for a KKT point. Under noise, within that noise.
        confidence: under noise, the chance that all decided verdicts are right. Otherwise None.
        variables: the names of the entries of x.
        labels: how the model writes a row, where that says more than its name.
    """

    verdicts: dict[str, Verdict]
    x: Floats
    evaluations: int
    weak: list[str] = field(default_factory=list)
    prices: dict[str, float] = field(default_factory=dict)
    price_ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    dependent: list[list[str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    guesses: dict[str, Verdict] = field(default_factory=dict)
    slacks: dict[str, float] = field(default_factory=dict)
    slack_ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    evaluations_needed: dict[str, int] = field(default_factory=dict)
    nearest: list[str] = field(default_factory=list)
    conditions: Conditions = field(default_factory=Conditions)
    objective: float | None = None
    moved: float = 0.0
    checked: bool = False
    confidence: float | None = None
    variables: Sequence[str] = ()
    labels: Mapping[str, str] = field(default_factory=dict)

    @property
    def active(self) -> list[str]:
        """The names of the active inequalities."""
        return [name for name, verdict in self.verdicts.items() if verdict == "active"]
