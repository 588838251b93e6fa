"""What is said of a track run."""

from statistics import fmean

from asid_cli.core.errors import counted, first_few
from asid_cli.reporting.blocks import (
    Block,
    Listing,
    Picture,
    Row,
    Text,
    best_settings,
    distinct,
    interval,
    method_label,
    number,
    shown,
    value,
    where,
)
from asid_cli.reporting.passages import matches, reference_blocks
from asid_cli.runs.record import SavedRun
from asid_cli.studies.track.claims import is_theorems
from asid_cli.studies.track.figure import FIGURES
from asid_cli.studies.track.spec import TrackSpec
from asid_cli.studies.track.summary import ARM, summary_rows

SHIPPED_TITLES = {
    "track-f1": "Pooling under heavy noise, with one constraint active",
    "track-f2": "Pooling under heavy noise, with both constraints active",
}
# A difference below this share of the distance is rounding.
NEGLIGIBLE = 1e-6


def title(run: SavedRun) -> str:
    if run.record.spec["replay"]:
        return "Identification along saved iterates"
    if is_theorems(run):
        return "The paper's two theorems, along a stochastic algorithm"
    for name, text in SHIPPED_TITLES.items():
        if matches(run, name, TrackSpec, "problem", "noise"):
            return text
    return "Identification along a stochastic algorithm"


def summary(run: SavedRun) -> list[Block]:
    rows = summary_rows(run)
    arms = [where(rows, **arm)[0] for arm in distinct(rows, *ARM)]
    distances = [[_arm(row), interval(row, "final_distance", ".2g")] for row in arms]
    blocks = [
        *reference_blocks(run),
        _table(run),
        Text(_explanation(run)),
        Listing(("Noise and steps", "Final distance to x* (95% interval)"), distances),
    ]
    if swept := [
        method_label(each) for each in best_settings(rows, "late_success") if each["setting"]
    ]:
        text = f"Best setting by late success: {first_few(swept)}. summary.csv has them all."
        blocks.append(Text(text))
    return blocks + [Text(_two_phase(row)) for row in arms if row["nearer_than_plain_low"]]


def section(run: SavedRun) -> list[Block]:
    drawn = [name for name in FIGURES if f"{name}.png" in run.record.files]  # 0.2 drew only one
    return [*(Picture(run.folder / f"{name}.png", FIGURES[name]) for name in drawn), *summary(run)]


def _table(run: SavedRun) -> Listing:
    rows, cells = summary_rows(run), []
    for arm in distinct(rows, *ARM):
        for setting in best_settings(rows, "late_success"):
            both = where(rows, **arm, **setting)  # single, then pooled
            late = [shown(row["late_success"]) for row in both]
            after = [row["right_after_median"] or "unsettled" for row in both]
            cells.append([_arm(arm), method_label(setting), *late, " / ".join(after)])
    headers = ("Noise and steps", "Method", "Late, single", "Late, pooled", "Right after")
    return Listing(headers, cells, caption=_explanation(run))


def sweep(run: SavedRun) -> list[Row]:
    """The late success. Of several arms it is their mean, which has no interval."""
    rows, found = summary_rows(run), []
    for each in distinct(rows, "method", "setting", "estimate"):
        arms = where(rows, **each)
        cells = {"success": str(fmean(value(row["late_success"]) for row in arms))}
        if len(arms) == 1:
            cells |= {f"success_{end}": arms[0][f"late_success_{end}"] for end in ("low", "high")}
        found.append(each | cells | {"series": f"late, {each['estimate']}"})
    return found


def _explanation(run: SavedRun) -> str:
    facts = run.record.facts
    return (
        "Late is the share of right sets in the last quarter of"
        f" {counted(facts['iterations'], 'iteration')}, over {counted(facts['runs'], 'run')}. Right"
        " after is the median run's last wrong iteration, single / pooled. A run that errs in the"
        " last quarter is unsettled."
    )


def _arm(row: Row) -> str:
    noise = number(row["noise"])
    if value(row["decay"]):
        noise += f" k^-{number(row['decay'])}"
    if row["scheme"] == "replay":
        return f"{noise}, replay"
    return f"{noise}, {row['scheme']} from {row['steps_from']}"


def _two_phase(row: Row) -> str:
    least = NEGLIGIBLE * value(row["final_distance"])
    if value(row["nearer_than_plain_low"]) > least:
        effect = "helps"
    elif value(row["nearer_than_plain_high"]) < -least:
        effect = "hurts"
    else:
        effect = "makes no clear difference"
    return (
        f"At equal evaluations ({_arm(row)}), the two-phase scheme {effect}: it ends nearer x* than"
        f" the plain one by {interval(row, 'nearer_than_plain', '.2g')}, paired by run."
    )
