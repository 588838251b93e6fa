"""The statements of section 5.1 of the paper, on Figures 1 and 2, beside our numbers."""

from collections.abc import Iterator

from asid_cli.reporting.blocks import (
    Block,
    Heading,
    Listing,
    Row,
    Text,
    shown,
    value,
    verdict,
    where,
)
from asid_cli.reporting.passages import matches
from asid_cli.runs.record import SavedRun
from asid_cli.studies.grid.spec import GridSpec

PAPER = {"paper-figure1": ["c2"], "paper-figure2": ["c1", "c2"]}
DEFINING = (
    "problem",
    "methods.lp-lpec",
    "methods.qp",
    "noise.kind",
    "noise.relative",
    "noise.scale",
    "noise.levels",
)
# Means that differ by less than these count as the same.
ROBUST, NOTICEABLE = 0.02, 0.005


def paper_blocks(run: SavedRun) -> list[Block]:
    """The verdicts, if this run is one of the paper's experiments."""
    spec, rows = run.record.spec, run.rows("summary.csv")
    noise = spec["noise"]
    blocks: list[Block] = []
    for name, active in PAPER.items():
        if matches(run, name, GridSpec, *DEFINING) and set(spec["problem"]["subject_to"]) == {
            "c1",
            "c2",
        }:
            window = spec["grid"]
            blocks += [
                Heading(f"Section 5.1 of the paper, on Figure {name[-1]}"),
                Text(
                    f"The paper gives no window, so these verdicts are for ours: {window['points']}"
                    f' points a side, {noise["samples"]} samples a point, and "near" within'
                    f" {window['near']:g} of x*. Triples are for the noise levels 0, 0.01 and 0.1."
                ),
                Listing(
                    ("Statement", "Rule", "Measured", "Verdict"), list(_claims(run, rows, active))
                ),
            ]
    return blocks


def _claims(run: SavedRun, rows: list[Row], active: list[str]) -> Iterator[tuple[str, ...]]:
    reference = run.record.facts["reference"]
    whole, near = (
        [[value(row[name]) for row in where(rows, method=method)] for method in ("lp-lpec", "qp")]
        for name in ("success", "success_near")
    )

    def both(means: list[list[float]]) -> str:
        return "LP-LPEC {}; QP {}".format(*(", ".join(map(shown, each)) for each in means))

    regular = [reference["conditions"][key] for key in ("licq", "strict_complementarity")]
    yield (
        f"The active set is {{{', '.join(active)}}}, with LICQ and strict complementarity.",
        "Checked at the computed solution.",
        f"{{{', '.join(reference['active'])}}}; {'both hold' if all(regular) else 'not both hold'}",
        verdict(reference["active"] == active and all(regular)),
    )
    yield (
        "Near x*, identification is robust to noise of 0.01.",
        f"Each method loses at most {ROBUST:g} to it.",
        f"Near: {both(near)}",
        verdict(all(each[1] >= each[0] - ROBUST for each in near)),
    )
    yield (
        "With noise of 0.1 it is less reliable.",
        f"Some method loses over {NOTICEABLE:g} against 0.01, near x* or over the grid.",
        f"Near: {both(near)}. Grid: {both(whole)}",
        verdict(any(each[2] < each[1] - NOTICEABLE for each in near + whole)),
    )
    ahead, behind = whole if len(active) == 2 else whole[::-1]
    yield (
        (
            "With both constraints active, LP-LPEC is right more often than the QP."
            if len(active) == 2
            else "With one constraint active, LP-LPEC is right less often than the QP."
        ),
        "Over the grid, at every level.",
        f"Grid: {both(whole)}",
        verdict(all(a > b for a, b in zip(ahead, behind, strict=True))),
    )
    yield (
        "Under noise, even near x*, the set is right only with some probability.",
        "Noise lowers some method's success near x*.",
        f"Near: {both(near)}",
        verdict(any(min(each[1:]) < each[0] for each in near)),
    )
