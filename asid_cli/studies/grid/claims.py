"""The statements of section 5.1 of the paper, on Figures 1 and 2, beside our numbers."""

from collections.abc import Iterator
from dataclasses import dataclass

from asid_cli.reporting.blocks import (
    TITLES,
    Block,
    Heading,
    Text,
    all_hold,
    any_holds,
    judge,
    number,
    statements,
    value,
    verdict,
    where,
)
from asid_cli.reporting.passages import matches
from asid_cli.runs.record import SavedRun
from asid_cli.runs.scores import share_interval
from asid_cli.studies.grid.spec import NEAR, GridSpec

ACTIVE_IN_FIGURE = {1: ["c2"], 2: ["c1", "c2"]}
# The parts of a spec that make it one of the paper's experiments.
DEFINING = (
    "problem", "methods.lp-lpec", "methods.qp", "noise.kind", "noise.relative",
    "noise.deterministic", "noise.scale", "noise.levels",
)  # fmt: skip
METHODS = ("lp-lpec", "qp")
EXACT, SMALL, LARGE = 0.0, 0.01, 0.1  # the paper's noise levels
# Shares that differ by less count as the same. It is one margin for every statement, so that none
# is given an easier test than its opposite.
MARGIN = 0.02


@dataclass(frozen=True)
class Share:
    """A share of right sets, or a difference of two, with its confidence interval."""

    middle: float
    low: float
    high: float

    def __sub__(self, other: "Share") -> "Share":
        return Share(self.middle - other.middle, self.low - other.high, self.high - other.low)

    def __str__(self) -> str:
        if self.low < self.high:
            return f"{self.middle:z.3f} ({self.low:z.3f} to {self.high:z.3f})"
        return f"{self.middle:z.3f}"


def paper_blocks(run: SavedRun) -> list[Block]:
    """The verdicts, if this run is one of the paper's experiments."""
    spec = run.record.spec
    for figure, active in ACTIVE_IN_FIGURE.items():
        if not matches(run, f"paper-figure{figure}", GridSpec, *DEFINING):
            continue
        if set(spec["problem"]["subject_to"]) != {"c1", "c2"}:
            continue
        return [
            Heading(f"Section 5.1 of the paper, on Figure {figure}"),
            Text(
                "The paper gives no window, so these verdicts are for ours:"
                f" {spec['grid']['points']} points a side, {spec['noise']['samples']} samples a"
                f' point, and "near" within {number(spec["grid"]["near"] or NEAR)} of x*. Each'
                " number is a difference between two shares of right sets. Its interval, in"
                " brackets, spans the 95% intervals of both. A statement holds if the interval"
                f" is all on its side of the margin {MARGIN}, and fails if it is all on the other."
            ),
            statements([_at_the_solution(run, active), *_on_noise(run), _on_methods(run, active)]),
        ]
    return []


def _success(run: SavedRun, method: str, noise: float, *, near: bool) -> Share:
    """The points are fixed, so only the draws of the noise are random.

    Their chances differ from point to point. That only lowers the variance of the mean, so the
    binomial interval errs on the wide side.
    """
    (row,) = where(run.rows("summary.csv"), method=method, noise=noise)
    share = value(row["success_near" if near else "success"])
    draws = int(row["points_near" if near else "points"]) * run.record.spec["noise"]["samples"]
    if noise == EXACT or not draws:
        return Share(share, share, share)
    return Share(*map(float, share_interval("success", share * draws, draws).values()))


def _losses(run: SavedRun, before: float, after: float, *, near: bool) -> dict[str, Share]:
    """The success that each method loses from one noise level to another."""
    place = "near x*" if near else "over the grid"
    return {
        f"success lost by {TITLES[method]} {place}": (
            _success(run, method, before, near=near) - _success(run, method, after, near=near)
        )
        for method in METHODS
    }


def _listed(shares: dict[str, Share]) -> str:
    return "; ".join(f"{name}: {share}" for name, share in shares.items())


def _above_margin(shares: dict[str, Share]) -> list[str]:
    return [judge(share.low, share.high, at_least=MARGIN) for share in shares.values()]


def _at_the_solution(run: SavedRun, active: list[str]) -> tuple[str, ...]:
    reference = run.record.facts["reference"]
    regular = all(reference["conditions"][key] for key in ("licq", "strict_complementarity"))
    return (
        f"The active set is {{{', '.join(active)}}}, with LICQ and strict complementarity.",
        "Checked at the computed solution.",
        f"{{{', '.join(reference['active'])}}}; {'both hold' if regular else 'not both hold'}",
        verdict(reference["active"] == active and regular),
    )


def _on_noise(run: SavedRun) -> Iterator[tuple[str, ...]]:
    losses = _losses(run, EXACT, SMALL, near=True)
    yield (
        f"Near x*, identification is robust to noise of {SMALL}.",
        f"Each method loses at most {MARGIN} to it.",
        _listed(losses),
        all_hold(judge(loss.low, loss.high, at_most=MARGIN) for loss in losses.values()),
    )
    losses = _losses(run, SMALL, LARGE, near=True) | _losses(run, SMALL, LARGE, near=False)
    yield (
        f"With noise of {LARGE} identification is less reliable.",
        f"Some method loses at least {MARGIN} against noise of {SMALL}.",
        _listed(losses),
        any_holds(_above_margin(losses)),
    )
    losses = _losses(run, EXACT, LARGE, near=True)
    yield (
        "Under noise, even near x*, the set is right only with some probability.",
        f"Some method loses at least {MARGIN} to noise of {LARGE}.",
        _listed(losses),
        any_holds(_above_margin(losses)),
    )


def _on_methods(run: SavedRun, active: list[str]) -> tuple[str, ...]:
    if len(active) == 1:
        statement = "With one constraint active, LP-LPEC is right less often than the QP."
        ahead, behind = "qp", "lp-lpec"
    else:
        statement = "With both constraints active, LP-LPEC is right more often than the QP."
        ahead, behind = "lp-lpec", "qp"
    leads = {
        f"noise {number(noise)}": (
            _success(run, ahead, noise, near=False) - _success(run, behind, noise, near=False)
        )
        for noise in (EXACT, SMALL, LARGE)
    }
    rule = f"{TITLES[ahead]} leads by at least {MARGIN} over the grid, at every level."
    return statement, rule, _listed(leads), all_hold(_above_margin(leads))
