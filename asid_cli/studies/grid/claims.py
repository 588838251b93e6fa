"""The statements of section 5.1 of the paper, on Figures 1 and 2, beside our numbers."""

from collections.abc import Iterator

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.reporting.blocks import (
    NEARLY_ALL,
    UNDECIDED,
    Claim,
    Comparison,
    Row,
    number,
    value,
    verdict,
    where,
)
from asid_cli.reporting.passages import matches
from asid_cli.runs.record import SavedRun
from asid_cli.studies.grid.scoring import effect_of_noise
from asid_cli.studies.grid.spec import GridSpec

ACTIVE_IN_FIGURE = {1: ["c2"], 2: ["c1", "c2"]}
# The parts of a spec that make it one of the paper's experiments.
DEFINING = (
    "problem", "methods.lp-lpec", "methods.qp", "noise.kind", "noise.relative",
    "noise.deterministic", "noise.scale", "noise.levels",
)  # fmt: skip
EXACT, SMALL, LARGE = LEVELS = 0.0, 0.01, 0.1  # the paper's noise levels
# With fewer draws at the points where a method is right without noise, chance could turn a verdict.
LEAST_DRAWS = 1_000


def comparison(run: SavedRun) -> Comparison | None:
    for figure, active in ACTIVE_IN_FIGURE.items():
        if not matches(run, f"paper-figure{figure}", GridSpec, *DEFINING):
            continue
        if set(run.record.spec["problem"]["subject_to"]) == {"c1", "c2"}:
            claims = [_at_the_solution(run, active), *_on_noise(run), _lead(run, active)]
            return Comparison(f"Figure {figure}", claims, has_figures=True)
    return None


def _panels(rows: list[Row], column: str) -> Floats:
    """A column of the summary as the figure shows it: LP-LPEC above the QP, and levels across."""
    cells = [[where(rows, method=m, noise=n)[0] for n in LEVELS] for m in ("lp-lpec", "qp")]
    return np.array([[value(row.get(column)) for row in line] for line in cells])


def _with_effect_of_noise(run: SavedRun) -> list[Row]:
    """The summary. Releases 0.1 and 0.2 hold the effect of the noise only in grid.csv."""
    rows, solution = run.rows("summary.csv"), run.record.facts["reference"]["x"]
    if "success_kept" not in rows[0] and (run.folder / "grid.csv").is_file():
        table = run.numbers("grid.csv", "success", *solution)
        success = table["success"].reshape(-1, len(LEVELS), len(table["success"]) // len(rows))
        offsets = np.array([table[name][: success.shape[-1]] - x for name, x in solution.items()])
        for row, (method, level) in zip(rows, np.ndindex(success.shape[:2]), strict=True):
            row.update(effect_of_noise(success[method, 0], success[method, level], offsets))
    return rows


def _at_the_solution(run: SavedRun, active: list[str]) -> Claim:
    reference = run.record.facts["reference"]
    regular = all(reference["conditions"][key] for key in ("licq", "strict_complementarity"))
    return Claim(
        f"The active set is {{{', '.join(active)}}}, with LICQ and strict complementarity.",
        "Checked at the computed solution.",
        f"{{{', '.join(reference['active'])}}}; {'both hold' if regular else 'not both hold'}",
        verdict(reference["active"] == active and regular),
    )


def _on_noise(run: SavedRun) -> Iterator[Claim]:
    rows = _with_effect_of_noise(run)
    _, small, large = 1 - _panels(rows, "success_kept").T
    _, *nearest = np.fmin.reduce(_panels(rows, "nearest_failure"))
    enough = _panels(rows, "points_kept").min() * run.record.spec["noise"]["samples"] >= LEAST_DRAWS
    points = "Of the draws at the points where it is right without noise,"
    yield Claim(
        f"Near x*, identification is relatively robust to noise of {SMALL}.",
        f"{points} each method gets {NEARLY_ALL:.0%} right.",
        _losses(small, nearest[0]),
        verdict((small <= 1 - NEARLY_ALL).all()) if enough else UNDECIDED,
    )
    yield Claim(
        f"With noise of {LARGE} it is less reliable, and fails in some cases.",
        f"{points} some method gets more wrong than at {SMALL}, and neither gets fewer wrong.",
        _losses(large, nearest[1]),
        verdict((large > small).any() and (large >= small).all()) if enough else UNDECIDED,
    )


def _losses(lost: Floats, nearest: float) -> str:
    if np.isnan(lost).any():
        return "not known: grid.csv is absent, or a method is never right"
    lp, qp = (number(100 * share, 2) for share in lost)
    text = f"LP-LPEC loses {lp}% of its right sets and the QP {qp}%"
    place = f"{number(nearest, 2)} from x*" if nearest else "at x*"
    return text if np.isnan(nearest) else f"{text}, the nearest {place}"


def _lead(run: SavedRun, active: list[str]) -> Claim:
    lp, qp = _panels(run.rows("summary.csv"), "success")
    word, holds = ("less", lp < qp) if len(active) == 1 else ("more", lp > qp)
    exact, _, large = (f"{one:.0%} against {other:.0%}" for one, other in zip(lp, qp, strict=True))
    return Claim(
        f"LP-LPEC is right {word} often than the QP.",
        "Over our window, at each of the three noise levels.",
        f"{exact} without noise, {large} at {LARGE}",
        verdict(holds.all()),
    )
