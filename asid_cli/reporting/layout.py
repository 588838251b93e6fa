"""The order of the report: the paper's figures, the paper beside our runs, the other runs."""

from asid_cli.reporting.blocks import Block, Caution, Fold, Heading, Listing, Picture, Text
from asid_cli.reporting.sections import Section

ABOUT = (
    "A constraint is active if it holds with equality at the solution x*. Each method estimates the"
    " set of active constraints from values and derivatives near x*, and is right if the whole set"
    " is."
)
PAPER = (
    'This report sets our runs beside the paper "Active-Set Identification in Noisy and Stochastic'
    ' Optimization" by F. E. Curtis, D. P. Robinson and L. Zebiane (arXiv 2509.00888), whose two'
    " methods are LP-LPEC and the QP."
)
JUDGING = (
    "A theorem, or a statement on a fixed problem, holds or does not. What the paper saw in its one"
    " network training is counted over our seeds, and its numbers are placed within their range."
)


def lay_out(sections: list[Section]) -> list[Block]:
    """What is not a figure or a main table is folded, and for the paper's figures comes last."""
    leading = [each for each in sections if each.comparison and each.comparison.has_figures]
    first: list[Block] = []
    others: list[Block] = []
    last: list[Block] = []
    for section in sections:
        heading = Heading(section.title, level=3 if leading and section not in leading else 2)
        if section in leading:
            first += [heading, *(b for b in section.blocks if isinstance(b, Picture))]
            rest = [b for b in section.blocks if not isinstance(b, Picture | Caution)]
            last.append(Fold(section.title, [*rest, *section.details]))
        else:
            others += [heading, *section.blocks]
            others += [Fold("The problem and the run", section.details)] if section.details else []
    if not any(section.comparison for section in sections):
        return [Text(ABOUT), *others]
    compared, rules = _comparison(sections, leading)
    ours = [Heading("Our own studies", level=2), *others] if others else []
    body = [*first, *compared, *ours] if first else [*others, *compared]
    return [Text(f"{PAPER} {ABOUT}"), *body, Heading("Rules and details", level=2), rules, *last]


def _comparison(sections: list[Section], leading: list[Section]) -> tuple[list[Block], Fold]:
    """One table of all the statements, with the notes on it; and the rules behind the table."""
    found: list[list[str]] = []
    rules: list[list[str]] = []
    notes: list[Block] = []
    compared = [(each, each.comparison) for each in sections if each.comparison]
    places = [comparison.place for _, comparison in compared]
    for section, comparison in compared:
        place = comparison.place
        place += f" ({section.name})" if places.count(place) > 1 else ""
        found += [[place], *([c.statement, c.finding, c.measured] for c in comparison.claims)]
        rules += [[place], *([c.statement, c.rule] for c in comparison.claims)]
        notes += comparison.notes
        if section in leading:
            lead = "" if comparison.notes else f"{place}: "  # its own notes say where they belong
            notes += [Text(lead + b.text) for b in section.blocks if isinstance(b, Caution)]
    table = Listing(("Statement", "Our finding", "Measured"), found)
    folded = Fold("The rule behind each finding", [Listing(("Statement", "Rule"), rules)])
    return [Heading("The paper beside our runs", level=2), Text(JUDGING), table, *notes], folded
