"""The lemmas and theorems of sections 4.1 and 4.2 of the paper, beside our numbers."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from asid_cli.reporting.blocks import UNDECIDED, Claim, Comparison, Row, value, verdict, where
from asid_cli.runs.record import SavedRun

ASSUMPTIONS = {"lp-lpec": ("mfcq", "second_order"), "qp": ("licq", "strict_complementarity")}
THEOREMS = {
    "lp-lpec": "Under MFCQ and the second-order condition, LP-LPEC is right near x* for small"
    " enough errors.",
    "qp": "Under LICQ and strict complementarity, the QP is right near x* for small enough errors.",
}
LEAST_CASES = 100  # fewer are too little evidence for an inequality
# A tolerated level that is proportional to the distance falls by more than LEVEL_DROP between two
# distances DISTANCE_RATIO apart, in spite of the steps between the levels.
DISTANCE_RATIO, LEVEL_DROP = 4, 2


def comparison(run: SavedRun) -> Comparison:
    return Comparison("Theory (sections 4.1 and 4.2)", [_inequalities(run), *_theorems(run)])


def covered(facts: dict[str, Any], method: str) -> bool | None:
    """Whether the assumptions of the method's theorem hold. None if that is undetermined."""
    found = [facts["conditions"][key] for key in ASSUMPTIONS.get(method, ())]
    if False in found:
        return False
    return None if None in found else True


def _inequalities(run: SavedRun) -> Claim:
    def total(rows: list[Row], column: str) -> int:
        return sum(int(row[column]) for row in rows)

    rows = run.rows("inequalities.csv")
    each = [where(rows, inequality=name) for name in {row["inequality"] for row in rows}]
    counts = [(total(own, "violations"), total(own, "cases")) for own in each]
    if own := where(rows, inequality="omega_lower", noise=run.record.spec["noise"]["range"][0]):
        counts.append((total(own, "cases") - total(own, "positive"), total(own, "cases")))
    violations, cases = np.transpose(counts)
    return Claim(
        "The lemmas' bounds on the KKT error are valid.",
        f"Each inequality has no violation in at least {LEAST_CASES} cases that meet its premises,"
        " and the lower bound on omega is positive at the least level. The paper gives no formula"
        " for eps_rho, so that one is ours. The printed eps_rho-bar lacks a factor sqrt(q) and can"
        " fail where many rows err alike, but the lemma only needs it to vanish with the errors.",
        f"{violations.sum():,} violations in {cases.sum():,} cases",
        verdict(not violations.any())
        if violations.any() or min(cases) >= LEAST_CASES
        else UNDECIDED,
    )


def _theorems(run: SavedRun) -> Iterator[Claim]:
    rows = where(run.rows("summary.csv"), best="true")
    for method, statement in THEOREMS.items():
        curves = [
            where(rows, problem=name, method=method)
            for name, facts in run.record.facts["problems"].items()
            if covered(facts, method)
        ]
        if not curves or not where(rows, method=method):
            continue
        right = [value(curve[0]["tolerated"]) > 0 for curve in curves]
        yield Claim(
            statement,
            "On each problem where these hold, some level is tolerated at the nearest distance.",
            f"on {sum(right)} of {len(right)} such problems",
            verdict(all(right)),
        )
        if method == "qp":
            yield _one_bound(curves)


def _one_bound(curves: list[list[Row]]) -> Claim:
    """Unlike LP-LPEC's theorem, the QP's has error bounds that do not depend on the point."""
    keeps = []
    for nearest, *rest in curves:
        apart = DISTANCE_RATIO * value(nearest["distance"])
        if further := next((row for row in rest if value(row["distance"]) >= apart), None):
            near, far = value(nearest["tolerated"]), value(further["tolerated"])
            keeps.append(near > 0 and near >= far / LEVEL_DROP)
    return Claim(
        "For the QP, one error bound then serves all the points near x*.",
        f"At the nearest distance it tolerates at least 1/{LEVEL_DROP} of what it does at the first"
        f" distance that is {DISTANCE_RATIO} times as large or more.",
        f"on {sum(keeps)} of {len(keeps)} such problems"
        if keeps
        else "the distances are too close",
        verdict(all(keeps)) if keeps else UNDECIDED,
    )
