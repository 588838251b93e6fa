"""What is said of a network run."""

from collections import Counter

import numpy as np

from asid_cli.core.errors import counted, first_few
from asid_cli.reporting.blocks import (
    Block,
    Caution,
    Listing,
    Picture,
    Row,
    Text,
    distinct,
    method_label,
    value,
)
from asid_cli.runs.record import SavedRun
from asid_cli.studies.train_nn import description
from asid_cli.studies.train_nn.claims import claims
from asid_cli.studies.train_nn.figure import BAND
from asid_cli.studies.train_nn.seeds import (
    Seeds,
    gain_text,
    mean_and_interval,
    printed,
    spread,
    with_ends,
)
from asid_cli.studies.train_nn.spec import MODELS, VALUES

# The table of every seed: a column of summary.csv -> its header and format.
SEED_COLUMNS = {
    "train_accuracy": ("Training", ".1%"),
    "test_accuracy": ("Test", ".1%"),
    "max_constraint": ("Largest c", ""),
    "iterations": ("Iterations", ",.0f"),
    "active_lp_lpec": ("LP-LPEC", "g"),
    "active_qp": ("QP", "g"),
    "reference_size": ("Reference", "g"),
    "vanished_gradients": ("Vanished", "g"),
}
CONDITIONS = {
    "licq": "LICQ",
    "strict_complementarity": "strict complementarity",
    "second_order": "the second-order condition",
}


def summary(run: SavedRun) -> list[Block]:
    seeds, facts = Seeds(run), run.record.facts
    size = seeds.cells("constrained", "reference_size")[seeds.shown]
    shown = (
        f"The figures show seed {facts['shown_seed']}: {facts['shown_because']}. Its reference set"
        f" holds {size} of {counted(facts['constraints'], 'constraint')}."
    )
    return [
        _trainings(seeds),
        _gain(seeds),
        table(run),
        Text(
            "Right is the share of estimates that are the reference set exactly, in the first and"
            " the last tenth of the iterates: the mean over the seeds, with its 95% interval. No"
            " method is told how noisy the batches are."
        ),
        Text(shown),
        *_checked_references(seeds),
        *_cautions(seeds, smooth=bool(run.record.spec["groups"].get("smoothing"))),
    ]


def section(run: SavedRun, others: list[SavedRun]) -> list[Block]:
    spec, seeds = run.record.spec, Seeds(run)
    caption = "The constraints that each method calls active along the penalty training, on exact"
    caption += " values. The bars are one seed's."
    if seeds.count > 1:
        caption += (
            " Below them is the median over the seeds, with a band from the {}th to the {}th"
            " percentile.".format(*BAND)
        )
    batches = "averaged over {count} batches of {size} rows".format(**spec["batches"])
    blocks = [
        Picture(run.folder / "figure3.png", caption),
        Picture(run.folder / "figure4.png", f"The same, {batches} at each iterate."),
        *summary(run),
    ]
    if description.is_paper(run):
        blocks += [*claims(run), Text(description.SUMMED_LOSS)]
        if not description.has_papers_training(run):
            blocks.append(Caution("The training settings of this run are not the paper's."))
    elif description.is_distinct(run):
        blocks += [_beside(Seeds(each), seeds) for each in others if description.is_paper(each)]
    blocks.append(_every_seed(seeds))
    if spec["data"]["file"] is None:
        blocks.append(Text(description.HEART_DATA))
    return blocks


def table(run: SavedRun) -> Listing:
    seeds, rows = Seeds(run), []
    names = {"batches": f"batches of {run.record.spec['batches']['size']}"}
    for setting in seeds.best_settings():
        for values in seeds.kinds_of_values:
            shares = [
                seeds.scores(f"{phase}_success", values=values, **setting)
                for phase in ("early", "late")
            ]
            cells = []
            for share in shares:
                mean, low, high = mean_and_interval(share, 0, 1)
                cells.append(with_ends(mean, low, high, ".3f"))
            rows.append([method_label(setting), names.get(values, values), *cells])
    caption = (
        "The share of right active sets in the first and the last tenth of the iterates: means"
        f" over {counted(seeds.count, 'seed')}, with 95% intervals."
    )
    return Listing(("Method", "Values", "Right early", "Right late"), rows, caption=caption)


def sweep(run: SavedRun) -> list[Row]:
    seeds, rows = Seeds(run), []
    for setting in distinct(seeds.scored, "method", "setting"):
        for values in VALUES:
            found = mean_and_interval(seeds.scores("late_success", values=values, **setting), 0, 1)
            cells = zip(("success", "success_low", "success_high"), map(str, found), strict=True)
            rows.append(setting | dict(cells) | {"series": f"late, {values}"})
    return rows


def _trainings(seeds: Seeds) -> Listing:
    rows = [[model, *_accuracies(seeds, model), _endings(seeds, model)] for model in MODELS]
    return Listing(("Model", "Training: median (range)", "Test: median (range)", "Stopped"), rows)


def _accuracies(seeds: Seeds, model: str) -> list[str]:
    return [spread(seeds.numbers(model, f"{part}_accuracy"), ".1%") for part in ("train", "test")]


def _endings(seeds: Seeds, model: str) -> str:
    counts = Counter(seeds.cells(model, "stopped")).most_common()
    return ", ".join(f"{count} {why}" for why, count in counts)


def _gain(seeds: Seeds) -> Text:
    text = (
        f"Gain in test accuracy from the constraints, paired over {counted(seeds.count, 'seed')}:"
        f" {gain_text(seeds.gains)}."
    )
    if 0 < (usable := seeds.usable.sum()) < seeds.count:
        text += f" In the {usable} without a collapse: {gain_text(seeds.gains[seeds.usable])}."
    return Text(text)


def _checked_references(seeds: Seeds) -> list[Block]:
    checked = seeds.marked("checked")
    if not checked.any():
        return []
    sets = Counter(seeds.cells("constrained", "reference")[checked]).most_common()
    active = first_few(f"{{{names}}} in {count}" for names, count in sets)
    held = [f"{name} in {seeds.marked(key)[checked].sum()}" for key, name in CONDITIONS.items()]
    farthest = seeds.numbers("constrained", "final_distance")[checked].max()
    return [
        Text(
            f"In {checked.sum()} of {counted(seeds.count, 'seed')} the reference is a checked KKT"
            f" point, at most {printed(farthest, '')} from the final iterate. The active set is"
            f" {active}. What holds there: {', '.join(held)}."
        )
    ]


def _cautions(seeds: Seeds, *, smooth: bool) -> list[Block]:
    unchecked = ~seeds.marked("checked")
    troubles = {
        "No KKT point was found beside the final iterate": unchecked & smooth,
        "LP-LPEC and the QP disagree at the final iterate, so the reference set holds what either"
        " finds,": unchecked & ~seeds.marked("methods_agree"),
        "Gradients of active constraints have vanished": (
            seeds.numbers("constrained", "vanished_gradients") > 0
        ),
        "LICQ, which the QP's theorem assumes, fails": ~seeds.marked("licq"),
    }
    blocks: list[Block] = []
    if unchecked.any():
        text = (
            "Without a checked solution, the reference set is what LP-LPEC and the QP themselves"
            " find at the final iterate. That favours them in the late iterates."
        )
        blocks.append(Text(text))
    for text, marked in troubles.items():
        if marked.any():
            named = first_few(seeds.cells("constrained", "seed")[marked], 20)
            share = f"{marked.sum()} of {counted(seeds.count, 'seed')}"
            blocks.append(Caution(f"{text} in {share}: {named}."))
    return blocks


def _every_seed(seeds: Seeds) -> Listing:
    headers = ["Seed", "Model", "Stopped", *(header for header, _ in SEED_COLUMNS.values())]
    rows = []
    for row in seeds.rows:
        numbers = [printed(value(row[name]), form) for name, (_, form) in SEED_COLUMNS.items()]
        rows.append([row["seed"], row["model"], row["stopped"], *numbers])
    return Listing(headers, rows, "Every seed")


def _beside(paper: Seeds, ours: Seeds) -> Listing:
    def column(seeds: Seeds) -> dict[str, str]:
        def share(marks: np.ndarray) -> str:
            return f"{marks.sum()} of {seeds.count} seeds"

        training, test = _accuracies(seeds, "constrained")
        return {
            "Constrained training accuracy": training,
            "Constrained test accuracy": test,
            "Gain in test accuracy": gain_text(seeds.gains),
            "Size of the reference set": spread(
                seeds.numbers("constrained", "reference_size"), "g"
            ),
            "The reference is a checked KKT point": share(seeds.marked("checked")),
            "LICQ holds": share(seeds.marked("licq")),
            "LP-LPEC and the QP agree at the end": share(seeds.marked("methods_agree")),
        }

    before, after = column(paper), column(ours)
    rows = [(name, before[name], after[name]) for name in before]
    return Listing(("Median (range)", "The paper's recipe", "This one"), rows)
