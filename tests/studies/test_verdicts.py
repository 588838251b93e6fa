"""Each statement of the paper holds on made-up results that agree with it, and can fail."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from asid_cli.files.spec_file import SpecFile
from asid_cli.reporting.blocks import FAILS, HOLDS, UNDECIDED, UNTESTED, Listing
from asid_cli.studies.grid.claims import paper_blocks
from asid_cli.studies.grid.spec import GridSpec
from asid_cli.studies.track import claims as track
from asid_cli.studies.track.spec import TrackSpec
from asid_cli.studies.train_nn import claims as network
from asid_cli.studies.train_nn.seeds import exact_share_interval, median_interval


def saved_run(spec, facts, **tables):
    def rows(name):
        return [{k: str(v) for k, v in row.items()} for row in tables[name.removesuffix(".csv")]]

    return SimpleNamespace(record=SimpleNamespace(spec=spec, facts=facts), rows=rows)


def shipped(name, model):
    return SpecFile(name).parse(model).model_dump(mode="json")


def verdicts(blocks):
    return {row[0]: row[-1] for b in blocks if isinstance(b, Listing) for row in b.rows}


def assert_only(found, expected):
    """`expected` has the verdicts other than "holds", by some words of their statements."""
    assert found
    for words, verdict in expected.items():
        (statement,) = (each for each in found if words in each)
        assert found.pop(statement) == verdict, statement
    assert set(found.values()) <= {HOLDS}, found


def on_a_grid(figure=1, near=317, licq=True, **changed):
    """Success at the three noise levels, over the grid and near x*."""
    shares = {"lp": [0.3] * 3, "qp": [0.7] * 3, "lp_near": [1, 1, 0.8], "qp_near": [1] * 3}
    shares |= changed
    summary = [
        {"method": method, "noise": noise, "points": 40_000, "points_near": near}
        | {"success": shares[key][level], "success_near": shares[f"{key}_near"][level]}
        for key, method in (("lp", "lp-lpec"), ("qp", "qp"))
        for level, noise in enumerate((0, 0.01, 0.1))
    ]
    conditions = {"licq": licq, "strict_complementarity": True}
    reference = {"active": ["c1", "c2"][-figure:], "conditions": conditions}
    spec = shipped(f"paper-figure{figure}", GridSpec)
    return verdicts(paper_blocks(saved_run(spec, {"reference": reference}, summary=summary)))


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        ({}, {}),
        ({"licq": False}, {"LICQ": FAILS}),
        ({"qp_near": [1, 0.9, 0.9]}, {"robust": FAILS}),
        ({"qp_near": [1, 0.98, 0.98]}, {"robust": UNDECIDED}),
        ({"near": 5}, {"robust": UNDECIDED, "less reliable": UNDECIDED}),
        # Two misses in 2,536 draws show nothing.
        ({"lp_near": [1, 1, 1 - 2 / 2536]}, {"less reliable": FAILS, "probability": FAILS}),
        ({"lp_near": [1] * 3, "qp": [0.7, 0.7, 0.6]}, {"probability": FAILS}),
        ({"lp_near": [1, 0.8, 0.8]}, {"robust": FAILS, "less reliable": UNDECIDED}),
        ({"lp": [0.3, 0.3, 0.69]}, {"less often": FAILS}),
        ({"figure": 2}, {"more often": FAILS}),
        ({"figure": 2, "lp": [0.9] * 3}, {}),
    ],
)
def test_the_statements_on_figures_1_and_2(changed, expected):
    assert_only(on_a_grid(**changed), expected)


def test_another_problem_is_not_judged_as_the_papers():
    spec = shipped("paper-figure1", GridSpec)
    spec["problem"]["minimize"] = "x1"
    assert paper_blocks(saved_run(spec, {})) == []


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
    assert_only(verdicts(track.claims(run)), expected)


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


def on_the_network(where=None, changed=None, seeds=range(20), scored=SCORED, variables=91):
    """With these cells changed, in the rows for `where` of some of the 20 seeds."""
    summary, identification = [], []
    for seed in range(20):
        changes = {where: changed} if seed in seeds else {}
        for model, cells in TRAININGS.items():
            summary.append({"model": model} | cells | ENDING | changes.get(model, {}))
        for (method, values), scores in scored.items():
            row = {"method": method, "values": values} | dict(zip(SCORES, scores, strict=True))
            identification.append(row | changes.get((method, values), {}))
    facts = {"train_rows": 820, "test_rows": 205, "features": 13, "constraints": 10}
    facts |= {"variables": variables, "shown_seed": 0}
    run = saved_run({"seeds": range(20)}, facts, summary=summary, identification=identification)
    return verdicts(network.claims(run))


@pytest.mark.parametrize(
    ("where", "changed", "failing"),
    [
        (None, None, []),
        ("unconstrained", {"train_accuracy": 0.96}, ["accuracy is 92.4%"]),
        ("constrained", {"train_accuracy": 0.85}, ["accuracy is 89.0%"]),
        ("unconstrained", {"test_accuracy": 0.75}, ["accuracy is 78.5%"]),
        ("constrained", {"test_accuracy": 0.88}, ["accuracy is 83.9%"]),
        ("constrained", {"test_accuracy": 0.83}, ["over 5 points"]),
        ("unconstrained", {"max_constraint": 30}, ["1.1e3"]),
        ("unconstrained", {"max_constraint": 0}, ["1.1e3", "an infeasible"]),
        ("unconstrained", {"stopped": "stalled"}, ["an infeasible"]),
        ("constrained", {"stopped": "stalled"}, ["a feasible"]),
        ("constrained", {"max_constraint": 1e-5}, ["a feasible"]),
        ("constrained", {"active_lp_lpec": 9}, ["LP-LPEC finds all"]),
        ("constrained", {"active_qp": 9}, ["QP finds all"]),
        (("lp-lpec", "exact"), {"early_success": 0.8}, ["even in early"]),
        (("qp", "exact"), {"early_violated": 8}, ["violate all"]),
        (("qp", "exact"), {"early_success": 0.6}, ["not yet right"]),
        (("qp", "exact"), {"late_success": 0.99}, ["all late"]),
        (("lp-lpec", "exact"), {"late_success": 0.99}, ["all late"]),
        (("lp-lpec", "exact"), {"early_correct": 8}, ["find fewer"]),
        (("qp", "exact"), {"late_correct": 10}, ["find more"]),
        (("lp-lpec", "batches"), {"late_success": 0.8}, ["still right", "With noise, both"]),
        (("qp", "batches"), {"late_success": 0.8}, ["With noise, both"]),
        (("qp", "batches of 16"), {"late_correct": 8.5}, ["Other batch sizes"]),
        (("lp-lpec", "batches of 16"), {"early_correct": 9.5}, ["Other batch sizes"]),
    ],
)
def test_the_statements_on_the_network(where, changed, failing):
    assert_only(on_the_network(where, changed), dict.fromkeys(failing, FAILS))


@pytest.mark.parametrize(
    ("count", "verdict"), [(5, HOLDS), (6, UNDECIDED), (14, UNDECIDED), (15, FAILS)]
)
def test_it_takes_15_of_20_seeds(count, verdict):
    found = on_the_network("constrained", {"active_qp": 9, "train_accuracy": 0.5}, range(count))
    assert_only(found, {"QP finds all": verdict, "accuracy is 89.0%": verdict})


def test_a_gain_that_scatters_other_sizes_and_no_other_batches():
    scattered = on_the_network("constrained", {"test_accuracy": 0.829}, range(8))
    assert_only(scattered, {"over 5 points": UNDECIDED})
    assert_only(on_the_network(variables=90), {"91 variables": FAILS})
    one_size = dict(list(SCORED.items())[:4])
    assert_only(on_the_network(scored=one_size), {"Other batch sizes": UNTESTED})


@pytest.mark.parametrize("count", [6, 9, 20, 41])
def test_the_intervals_over_seeds_against_scipy(count):
    numbers = np.random.default_rng(count).standard_normal(count)
    assert median_interval(numbers) == tuple(stats.quantile_test(numbers).confidence_interval())
    for marks in (numbers > 0.5, numbers > -9, numbers > 9):
        expected = stats.binomtest(marks.sum(), count).proportion_ci()
        assert exact_share_interval(marks) == pytest.approx(tuple(expected))
    assert np.isnan(median_interval(numbers[:5])).all()
