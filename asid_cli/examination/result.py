"""What `examine` concludes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from asid_cli.core.batch import Floats
from asid_cli.core.errors import counted, first_few
from asid_cli.examination.conditions import Conditions
from asid_cli.examination.table import Row, Table, rows_to_show, tabulate

Verdict = Literal["active", "inactive", "undecided"]
Status = Literal["solved", "infeasible", "unbounded", "unsolved"]
MOST_NAMED = 5  # nearest rows and dependent groups, under the table


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Examination:
    """The checked answer for one model. Rows are named as `asid identify` names them.

    Attributes:
        verdicts: "active", "inactive" or "undecided", for every inequality. Where the solution
            is not unique, active means active at every solution nearby.
        x: the solution that was reached, or the given point if none was.
        evaluations: how many calls of every function at one point were made.
        status: "solved", "infeasible", "unbounded", or "unsolved" if none of these was shown.
        conflict: if infeasible, rows and bounds that cannot all hold, though any fewer can.
        weak: the active rows whose price is zero.
        prices: d(optimal objective) / d(limit), in the model's own sense, for equalities too.
            A row whose price could not be found is left out.
        price_ranges: (low, high): the range of a price that is not unique, or under noise a
            confidence interval.
        limit_ranges: (low, high): how far a row's limit can move before the answer changes.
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
    status: Status = "unsolved"
    conflict: list[str] = field(default_factory=list)
    weak: list[str] = field(default_factory=list)
    prices: dict[str, float] = field(default_factory=dict)
    price_ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    limit_ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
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

    def rows(self) -> list[Row]:
        """One dict a constraint, the equalities last: `pandas.DataFrame(found.rows())`.

        All have the same keys, with None where one does not apply.
        """
        return [row | {"label": self.labels.get(row["name"])} for row in self._unlabelled_rows()]

    def _unlabelled_rows(self) -> list[Row]:
        """On a large model the labels take seconds, so a table asks only for those it shows."""
        equalities = [name for name in self.prices if name not in self.verdicts]
        rows, weak = [], set(self.weak)
        for name in (*self.verdicts, *equalities):
            row: Row = {
                "name": name,
                "verdict": self.verdicts.get(name, "equality"),
                "weak": name in weak,
                "guess": self.guesses.get(name),
                "slack": self.slacks.get(name),
                "price": self.prices.get(name),
            }
            row["price_low"], row["price_high"] = self.price_ranges.get(name, (None, None))
            if self.confidence is not None:
                row["slack_low"], row["slack_high"] = self.slack_ranges.get(name, (None, None))
                row["evaluations_needed"] = self.evaluations_needed.get(name)
            rows.append(row)
        return rows

    def table(self, *, every_row: bool = False) -> Table:
        """What is printed, before it is laid out."""
        rows = self._unlabelled_rows()
        shown = rows_to_show(rows, self.nearest, every_row)
        headers, cells = tabulate(shown, self.labels)
        return Table(self._headline(), headers, cells, self._footer(), len(rows) - len(shown))

    def __repr__(self) -> str:
        return self.table().as_text(self.warnings, self.notes)

    def _repr_html_(self) -> str:
        return self.table().as_html(self.warnings, self.notes)

    def _headline(self) -> str:
        undecided = sum(verdict == "undecided" for verdict in self.verdicts.values())
        counts = f"{len(self.active):,} of {len(self.verdicts):,} inequalities active"
        if undecided:
            counts += f", {undecided:,} undecided"
        if not self.checked:
            return f"No solution was checked: {counts}."
        if self.confidence is None:
            return f"At a checked KKT point: {counts}."
        return f"With {100 * self.confidence:g}% confidence in all verdicts together: {counts}."

    def _footer(self) -> list[str]:
        effort = f"It took {counted(self.evaluations, 'evaluation')}."
        if not self.checked:
            return [effort]
        objective = f"about {self.objective:.4g}" if self.confidence else f"{self.objective:.10g}"
        lines = [
            f"The objective is {objective}. The point moved by {self.moved:.2g} of a "
            f"variable's size. {effort}"
        ]
        if self.nearest:
            lines.append(f"Nearest inactive: {', '.join(self.nearest[:MOST_NAMED])}.")
        for group in self.dependent[:MOST_NAMED]:
            lines.append(f"Linearly dependent: {first_few(group)}.")
        if len(self.dependent) > MOST_NAMED:
            lines.append(f"There are {len(self.dependent):,} dependent groups in all.")
        if self.confidence is None:
            lines.append(self.conditions.in_words())
        return [*lines, "A price is the change in the optimal objective per unit rise of a limit."]
