"""What is said of a bench run."""

from dataclasses import replace

from asid_cli.core.errors import counted, first_few
from asid_cli.problems.corners import UPPER_BOUND
from asid_cli.problems.source import file_name
from asid_cli.reporting.blocks import (
    Block,
    Caution,
    Listing,
    Picture,
    Row,
    Text,
    distinct,
    interval,
    method_label,
    number,
    shown,
    value,
    where,
)
from asid_cli.reporting.passages import state_problem
from asid_cli.runs.record import SavedRun
from asid_cli.studies.bench.scored_methods import MULTIPLIER_RULE
from asid_cli.studies.bench.spec import EXAMINE

PERTURBED = "perturbed"
MOST_PROBLEMS_SHOWN = 20  # in a table of what was left out
MOST_PROBLEMS_STATED = 6
# With more settings than this, the table by kind of point has only each method's best.
MOST_SETTINGS_SHOWN = 20


def title(run: SavedRun) -> str:
    spec = run.record.spec
    places = ["near their solutions"] if spec["distances"] else []
    if spec.get("solver_tolerances") or spec.get("rounded_digits"):
        places.append("at Ipopt's answers")
    place = " and ".join(places)
    errors = ", under the worst errors" if spec["noise"]["kind"] == "worst" else ""
    return f"Accuracy on {counted(run.record.facts['problems'], 'problem')}, {place}{errors}"


def problems(run: SavedRun) -> list[Block]:
    """Their names, and the statements of the first few that are written as formulas."""
    names, in_formulas = [], {}
    for place, each in enumerate(run.record.spec["problems"], 1):
        if planted := each["planted"]:
            names.append(
                f"{planted['count']} planted with {counted(planted['variables'], 'variable')} and"
                f" {planted['active']} of {planted['inequalities']} inequalities active"
            )
        elif each["source"]:
            names.append(each["name"] or file_name(each["source"]))
        else:
            names.append(each["name"] or f"problem{place}")
            in_formulas[names[-1]] = each
    blocks: list[Block] = [Text(f"The problems: {first_few(names, MOST_PROBLEMS_STATED)}.")]
    for name, problem in list(in_formulas.items())[:MOST_PROBLEMS_STATED]:
        blocks += [Text(f"{name}:"), *state_problem(problem)]
    return blocks


def summary(run: SavedRun) -> list[Block]:
    facts, rows = run.record.facts, summary_rows(run)
    overall = [row for row in where(rows, noise="all") if row["success"]]
    scored = counted(facts["problems"] - len(facts["unscored"]), "problem")
    blocks: list[Block] = []
    if overall:
        text = f"Means over {scored}, with 95% intervals."
        if where(overall, best="false"):
            text += " Each method is at its best setting."
        blocks += [replace(_listing(where(overall, best="true")), caption=text), Text(text)]
    if any(row["point"] not in ("all", PERTURBED) for row in rows):
        blocks += _by_kind_of_point(rows)
    if where(rows, method=EXAMINE):
        blocks += _examine_blocks(rows)
    if run.record.spec["noise"]["kind"] == "worst":
        corners = run.record.spec["noise"]["corners"]
        text = (
            "A case is right only if the method is right at every corner of the error box, or at"
            f" {corners:,} searched corners where there are more. {UPPER_BOUND}"
        )
        blocks.append(Text(text))
    return [*blocks, *_timings(run, where(overall, best="true")), *_losses(run)]


def section(run: SavedRun) -> list[Block]:
    rows = summary_rows(run)
    blocks = [Picture(run.folder / "accuracy.png", _caption(run)), *summary(run)]
    if where(rows, method="auto") and len(distinct(rows, "method")) > 1:
        blocks += _leads_over_auto([row for row in rows if row["noise"] != "all"])
    blocks.append(Picture(run.folder / "errors.png", "Which way each method goes wrong."))
    if where(rows, best="false"):
        overall = [row for row in where(rows, noise="all") if row["success"]]
        blocks.append(_listing(overall, "Every setting"))
    return blocks


def summary_rows(run: SavedRun) -> list[Row]:
    """Release 0.1 had only perturbed points, and wrong rows were not counted before 0.3."""
    return [{"point": PERTURBED, "wrong_rows": ""} | row for row in run.rows("summary.csv")]


def _caption(run: SavedRun) -> str:
    spec, noise = run.record.spec, run.record.spec["noise"]
    sentences = [
        "The share of cases in which the whole active set is right, with 95% intervals over"
        " problems."
    ]
    if spec["distances"]:
        sentences.append(f"Distances are {spec['perturbation']}.")
    if spec.get("solver_tolerances"):
        sentences.append('An "ipopt" point is Ipopt\'s answer at that tolerance.')
    if spec.get("rounded_digits"):
        sentences.append('A "rounded" point is Ipopt\'s default answer to that many digits.')
    if any(noise["levels"]):
        sentences.append(f"The noise is {noise['kind']}.")
    if noise["assumed"] != 1:
        sentences.append(f"Methods are told {noise['assumed']:g} times its level.")
    return " ".join(sentences)


def point_name(row: Row) -> str:
    if row["point"] == PERTURBED:
        return f"distance {number(row['distance'])}"
    origin, amount = row["point"].split()
    return f"{origin} {number(amount)}"


def _by_kind_of_point(rows: list[Row]) -> list[Block]:
    level = min(value(row["noise"]) for row in rows if row["noise"] != "all")
    cells = where([row for row in rows if row["noise"] != "all"], noise=level)
    if len(distinct(cells, "method", "setting")) > MOST_SETTINGS_SHOWN:
        cells = where(cells, best="true")
    lines = [
        [method_label(method), *map(_success_and_rows, where(cells, **method))]
        for method in distinct(cells, "method", "setting")
    ]
    places = distinct(cells, "point", "distance")
    counts = [max(int(row["problems"]) for row in where(cells, **place)) for place in places]
    lines.append(["(problems scored)", *map(str, counts)])
    text = f"The share of problems with the whole set right, at the noise level {number(level)}."
    if any(row["wrong_rows"] for row in cells):
        text += " In brackets is the mean number of wrong rows."
    if where(cells, method=MULTIPLIER_RULE):
        text += f' "{MULTIPLIER_RULE}" reads Ipopt\'s own multipliers, which only its answers have.'
    return [Listing(("Method", *map(point_name, places)), lines, caption=text), Text(text)]


def _success_and_rows(row: Row) -> str:
    wrong = f" ({shown(row['wrong_rows'], '.2f')})" if row["wrong_rows"] else ""
    return shown(row["success"]) + wrong


def _examine_blocks(rows: list[Row]) -> list[Block]:
    lines = []
    for row in where(rows, method=EXAMINE):
        if row["noise"] != "all" and row["success"]:
            right, undecided, failed = (value(row[n]) for n in ("success", "undecided", "failed"))
            wrong = abs(round(1 - right - undecided - failed, 12))
            lines.append([point_name(row), *map(shown, (right, undecided, wrong, failed))])
    text = (
        "examine is given the model, and no added noise. Undecided means that some row is, and"
        " that no decided row is wrong. The reference sets are checked by the same code, and a"
        " problem that it cannot settle is not scored. So this shows whether examine gets back to"
        " the reference from each point, and is no independent test of its verdicts."
    )
    return [Listing(("examine from", "Right", "Undecided", "Wrong", "Failed"), lines), Text(text)]


def _losses(run: SavedRun) -> list[Block]:
    """What the means leave out."""
    facts = run.record.facts
    blocks: list[Block] = []
    for reasons, text in (
        (facts["unscored"], "were not scored. problems.csv lists them all"),
        (_left_out(run), "lost some cases, which no score counts. bench.csv has the cases kept"),
    ):
        if reasons:
            blocks += [
                Caution(f"{len(reasons):,} of {facts['problems']:,} problems {text}."),
                Listing(("Problem", "Reason"), list(reasons.items())[:MOST_PROBLEMS_SHOWN]),
            ]
    return blocks


def _left_out(run: SavedRun) -> dict[str, str]:
    """Runs of format 1 hold this only in problems.csv."""
    if "left_out" in run.record.facts or not (run.folder / "problems.csv").is_file():
        return dict(run.record.facts.get("left_out", {}))
    return {
        row["problem"]: f"{row['undefined']} cases lie outside the functions' domain"
        for row in run.rows("problems.csv")
        if value(row["undefined"]) > 0
    }


def _leads_over_auto(cells: list[Row]) -> list[Block]:
    keys = ("point", "distance", "noise")
    ahead = [row for row in cells if row["method"] != EXAMINE]  # it has the model, and auto has not
    ahead = [row for row in ahead if value(row["lead_over_auto_low"]) > 0]
    leaders = [
        max(where(ahead, **place), key=lambda row: value(row["success"]))
        for place in distinct(ahead, *keys)
    ]
    text = Text(
        f"Some setting of another method leads auto beyond sampling error at {len(leaders)} of the"
        f" {len(distinct(cells, *keys))} pairs of point and noise level (paired 95% intervals, not"
        " corrected for the number of settings)."
    )
    if not leaders:
        return [text]
    lines = [
        [point_name(row), number(row["noise"]), method_label(row), interval(row, "lead_over_auto")]
        for row in leaders
    ]
    return [text, Listing(("Point", "Noise", "Method", "Lead over auto"), lines)]


def _timings(run: SavedRun, rows: list[Row]) -> list[Block]:
    """Apart from the main table, so that table.tex is the same in every run."""
    seconds = {method_label(row): value(row["seconds"]) for row in run.rows("timings.csv")}
    times = [f"{name} {shown(1e6 * seconds[name], ',.1f')}" for name in map(method_label, rows)]
    return [Text(f"Microseconds a case: {'; '.join(times)}.")] if rows else []


def _listing(rows: list[Row], folded: str = "") -> Listing:
    cells = [
        [
            method_label(row),
            interval(row, "success"),
            shown(row["wrong_rows"], ".2f"),
            shown(row["falsely_active"]),
            shown(row["missed"]),
            shown(row["multiplier_error_median"], ".2g"),
        ]
        for row in rows
    ]
    errors = ("Wrong rows", "Falsely active", "Missed", "Median multiplier error")
    return Listing(("Method", "Success", *errors), cells, folded)
