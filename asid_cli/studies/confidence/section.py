"""What is said of a confidence run."""

from typing import Any

from asid_cli.core.errors import counted
from asid_cli.reporting.blocks import (
    Block,
    Listing,
    Picture,
    Row,
    Text,
    distinct,
    interval,
    judge,
    number,
    shown,
    statements,
    value,
    where,
)
from asid_cli.runs.record import SavedRun
from asid_cli.runs.scores import share_interval
from asid_cli.studies.confidence.spec import POOLED
from asid_cli.studies.confidence.trial import EXAMINE


def title(run: SavedRun) -> str:
    return "examine under noise: how often it is wrong, and how much it decides"


def suites(run: SavedRun) -> list[Block]:
    def describe(name: str, suite: dict[str, Any]) -> list[str]:
        runs = where(run.rows("summary.csv"), suite=name)[0]["runs"]
        units = ", relative" if suite["relative"] else ""
        seen = "values and gradients" if suite["gradients"] else "values"
        noise = f"{suite['noise']} {number(suite['level'])}{units}"
        if simulation := suite.get("simulation"):
            seen, noise = "what it returns", f"that of {simulation}"
        return [name, runs, seen, noise, number(suite["distance"]) + units]

    rows = [describe(name, suite) for name, suite in run.record.spec["suites"].items()]
    return [Listing(("Suite", "Runs", "Sees", "Noise", "Start from x*"), rows, folded="Suites")]


def summary(run: SavedRun) -> list[Block]:
    spec = run.record.spec
    budget, levels = max(spec["budgets"]), spec["confidences"]
    rows = where(run.rows("summary.csv"), budget=budget)
    headers = ["Suite", "Runs"]
    headers += [f"Decided at {number(level)}" for level in levels]
    headers += [f"Wrong at {number(level)}" for level in levels]
    baselines = [each["method"] for each in distinct(rows, "method") if each["method"] != EXAMINE]
    rows.sort(key=lambda row: value(row["confidence"] or "0") * (row["method"] != EXAMINE))
    lines = []
    for suite in (*spec["suites"], POOLED):
        ours = where(rows, suite=suite, method=EXAMINE)
        others = [where(rows, suite=suite, method=method)[-1] for method in baselines]
        decided = [shown(row["decided"]) for row in ours]
        lines.append([suite, ours[0]["runs"], *decided, *(r["wrong_runs"] for r in ours + others)])
    text = (
        f"With a budget of {counted(budget, 'evaluation')}: the share of rows that examine decides,"
        " leaving out weakly active ones, and the runs in which a decided verdict is wrong. The"
        " last columns count the wrong runs of the baselines, which decide every row."
    )
    return [Listing([*headers, *baselines], lines), Text(text)]


def section(run: SavedRun) -> list[Block]:
    rows = where(run.rows("summary.csv"), suite=POOLED, method=EXAMINE)
    caption = (
        f"All {counted(int(rows[0]['runs']), 'run')}, with 95% intervals. The baselines spend the"
        " whole budget and are told the size of the noise: auto on the mean of the evaluations at"
        " the start, a Tracker along a stochastic SQP method, a t-test of each row at the"
        " start, and a tolerance at the minimiser of a fixed sample's average."
    )
    claims = []
    for level in run.record.spec["confidences"]:
        claims += _claims(level, where(rows, confidence=level))
    return [Picture(run.folder / "confidence.png", caption), *summary(run), statements(claims)]


def _claims(level: float, rows: list[Row]) -> list[list[str]]:
    """Each is judged at the budget where it does worst."""
    worst = max(rows, key=lambda row: value(row["wrong"]))
    claims = [
        [
            f"At confidence {number(level)}, at most {number(1 - level)} of the runs have a wrong"
            " verdict.",
            "The 95% interval of that share, at the worst budget.",
            f"{interval(worst, 'wrong')} with {worst['budget']} evaluations",
            judge(value(worst["wrong_low"]), value(worst["wrong_high"]), at_most=1 - level),
        ]
    ]
    if priced := [row for row in rows if row["covered"]]:
        worst = min(priced, key=lambda row: value(row["covered"]))
        count = int(worst["prices"])
        found = share_interval("covered", value(worst["covered"]) * count, count)
        claims.append(
            [
                f"At confidence {number(level)}, at least that share of price intervals hold the"
                " true price.",
                "The 95% interval of that share, at the worst budget. Prices of zero and endless"
                " intervals are left out.",
                f"{interval(found, 'covered')} of {count:,} with {worst['budget']} evaluations",
                judge(found["covered_low"], found["covered_high"], at_least=level),
            ]
        )
    return claims
