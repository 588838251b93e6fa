"""What is said of a grid run, and section 5.1's statements beside our figures."""

from collections.abc import Iterator

from asid_cli.core.errors import first_few
from asid_cli.reporting.blocks import (
    Block,
    Heading,
    Listing,
    Picture,
    Row,
    Text,
    distinct,
    method_label,
    shown,
    value,
    verdict,
    where,
)
from asid_cli.reporting.passages import matches, reference_blocks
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


def summary(run: SavedRun) -> list[Block]:
    rows = run.rows("summary.csv")
    best = where(rows, best="true")
    blocks = [*reference_blocks(run), _listing(run, best)]
    if len(best) < len(rows):
        swept = (
            method_label(each) for each in distinct(best, "method", "setting") if each["setting"]
        )
        blocks.append(
            Text(f"Best setting by mean success: {first_few(swept)}. summary.csv has them all.")
        )
    if undefined := max(int(row["undefined"]) for row in rows):
        blocks.append(
            Text(
                f"{undefined:,} points are outside a function's domain: undefined, and drawn blank."
            )
        )
    return blocks


def section(run: SavedRun, others: list[SavedRun]) -> list[Block]:
    spec, rows = run.record.spec, run.rows("summary.csv")
    noise = spec["noise"]
    kind = " ".join([*(key for key in ("deterministic", "relative") if noise[key]), noise["kind"]])
    caption = (
        f"The fraction of samples in which the whole active set is right, with {kind} noise. The "
        "lines are the constraints' boundaries and the dot is the solution."
    )
    blocks = [Picture(run.folder / "heatmaps.png", caption), *summary(run)]
    if where(rows, best="false"):
        blocks.append(_listing(run, rows, "Every setting"))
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


def _listing(run: SavedRun, rows: list[Row], folded: str = "") -> Listing:
    near = f"Within {run.record.spec['grid']['near']:g}"
    names = ("success", "success_near", "falsely_active", "missed")
    cells = [
        [method_label(row), shown(row["noise"], "g"), *(shown(row[n]) for n in names)]
        for row in rows
    ]
    return Listing(("Method", "Noise", "Success", near, "Falsely active", "Missed"), cells, folded)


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
