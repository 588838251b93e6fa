"""Section 5.2's numbers and observations beside ours.

The paper shows one training, and training is chaotic. So nothing here is true or false: a number
is placed within the spread of our seeds, and an observation is counted over them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asid_cli.core.batch import Bools, Floats
from asid_cli.reporting.blocks import (
    NEARLY_ALL,
    Block,
    Claim,
    Comparison,
    Heading,
    Listing,
    Text,
    shown,
    verdict,
)
from asid_cli.runs.record import SavedRun
from asid_cli.runs.scores import share_interval
from asid_cli.studies.train_nn import description
from asid_cli.studies.train_nn.seeds import Seeds, spread
from asid_cli.studies.train_nn.spec import MODELS

SIZES = (1025, 13, 91, 10)  # rows, features, variables and constraints
ACCURACIES = {"train": (0.924, 0.890), "test": (0.785, 0.839)}  # of each of MODELS
LARGEST_CONSTRAINT = 1.1e3  # after the unconstrained training
FEASIBLE = 1e-4  # the paper's only tolerance, which it states for the gradient
SIMILAR = 1  # batch sizes are alike if the mean numbers of constraints found are this near
METHODS = ("lp-lpec", "qp")
# For each setting, its exact and its noisy `values` in identification.csv.
SETTINGS = {
    "As in the text": ("exact", "batches"),
    "Scaled beta": ("exact with scaled beta", "batches with scaled beta"),
    "First rows": ("exact", "batches with first rows"),
    "Both": ("exact with scaled beta", "batches with both"),
}
AUTHORS_CODE = (
    "The authors' public code identifies with two settings that the text does not have. Its beta is"
    " 1e-8 / (1 + |g| + |J|), in 1-norms. And as we read it, without running it, a constraint's"
    " batch repeats the first row of its group. We do not know which version made the paper's"
    " figures. Each number is a count of seeds, on the same trainings and reference sets."
)


class Observation(NamedTuple):
    statement: str
    rule: str  # when one seed shows it
    seen: Bools
    measured: str


def comparison(run: SavedRun) -> Comparison | None:
    if not description.is_paper(run):
        return None
    seeds, changed = Seeds(run), description.departures(run)
    observed = [*_on_training(seeds), *_on_identification(seeds, "exact", "batches")]
    observed += _on_batch_sizes(seeds)
    claims = [_sizes(run), *_numbers(seeds), *map(_counted, observed)]
    if changed:
        return Comparison(f"Figures 3 and 4, with another {' and '.join(changed)}", claims)
    notes = [*_by_setting(seeds), Heading("Differences to keep in mind")]
    return Comparison("Figures 3 and 4", claims, [*notes, *description.NOTES], has_figures=True)


def _sizes(run: SavedRun) -> Claim:
    facts = run.record.facts
    rows = facts["train_rows"] + facts["test_rows"]
    ours = (rows, facts["features"], facts["variables"], facts["constraints"])
    statement = "There are {:,} rows, {} features, {} weights and {} constraints.".format(*SIZES)
    return Claim(statement, "Counted.", "{:,}, {}, {} and {}".format(*ours), verdict(ours == SIZES))


def _numbers(seeds: Seeds) -> Iterator[Claim]:
    for part, rows in (("train", "training"), ("test", "test")):
        for model, paper in zip(MODELS, ACCURACIES[part], strict=True):
            statement = f"The {model} {rows} accuracy is {paper:.1%}."
            yield _placed(statement, paper, seeds.numbers(model, f"{part}_accuracy"), ".1%")
    gain = 100 * np.ptp(ACCURACIES["test"])
    statement = f"The constraints raise test accuracy by {gain:.1f} points."
    yield _placed(statement, gain, seeds.gains, "+.1f")
    largest = seeds.numbers("unconstrained", "max_constraint")
    yield _placed(
        "Without them, the largest constraint is 1.1e3.", LARGEST_CONSTRAINT, largest, ".2g"
    )


def _placed(statement: str, paper: float, ours: Floats, form: str) -> Claim:
    """The paper rounds its numbers, so ours that print as its own does are ties."""
    tied = np.array([shown(each, form) == shown(paper, form) for each in ours])
    below, above = ((side & ~tied).mean() for side in (ours < paper, ours > paper))
    if 1 in (below, above):
        finding = f"{'above' if below else 'below'} our range"
    else:
        finding = f"inside our range, at percentile {100 * (below + tied.mean() / 2):.0f}"
    rule = f"Placed among all {len(ours)} seeds, whose range is in brackets. Ties count half."
    return Claim(statement, rule, f"median {spread(ours, form)}", finding)


def _counted(observation: Observation) -> Claim:
    statement, rule, seen, measured = observation
    _, low, high = share_interval("seen", seen.sum(), len(seen)).values()
    finding = f"seen in {seen.sum()} of {len(seen)} seeds ({low:.0%} to {high:.0%})"
    return Claim(statement, f"{rule} In brackets is the share's 95% interval.", measured, finding)


def _median(numbers: Floats, form: str) -> str:
    return f"median {shown(np.median(numbers), form)}"


def _on_training(seeds: Seeds) -> Iterator[Observation]:
    free, held = (seeds.cells(model, "stopped") == "converged" for model in MODELS)
    before, after = (seeds.numbers(model, "max_constraint") for model in MODELS)
    yield Observation(
        "Without constraints, training converges to an infeasible point.",
        "The gradient meets the paper's tolerance of 1e-4, and some c is above 1e-4.",
        free & (before > FEASIBLE),
        f"{free.sum()} converge",
    )
    yield Observation(
        "With the penalty, it converges to a feasible point.",
        "The gradient meets that tolerance, and no c is above 1e-4. The paper gives none for c.",
        held & (after <= FEASIBLE),
        f"{held.sum()} converge; largest c: {_median(after, '.2g')}",
    )
    lp, qp = (seeds.numbers("constrained", name) for name in ("active_lp_lpec", "active_qp"))
    yield Observation(
        "There both methods find all 10 constraints active.",
        "On exact values, at the final iterate.",
        (lp == SIZES[-1]) & (qp == SIZES[-1]),
        f"LP-LPEC in {(lp == SIZES[-1]).sum()}, the QP in {(qp == SIZES[-1]).sum()}",
    )
    violated = seeds.scores("early_violated", method="qp", values="exact")
    yield Observation(
        "The early iterates violate all the constraints.",
        f"On average {NEARLY_ALL:.0%} of them. Early is the first tenth of the iterates.",
        violated >= NEARLY_ALL * SIZES[-1],
        f"a {_median(violated, '.1f')} of the 10",
    )


def _of_both(seeds: Seeds, name: str, values: str) -> Floats:
    """A score of LP-LPEC and of the QP, as two rows."""
    return np.array([seeds.scores(name, method=method, values=values) for method in METHODS])


def _on_identification(seeds: Seeds, exact: str, noisy: str) -> Iterator[Observation]:
    lp_early, qp_early = _of_both(seeds, "early_success", exact)
    late, noisy_late = (_of_both(seeds, "late_success", values) for values in (exact, noisy))
    added_early, added_late = (
        _of_both(seeds, name, noisy) - _of_both(seeds, name, exact)
        for name in ("early_correct", "late_correct")
    )
    yield Observation(
        "Without noise, LP-LPEC is right even in early iterations.",
        f"It finds the reference set, and no more, in {NEARLY_ALL:.0%} of them.",
        lp_early >= NEARLY_ALL,
        f"right in a {_median(lp_early, '.0%')} of them",
    )
    yield Observation(
        "Without noise, the QP is not yet right in early iterations.",
        "It is right in under half of them.",
        qp_early < 0.5,
        f"right in a {_median(qp_early, '.0%')} of them",
    )
    yield Observation(
        "Without noise, both are right in all late iterations.",
        "Neither is ever wrong in the last tenth of the iterates.",
        late.min(axis=0) == 1,
        "LP-LPEC in {}, the QP in {}".format(*(late == 1).sum(axis=1)),
    )
    yield Observation(
        "Noise makes LP-LPEC find fewer in early iterations.",
        "Its mean number of active constraints found is below that on exact values.",
        added_early[0] < 0,
        f"{_median(added_early[0], '+.2f')} constraints",
    )
    yield Observation(
        "Noise makes the QP find more in late iterations.",
        "Its mean number of active constraints found is above that on exact values.",
        added_late[1] > 0,
        f"fewer in {(added_late[1] < 0).sum()}; already right in {(late[1] == 1).sum()}",
    )
    yield Observation(
        "With noise, both are right in late iterations.",
        f"Each is right on {NEARLY_ALL:.0%} of the batches there.",
        noisy_late.min(axis=0) >= NEARLY_ALL,
        "LP-LPEC in {}, the QP in {}".format(*(noisy_late >= NEARLY_ALL).sum(axis=1)),
    )


def _on_batch_sizes(seeds: Seeds) -> Iterator[Observation]:
    others = [values for values in seeds.kinds_of_values if values.startswith("batches of")]
    changes = [
        _of_both(seeds, name, values) - _of_both(seeds, name, "batches")
        for values in others
        for name in ("early_correct", "late_correct")
    ]
    if changes:
        yield Observation(
            "Other batch sizes give results like those of 32.",
            f"Each method's mean number found changes by at most {SIMILAR}, early and late.",
            np.abs(changes).max(axis=(0, 1)) <= SIMILAR,
            " and ".join(others).replace(" and batches of", " and"),
        )


def _by_setting(seeds: Seeds) -> list[Block]:
    if SETTINGS["Both"][1] not in seeds.kinds_of_values:
        return []
    columns = [_on_identification(seeds, *values) for values in SETTINGS.values()]
    rows = [
        [found[0].statement, *(str(each.seen.sum()) for each in found)]
        for found in zip(*columns, strict=True)
    ]
    table = Listing((f"Seen in how many of {seeds.count} seeds", *SETTINGS), rows)
    return [Heading("With the settings of the authors' code"), Text(AUTHORS_CODE), table]
