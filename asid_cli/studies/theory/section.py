"""What is said of a theory run: the tolerated errors, and verdicts on section 4 of the paper."""

from collections.abc import Iterator
from typing import Any

from asid_cli.core.errors import first_few
from asid_cli.problems.corners import UPPER_BOUND
from asid_cli.reporting.blocks import (
    UNDECIDED,
    Block,
    Caution,
    Heading,
    Listing,
    Picture,
    Row,
    Text,
    distinct,
    method_label,
    number,
    statements,
    value,
    verdict,
    where,
)
from asid_cli.reporting.passages import CONDITIONS, state_problem
from asid_cli.runs.record import SavedRun

Statement = tuple[str, str, str, str]

ASSUMPTIONS = {"lp-lpec": ("mfcq", "second_order"), "qp": ("licq", "strict_complementarity")}
THEOREMS = {
    "lp-lpec": "Under MFCQ and the second-order condition, LP-LPEC is right near x* for small"
    " enough errors.",
    "qp": "Under LICQ and strict complementarity, the QP is right near x* for small enough errors.",
}
# rho and rho-bar are computed from the noisy data, and psi and omega from the exact data.
INEQUALITIES = {
    "rho_bar": "The first lemma of section 4.1: rho-bar <= rho + sqrt(q rho).",
    "psi_lower": "The second lemma's lower bound: rho / M - eps_rho <= psi.",
    "psi_upper": "The second lemma's upper bound, with eps_rho-bar as printed: psi <= rho-bar +"
    " eps_rho-bar.",
    "psi_positive": "The second lemma's lower bound is positive once eps_rho is small beside rho.",
    "omega_lower": "The lower bound on omega: rho / M - eps_rho <= omega.",
    "omega_upper": "The upper bound on omega, with eps_rho-bar as printed: omega <= rho-bar +"
    " eps_rho-bar.",
}
LEAST_CASES = 100  # fewer are too little evidence for an inequality
# A tolerated level that is proportional to the distance falls by more than LEVEL_DROP between two
# distances DISTANCE_RATIO apart, in spite of the steps between the levels.
DISTANCE_RATIO, LEVEL_DROP = 4, 2


def title(run: SavedRun) -> str:
    return "The theory, measured: the largest error that each method tolerates"


def problems(run: SavedRun) -> list[Block]:
    stated: list[Block] = []
    for place, problem in enumerate(run.record.spec["problems"], 1):
        stated += [Text(f"{problem['name'] or f'problem{place}'}:"), *state_problem(problem)]
    lines = []
    for name, facts in run.record.facts["problems"].items():
        failing = [text for key, text in CONDITIONS.items() if facts["conditions"][key] is False]
        count = f"{facts['corners']['tried']:,}"
        corners = f"all {count}" if facts["corners"]["all"] else f"{count} searched"
        lines.append([name, first_few(facts["active"]), ", ".join(failing) or "none", corners])
    headers = ("Problem", "Active", "Conditions that fail", "Corners of the error box")
    return [*stated, Listing(headers, lines)]


def summary(run: SavedRun) -> list[Block]:
    rows, facts = where(run.rows("summary.csv"), best="true"), run.record.facts["problems"]
    lines = []
    for pair in distinct(rows, "problem", "method"):
        own = where(rows, **pair)  # from the nearest distance up
        right_within = "nowhere"
        for row in own:
            if not value(row["tolerated"]):
                break
            right_within = number(row["distance"])
        covered = _covered(facts[pair["problem"]], pair["method"])
        applies = {True: "yes", False: "no", None: "unknown"}[covered]
        lines.append(
            [
                pair["problem"],
                method_label(own[0]),
                applies if pair["method"] in THEOREMS else "it has none",
                f"{_level(own[0])} at {number(own[0]['distance'])}",
                right_within,
            ]
        )
    headers = ("Problem", "Method", "Theorem applies", "Error tolerated nearest x*", "Right up to")
    text = (
        "A level is tolerated at a distance if the method is right in every direction, for every"
        f' error tried within that level. {UPPER_BOUND} "Right up to" is the distance up to which'
        " some level is tolerated."
    )
    blocks: list[Block] = [Listing(headers, lines, caption=text), Text(text)]
    for name, each in facts.items():
        if each["undefined"]:
            lost = f"{each['undefined']:,} points lie outside the functions' domain"
            blocks.append(Caution(f"{name}: {lost}, and are left out."))
    return blocks


def section(run: SavedRun, others: list[SavedRun]) -> list[Block]:
    caption = (
        "The largest level of entrywise error for which the whole active set is right, in the worst"
        f' of {run.record.spec["directions"]} directions from x*. At "none" the method is wrong at'
        " the least level, or with no error. auto is told the level."
    )
    meaning = (
        "psi is the KKT error at given multipliers, and omega its least value. rho and rho-bar are"
        " the LP's stand-ins for it, from the noisy data. M bounds c and the multipliers, and the"
        " two eps are the share of the errors. The paper gives no formula for eps_rho, so that one"
        ' is ours. "Closest" is the largest left side as a share of its right side. The printed'
        " eps_rho-bar lacks a factor sqrt(q) on the Jacobian's error, so it can fail where many"
        " rows err alike. The lemma only needs it to vanish with the errors."
    )
    return [
        Picture(run.folder / "tolerated.png", caption),
        *summary(run),
        Heading("Sections 4.1 and 4.2 of the paper"),
        Text(meaning),
        statements([*_inequality_statements(run), *_theorem_statements(run)]),
    ]


def _covered(facts: dict[str, Any], method: str) -> bool | None:
    """Whether the assumptions of the method's theorem hold. None if that is undetermined."""
    found = [facts["conditions"][key] for key in ASSUMPTIONS.get(method, ())]
    if False in found:
        return False
    return None if None in found else True


def _level(row: Row) -> str:
    if not row["failed_at"]:
        return f"{number(row['tolerated'], 2)} or more"
    return number(row["tolerated"], 2) if value(row["tolerated"]) else "none"


def _inequality_statements(run: SavedRun) -> Iterator[Statement]:
    rows = run.rows("inequalities.csv")
    for name, statement in INEQUALITIES.items():
        if own := where(rows, inequality=name):
            cases, violations = _total(own, "cases"), _total(own, "violations")
            closest = max(value(row["closest"]) for row in own)
            yield (
                statement,
                f"No violation, in at least {LEAST_CASES} cases that meet its premises.",
                f"{violations:,} violations in {cases:,} cases; closest {closest:.3g}",
                _counted_verdict(violations, cases),
            )
    least = run.record.spec["noise"]["range"][0]
    if own := where(rows, inequality="omega_lower", noise=least):
        cases, positive = _total(own, "cases"), _total(own, "positive")
        yield (
            "The lower bound on omega is positive for small enough errors.",
            f"At every point, at the least level, {number(least)}.",
            f"Positive in {positive:,} of {cases:,} cases",
            _counted_verdict(cases - positive, cases),
        )


def _total(rows: list[Row], column: str) -> int:
    return sum(int(row[column]) for row in rows)


def _counted_verdict(violations: int, cases: int) -> str:
    return UNDECIDED if not violations and cases < LEAST_CASES else verdict(not violations)


def _theorem_statements(run: SavedRun) -> Iterator[Statement]:
    rows = where(run.rows("summary.csv"), best="true")
    for method, statement in THEOREMS.items():
        curves = {
            name: where(rows, problem=name, method=method)
            for name, facts in run.record.facts["problems"].items()
            if _covered(facts, method)
        }
        if not curves or not where(rows, method=method):
            continue
        yield (
            statement,
            "On each problem where these hold, some level is tolerated at the nearest distance.",
            "; ".join(f"{name}: {_level(curve[0])}" for name, curve in curves.items()),
            verdict(all(value(curve[0]["tolerated"]) for curve in curves.values())),
        )
        if method == "qp":
            yield _one_bound_statement(curves)


def _one_bound_statement(curves: dict[str, list[Row]]) -> Statement:
    """Unlike LP-LPEC's theorem, the QP's has error bounds that do not depend on the point."""
    measured, keeps = [], []
    for name, (nearest, *rest) in curves.items():
        apart = DISTANCE_RATIO * value(nearest["distance"])
        if further := next((row for row in rest if value(row["distance"]) >= apart), None):
            measured.append(f"{name}: {_level(nearest)} against {_level(further)}")
            near, far = value(nearest["tolerated"]), value(further["tolerated"])
            keeps.append(near > 0 and near >= far / LEVEL_DROP)
    return (
        "For the QP, one error bound then serves all the points near x*.",
        f"At the nearest distance it tolerates at least 1/{LEVEL_DROP} of what it does at the first"
        f" distance that is {DISTANCE_RATIO} times as large or more.",
        "; ".join(measured) or "The distances are too close together.",
        verdict(all(keeps)) if keeps else UNDECIDED,
    )
