"""Section 5.2's numbers and statements beside ours.

The paper shows one training, and training is chaotic. So each verdict asks whether what the paper
reports is typical of its recipe, from a 95% interval over the seeds.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.reporting.blocks import (
    DASH,
    UNTESTED,
    Block,
    Heading,
    Text,
    judge,
    statements,
    verdict,
)
from asid_cli.runs.record import SavedRun
from asid_cli.studies.train_nn.seeds import (
    Seeds,
    exact_share_interval,
    gain_text,
    mean_and_interval,
    median_interval,
    printed,
    with_ends,
)
from asid_cli.studies.train_nn.spec import VALUES

Claim = tuple[str, str, str, str]  # the statement, its rule, what was measured, and the verdict

SIZES = (1025, 13, 91, 10)  # rows, features, variables and constraints
ACCURACIES = {
    ("unconstrained", "train"): 0.924,
    ("unconstrained", "test"): 0.785,
    ("constrained", "train"): 0.890,
    ("constrained", "test"): 0.839,
}
LARGEST_CONSTRAINT = 1.1e3  # after the unconstrained training
GAIN = 5  # points of test accuracy

# How near the paper's number our median has to be.
ACCURACY_MARGIN = 0.03  # about the standard error of an accuracy on the 205 test rows
SIZE_FACTOR = 3  # half an order of magnitude
FEASIBLE = 1e-6  # the paper gives no tolerance, and this is the usual one of solvers
NEARLY_FEASIBLE = 1e-4  # its tolerance on the gradient; the count with this is given too
MOSTLY = 0.9  # the share of iterates, or of constraints, that stands for "all"
SIMILAR = 1  # batch sizes are alike if the mean numbers of constraints found are this near
METHODS = ("lp-lpec", "qp")


@dataclass(frozen=True)
class BySeed:
    statement: str
    rule: str  # when it is true of one seed
    true: Bools
    aside: str = ""  # follows the count


def claims(run: SavedRun) -> list[Block]:
    seeds, constraints = Seeds(run), run.record.facts["constraints"]
    by_seed = [
        *_on_training(seeds, constraints),
        *_without_noise(seeds, constraints),
        *_with_noise(seeds),
    ]
    return [
        Heading("Section 5.2 of the paper: its numbers"),
        Text(
            "The paper shows one training, so we ask whether its numbers are typical. One holds if"
            " the 95% interval of our median over the seeds, in brackets, is within the margin, and"
            " fails if all of it is outside. Where some seeds lie on each side of the paper's"
            " number, its training is one that could have happened here."
        ),
        statements([_sizes(run), *_numbers(seeds), _gain(seeds)]),
        Heading("Section 5.2 of the paper: its statements"),
        Text(
            "A statement holds if it is true in most seeds: the 95% interval of their share, in"
            " brackets, is above one half. It fails if the interval is below. Every seed counts,"
            " however its training stopped. Early and late are the first and last tenth of the"
            " iterates, and an estimate is right if it is the whole reference set and no more."
        ),
        statements([*map(_in_most_seeds, by_seed), _other_batch_sizes(seeds)]),
    ]


def _sizes(run: SavedRun) -> Claim:
    facts = run.record.facts
    rows = facts["train_rows"] + facts["test_rows"]
    ours = (rows, facts["features"], facts["variables"], facts["constraints"])
    return (
        "There are {:,} rows, {} features, {} variables and {} constraints.".format(*SIZES),
        "Counted.",
        "{:,}, {}, {} and {}".format(*ours),
        verdict(ours == SIZES),
    )


def _numbers(seeds: Seeds) -> Iterator[Claim]:
    for (model, part), paper in ACCURACIES.items():
        rows = "training" if part == "train" else part
        ours = seeds.numbers(model, f"{part}_accuracy")
        yield (
            f"The {model} network's {rows} accuracy is {paper:.1%}.",
            f"Within {100 * ACCURACY_MARGIN:g} points.",
            *_median_within(ours, paper, paper - ACCURACY_MARGIN, paper + ACCURACY_MARGIN, ".1%"),
        )
    ours, paper = seeds.numbers("unconstrained", "max_constraint"), LARGEST_CONSTRAINT
    yield (
        "The unconstrained network's largest constraint value is 1.1e3.",
        f"Within a factor of {SIZE_FACTOR}.",
        *_median_within(ours, paper, paper / SIZE_FACTOR, paper * SIZE_FACTOR, ""),
    )


def _median_within(
    ours: Floats, paper: float, least: float, most: float, form: str
) -> tuple[str, str]:
    low, high = median_interval(ours)
    median = with_ends(float(np.median(ours)), low, high, form)
    measured = f"{median}; {(ours >= paper).sum()} of {len(ours)} seeds reach the paper's"
    return measured, judge(low, high, at_least=least, at_most=most)


def _gain(seeds: Seeds) -> Claim:
    gains = seeds.gains
    _, low, high = mean_and_interval(gains)
    return (
        f"The constraints raise test accuracy by over {GAIN} points.",
        "The mean gain, paired by seed. The paper claims it of one case only.",
        f"{gain_text(gains)}; true in {(gains > GAIN).sum()} of {seeds.count} seeds",
        judge(low, high, at_least=GAIN),
    )


def _in_most_seeds(claim: BySeed) -> Claim:
    low, high = exact_share_interval(claim.true)
    ends = f"{printed(low, '.0%')} to {printed(high, '.0%')}"
    measured = f"true in {claim.true.sum()} of {len(claim.true)} seeds ({ends}){claim.aside}"
    return claim.statement, claim.rule, measured, judge(low, high, at_least=0.5)


def _on_training(seeds: Seeds, constraints: int) -> Iterator[BySeed]:
    def converged(model: str) -> Bools:
        return np.asarray(seeds.cells(model, "stopped") == "converged")

    yield BySeed(
        "Without constraints, training converges to an infeasible point.",
        f"It meets the tolerance, with some c above {printed(FEASIBLE, '')}.",
        converged("unconstrained") & (seeds.numbers("unconstrained", "max_constraint") > FEASIBLE),
    )
    largest = seeds.numbers("constrained", "max_constraint")
    nearly = converged("constrained") & (largest <= NEARLY_FEASIBLE)
    yield BySeed(
        "With the penalty, training converges to a feasible point.",
        f"It meets the tolerance, with no c above {printed(FEASIBLE, '')}.",
        converged("constrained") & (largest <= FEASIBLE),
        f", but in {nearly.sum()} if c may reach {printed(NEARLY_FEASIBLE, '')}",
    )
    for title, column in (("LP-LPEC", "active_lp_lpec"), ("the QP", "active_qp")):
        yield BySeed(
            f"At the final iterate, {title} finds all 10 constraints active.",
            "On exact values.",
            seeds.numbers("constrained", column) == constraints,
        )


def _of_both(seeds: Seeds, name: str, values: str) -> Floats:
    """A score of LP-LPEC and of the QP, as two rows."""
    return np.array([seeds.scores(name, method=method, values=values) for method in METHODS])


def _without_noise(seeds: Seeds, constraints: int) -> Iterator[BySeed]:
    lp_early, qp_early = _of_both(seeds, "early_success", "exact")
    yield BySeed(
        "Without noise, LP-LPEC is right even in early iterations.",
        f"Right in {MOSTLY:.0%} of them.",
        lp_early >= MOSTLY,
    )
    yield BySeed(
        "The early iterates violate all the constraints.",
        f"On average {MOSTLY:.0%} of them.",
        seeds.scores("early_violated", method="qp", values="exact") >= MOSTLY * constraints,
    )
    yield BySeed(
        "Without noise, the QP is not yet right in early iterations.",
        "Right in under half of them.",
        qp_early < 0.5,
    )
    yield BySeed(
        "Without noise, both methods are right in all late iterations.",
        "Neither is ever wrong there.",
        (_of_both(seeds, "late_success", "exact") == 1).all(axis=0),
    )


def _with_noise(seeds: Seeds) -> Iterator[BySeed]:
    def added_by_noise(name: str, method: str) -> Floats:
        noisy = seeds.scores(name, method=method, values="batches")
        return noisy - seeds.scores(name, method=method, values="exact")

    lp_late, qp_late = _of_both(seeds, "late_success", "batches")
    yield BySeed(
        "Noise makes LP-LPEC find fewer active constraints in early iterations.",
        "On average, against exact values.",
        added_by_noise("early_correct", "lp-lpec") < 0,
    )
    yield BySeed(
        "With noise, LP-LPEC is still right in late iterations.",
        f"Right on {MOSTLY:.0%} of their batches.",
        lp_late >= MOSTLY,
    )
    yield BySeed(
        "Noise makes the QP find more active constraints in late iterations.",
        "On average, against exact values.",
        added_by_noise("late_correct", "qp") > 0,
    )
    yield BySeed(
        "With noise, both methods are right in late iterations.",
        f"Each is right on {MOSTLY:.0%} of their batches.",
        (lp_late >= MOSTLY) & (qp_late >= MOSTLY),
    )


def _other_batch_sizes(seeds: Seeds) -> Claim:
    statement = "Other batch sizes give results like those of 32."
    others = [values for values in seeds.kinds_of_values if values not in VALUES]
    if not others:
        return statement, "It needs batches.other_sizes.", DASH, UNTESTED
    changes = [
        _of_both(seeds, name, values) - _of_both(seeds, name, "batches")
        for values in others
        for name in ("early_correct", "late_correct")
    ]
    rule = (
        f"On {' and '.join(others)}, each method's mean number of active constraints found"
        f" changes by at most {SIMILAR}, early and late."
    )
    return _in_most_seeds(BySeed(statement, rule, np.abs(changes).max(axis=(0, 1)) <= SIMILAR))
