"""What `examine` concludes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from asid_cli.core.batch import Floats
from asid_cli.core.errors import counted, first_few
from asid_cli.examination.conditions import Conditions
from asid_cli.examination.table import (
    Row,
    Table,
    families_of,
    family_lines,
    ranked,
    shortlist,
    tabulate,
)

Verdict = Literal["active", "inactive", "undecided"]
Status = Literal["solved", "infeasible", "unbounded", "unsolved"]
MOST_GROUPS = 3  # up to this many dependent groups are listed under the table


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
    _maximizes: bool = False
    _shown: Sequence[str] | None = None  # the rows of the table, if they are settled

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
        rows, weak, conflict = [], set(self.weak), set(self.conflict)
        for name in dict.fromkeys([*self.verdicts, *self.prices, *self.conflict]):
            row: Row = {
                "name": name,
                "verdict": "in conflict"
                if name in conflict
                else self.verdicts.get(name, "equality"),
                "weak": name in weak,
                "guess": self.guesses.get(name),
                "slack": self.slacks.get(name),
                "price": self.prices.get(name),
            }
            row["price_low"], row["price_high"] = self.price_ranges.get(name, (None, None))
            row["limit_low"], row["limit_high"] = self.limit_ranges.get(name, (None, None))
            if self.confidence is not None:
                row["slack_low"], row["slack_high"] = self.slack_ranges.get(name, (None, None))
                row["evaluations_needed"] = self.evaluations_needed.get(name)
            rows.append(row)
        return rows

    def _ranked_rows(self) -> list[Row]:
        if self.status in ("infeasible", "unbounded"):
            return [row for row in self._unlabelled_rows() if row["verdict"] == "in conflict"]
        dependent = {name for group in self.dependent for name in group}
        unranged = dependent - self.price_ranges.keys() - self.limit_ranges.keys()
        return ranked(self._unlabelled_rows(), self.nearest, unranged)

    def table(self, *, every_row: bool = False) -> Table:
        """What is printed, before it is laid out."""
        shown = rows = self._ranked_rows()
        families = families_of(row["name"] for row in rows)
        if not every_row:
            settled = set(self._shown or ())
            shown = [row for row in rows if row["name"] in settled] or shortlist(rows, families)
        headers, cells = tabulate(shown, self.labels, self._maximizes)
        sums = family_lines(rows, families) if len(shown) < len(rows) else []
        footer = [*sums, *self._footer("Price up" in headers)]
        return Table(self._headline(), headers, cells, footer, len(rows) - len(shown))

    def __repr__(self) -> str:
        return self.table().as_text(self.warnings, self.notes)

    def _repr_html_(self) -> str:
        return self.table().as_html(self.warnings, self.notes)

    def _headline(self) -> str:
        if self.conflict:
            count = len(self.conflict)
            if count == 1:
                return "Infeasible: this constraint cannot hold."
            return f"Infeasible: these {count:,} constraints cannot all hold."
        if self.status == "unbounded":
            return "Unbounded: the objective improves without end."
        undecided = sum(verdict == "undecided" for verdict in self.verdicts.values())
        counts = f"{len(self.active):,} of {len(self.verdicts):,} inequalities active"
        if undecided:
            counts += f", {undecided:,} undecided"
        if not self.checked:
            return f"No solution was checked: {counts}."
        if self.confidence is None:
            return f"At a checked KKT point: {counts}."
        return f"With {100 * self.confidence:g}% confidence in all verdicts together: {counts}."

    def _footer(self, two_prices: bool) -> list[str]:
        effort = f"It took {counted(self.evaluations, 'evaluation')}."
        if self.conflict:
            return ["Relax one of them to resolve this conflict. The model may have others."]
        if not self.checked:
            return [effort] if self.status == "unsolved" else []
        objective = f"about {self.objective:.4g}" if self.confidence else f"{self.objective:.10g}"
        lines = [f"The objective is {objective}. {effort}"]
        groups = [group for group in self.dependent if len(group) > 1]
        if len(groups) > MOST_GROUPS:
            lines.append(f"{len(groups):,} groups of rows are linearly dependent.")
        else:
            lines += [f"Linearly dependent: {first_few(group)}." for group in groups]
        if self.confidence is None:
            lines.append(self.conditions.in_words())
        legend = "A price is the change in the optimal objective per unit rise of a limit."
        if two_prices:
            legend += " Where it is not unique, one holds as the limit goes down, and one up."
        return [*lines, legend]
