"""Each finding follows made-up results: those that agree with the paper, and those that do not."""

from itertools import product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from asid_cli.files.spec_file import SpecFile
from asid_cli.reporting.blocks import FAILS, HOLDS, UNDECIDED, Listing
from asid_cli.studies.grid import claims as grid
from asid_cli.studies.grid.spec import GridSpec
from asid_cli.studies.track import claims as track
from asid_cli.studies.track.spec import TrackSpec
from asid_cli.studies.train_nn import claims as network
from asid_cli.studies.train_nn.spec import NetworkSpec


def saved_run(spec, facts, **tables):
    def rows(name):
        return [{k: str(v) for k, v in row.items()} for row in tables[name.removesuffix(".csv")]]

    record = SimpleNamespace(spec=spec, facts=facts)
    return SimpleNamespace(record=record, rows=rows, folder=Path("absent"))


def shipped(name, model):
    return SpecFile(name).parse(model).model_dump(mode="json")


def verdicts(comparison):
    return {claim.statement: claim.finding for claim in comparison.claims}


def assert_only(found, expected):
    """`expected` has the verdicts other than "holds", by some words of their statements."""
    assert found
    for words, verdict in expected.items():
        (statement,) = (each for each in found if words in each)
        assert found.pop(statement) == verdict, statement
    assert set(found.values()) <= {HOLDS}, found


def on_a_grid(figure=1, points=400, licq=True, **changed):
    """Success at the three noise levels: over the grid, and where it is right without noise."""
    shares = {"lp": [0.3] * 3, "qp": [0.7] * 3, "lp_kept": [1, 0.95, 0.6], "qp_kept": [1] * 3}
    shares |= changed
    summary = [
        {"method": method, "noise": noise, "points_kept": points, "nearest_failure": 0.02}
        | {"success": shares[key][level], "success_kept": shares[f"{key}_kept"][level]}
        for key, method in (("qp", "qp"), ("lp", "lp-lpec"))
        for level, noise in enumerate((0, 0.01, 0.1))
    ]
    conditions = {"licq": licq, "strict_complementarity": True}
    reference = {"active": ["c1", "c2"][-figure:], "conditions": conditions, "x": {}}
    spec = shipped(f"paper-figure{figure}", GridSpec)
    return grid.comparison(saved_run(spec, {"reference": reference}, summary=summary))


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        ({}, {}),
        ({"licq": False}, {"LICQ": FAILS}),
        ({"qp_kept": [1, 0.85, 0.8]}, {"robust": FAILS}),
        ({"points": 5}, {"robust": UNDECIDED, "less reliable": UNDECIDED}),
        ({"lp_kept": [1] * 3}, {"less reliable": FAILS}),
        ({"lp_kept": [1] * 3, "qp_kept": [1, 1, 0.99]}, {}),  # "in some cases"
        ({"qp_kept": [1, 0.95, 0.99]}, {"less reliable": FAILS}),
        ({"lp": [0.3, 0.3, 0.71]}, {"less often": FAILS}),
        ({"figure": 2}, {"more often": FAILS}),
        ({"figure": 2, "lp": [0.9] * 3}, {}),
    ],
)
def test_the_statements_on_figures_1_and_2(changed, expected):
    assert_only(verdicts(on_a_grid(**changed)), expected)


def test_what_is_measured_on_a_grid():
    _, small, large, lead = (claim.measured for claim in on_a_grid().claims)
    assert small == "LP-LPEC loses 5% of its right sets and the QP 0%, the nearest 0.02 from x*"
    assert large.startswith("LP-LPEC loses 40% ")
    assert lead.startswith("30% against 70%")


def test_another_problem_is_not_judged_as_the_papers():
    spec = shipped("paper-figure1", GridSpec)
    spec["problem"]["minimize"] = "x1"
    assert grid.comparison(saved_run(spec, {})) is None


@pytest.mark.parametrize(
    ("method", "decay", "changed", "expected"),
    [
        ("qp", 0, {}, {}),
        ("lp-lpec", 0, {"late_success": (0.95, 0.99)}, {"some probability": FAILS}),
        ("lp-lpec", 0, {"late_success": (0.85, 0.95)}, {"some probability": UNDECIDED}),
        ("lp-lpec", 0.75, {"settled": (0.5, 0.8)}, {"shrinking": FAILS}),
        ("qp", 0, {"settled": (0.85, 1)}, {"the QP": UNDECIDED}),
        ("qp", 0.75, {"settled": (0, 0.1)}, {}),
    ],
)
def test_the_statements_on_the_theorems(method, decay, changed, expected):
    summary = []
    for estimate, name, rate in product(("pooled", "single"), ("lp-lpec", "qp"), (0, 0.75)):
        ends = {"late_success": (0.7, 0.8), "settled": (0.96, 1), "final_distance": (0, 1)}
        if (estimate, name, rate) == ("single", method, decay):
            ends |= changed
        row = {"estimate": estimate, "method": name, "decay": rate}
        for key, (low, high) in ends.items():
            row |= {key: (low + high) / 2, f"{key}_low": low, f"{key}_high": high}
        summary.append(row)
    run = saved_run(shipped("track-theorems", TrackSpec), {}, summary=summary)
    assert_only(verdicts(track.comparison(run)), expected)


# One seed that goes as section 5.2 says.
TRAININGS = {
    "unconstrained": {"train_accuracy": 0.924, "test_accuracy": 0.785, "max_constraint": 1.1e3},
    "constrained": {"train_accuracy": 0.89, "test_accuracy": 0.839, "max_constraint": 0},
}
ENDING = {"stopped": "converged", "active_lp_lpec": 10, "active_qp": 10}
SCORES = ("early_success", "late_success", "early_correct", "late_correct", "early_violated")
SCORED = {
    ("lp-lpec", "exact"): (1, 1, 10, 10, 10),
    ("qp", "exact"): (0, 1, 3, 9, 10),
    ("lp-lpec", "batches"): (0.5, 1, 8, 10, 10),
    ("qp", "batches"): (0, 1, 4, 10, 10),
    ("lp-lpec", "batches of 16"): (0.5, 1, 7.5, 10, 10),
    ("qp", "batches of 16"): (0, 1, 4.5, 10, 10),
}


def on_the_network(where=None, changed=None, seeds=range(20), scored=SCORED, **spec):
    """With these cells changed, in the rows for `where` of some of the 20 seeds."""
    summary, identification = [], []
    for seed in range(20):
        changes = {where: changed} if seed in seeds else {}
        for model, cells in TRAININGS.items():
            summary.append({"model": model} | cells | ENDING | changes.get(model, {}))
        for (method, values), scores in scored.items():
            row = {"method": method, "setting": "", "values": values}
            row |= dict(zip(SCORES, scores, strict=True))
            identification.append(row | changes.get((method, values), {}))
    facts = {"train_rows": 820, "test_rows": 205, "features": 13, "constraints": 10}
    facts |= {"variables": 91, "shown_seed": 0}
    spec = shipped("paper-network", NetworkSpec) | spec
    return network.comparison(
        saved_run(spec, facts, summary=summary, identification=identification)
    )


def finding(comparison, words):
    (found,) = (claim.finding for claim in comparison.claims if words in claim.statement)
    return found


@pytest.mark.parametrize(
    ("where", "changed", "lost"),
    [
        (None, None, []),
        ("unconstrained", {"max_constraint": 1e-5}, ["an infeasible"]),
        ("unconstrained", {"stopped": "stalled"}, ["an infeasible"]),
        ("constrained", {"stopped": "stalled"}, ["a feasible"]),
        ("constrained", {"max_constraint": 1e-5}, []),
        ("constrained", {"max_constraint": 1e-3}, ["a feasible"]),
        ("constrained", {"active_lp_lpec": 9}, ["find all 10"]),
        ("constrained", {"active_qp": 9}, ["find all 10"]),
        (("lp-lpec", "exact"), {"early_success": 0.8}, ["even in early"]),
        (("qp", "exact"), {"early_violated": 8}, ["violate all"]),
        (("qp", "exact"), {"early_success": 0.6}, ["not yet right"]),
        (("qp", "exact"), {"late_success": 0.99}, ["all late"]),
        (("lp-lpec", "exact"), {"late_success": 0.99}, ["all late"]),
        (("lp-lpec", "exact"), {"early_correct": 8}, ["find fewer"]),
        (("qp", "exact"), {"late_correct": 10}, ["find more"]),
        (("lp-lpec", "batches"), {"late_success": 0.8}, ["With noise, both"]),
        (("qp", "batches"), {"late_success": 0.8}, ["With noise, both"]),
        (("qp", "batches of 16"), {"late_correct": 8.5}, ["Other batch sizes"]),
        (("lp-lpec", "batches of 16"), {"early_correct": 9.5}, ["Other batch sizes"]),
    ],
)
def test_an_observation_is_counted_over_the_seeds(where, changed, lost):
    claims = on_the_network(where, changed, range(7)).claims
    counted = [claim for claim in claims if claim.finding.startswith("seen")]
    assert len(counted) == 11
    for claim in counted:
        count = 13 if any(words in claim.statement for words in lost) else 20
        low, high = stats.binomtest(count, 20).proportion_ci(method="wilson")
        assert claim.finding == f"seen in {count} of 20 seeds ({low:.0%} to {high:.0%})"


@pytest.mark.parametrize(
    ("model", "column", "words"),
    [
        ("unconstrained", "train_accuracy", "92.4%"),
        ("constrained", "train_accuracy", "89.0%"),
        ("unconstrained", "test_accuracy", "78.5%"),
        ("constrained", "test_accuracy", "83.9%"),
        ("constrained", "test_accuracy", "5.4 points"),
        ("unconstrained", "max_constraint", "1.1e3"),
    ],
)
def test_a_number_is_placed_within_our_spread_and_is_never_false(model, column, words):
    paper = TRAININGS[model][column]
    place = stats.percentileofscore(np.r_[[0.9 * paper] * 6, [paper] * 14], paper, "mean")
    some = on_the_network(model, {column: 0.9 * paper}, range(6))
    assert finding(some, words) == f"inside our range, at percentile {place:.0f}"
    for factor, side in ((0.9, "above"), (1.06, "below")):
        every = on_the_network(model, {column: factor * paper})
        assert finding(every, words) == f"{side} our range"
        assert FAILS not in verdicts(every).values()


def test_each_setting_is_counted_from_its_own_trials():
    scored = dict(SCORED)
    for method in ("lp-lpec", "qp"):
        scored[method, "exact with scaled beta"] = SCORED[method, "exact"]
        for name in ("scaled beta", "first rows", "both"):
            scored[method, f"batches with {name}"] = SCORED[method, "batches"]

    def counts(values, changed, words):
        notes = on_the_network(("lp-lpec", values), changed, range(5), scored).notes
        (table,) = (each for each in notes if isinstance(each, Listing))
        assert table.headers[1:] == ("As in the text", "Scaled beta", "First rows", "Both")
        return next(" ".join(row[1:]) for row in table.rows if words in row[0])

    assert counts("exact with scaled beta", {"early_success": 0}, "even in") == "20 15 20 15"
    assert counts("batches with scaled beta", {"early_correct": 10}, "fewer") == "20 15 20 20"
    assert counts("batches with first rows", {"early_correct": 10}, "fewer") == "20 20 15 20"
    assert counts("batches with both", {"early_correct": 10}, "fewer") == "20 20 20 15"


def test_a_run_that_departs_from_the_paper_says_so_and_does_not_open_the_report():
    assert on_the_network().has_figures
    batches = shipped("paper-network", NetworkSpec)["batches"] | {"groups": "first-row"}
    changed = on_the_network(batches=batches)
    assert not changed.has_figures
    assert changed.place.endswith("with another kind of batch")
    assert on_the_network(hidden=5) is None
