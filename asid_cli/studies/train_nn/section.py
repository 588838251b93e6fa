"""What is said of a network run."""

from collections import Counter
from itertools import product

from asid_cli.core.batch import Floats
from asid_cli.core.errors import counted, first_few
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
)
from asid_cli.reporting.passages import CONDITIONS
from asid_cli.runs.record import SavedRun
from asid_cli.runs.scores import mean_interval, moments
from asid_cli.studies.train_nn.description import departures, is_paper
from asid_cli.studies.train_nn.figure import BAND
from asid_cli.studies.train_nn.seeds import Seeds, mean_success, spread
from asid_cli.studies.train_nn.spec import MODELS, VALUES

CHECKED = ("licq", "strict_complementarity", "second_order")


def summary(run: SavedRun) -> list[Block]:
    seeds = Seeds(run)
    return [
        *_scores(seeds, run.record.spec["batches"]["size"]),
        *_trainings(seeds),
        _gain(seeds),
        *_checked_references(seeds),
        *_cautions(seeds, smooth=bool(run.record.spec["groups"].get("smoothing"))),
    ]


def section(run: SavedRun) -> list[Block]:
    facts = run.record.facts
    exact = (
        "The constraints that each method calls active along the penalty training, from exact"
        f" values. The bars are those of seed {facts['shown_seed']}: {facts['shown_because']}."
    )
    if len(run.record.spec["seeds"]) > 1:
        exact += (
            " Below them is the median over the seeds, with a band from the {}th to the {}th"
            " percentile.".format(*BAND)
        )
    captions = {3: exact, 4: "The same, from the noisy values of random batches of rows."}
    if is_paper(run) and not departures(run):
        captions = {n: f"Figure {n}. {text}" for n, text in captions.items()}
    pictures = (Picture(run.folder / f"figure{n}.png", text) for n, text in captions.items())
    return [*pictures, *summary(run)]


def sweep(run: SavedRun) -> list[Row]:
    seeds = Seeds(run)
    return [
        each | mean_success(seeds, "late", **each) | {"series": f"late, {each['values']}"}
        for each in distinct(seeds.scored, "method", "setting", "values")
        if each["values"] in VALUES
    ]


def _scores(seeds: Seeds, size: int) -> list[Block]:
    rows = []
    for setting, values in product(seeds.best_settings, seeds.kinds_of_values):
        if " with " not in values:  # the authors' settings have a table of their own
            means = (mean_success(seeds, p, values=values, **setting) for p in ("early", "late"))
            name = f"batches of {size}" if values == "batches" else values
            rows.append([method_label(setting), name, *(interval(m, "success") for m in means)])
    text = (
        "The share of right active sets in the first and the last tenth of the iterates: means"
        f" over {counted(seeds.count, 'seed')}, with 95% intervals. No method is told how noisy the"
        " batches are."
    )
    headers = ("Method", "Values", "Right early", "Right late")
    return [Listing(headers, rows, caption=text), Text(text)]


def _trainings(seeds: Seeds) -> list[Block]:
    rows, endings = [], []
    for model in MODELS:
        parts = (seeds.numbers(model, f"{part}_accuracy") for part in ("train", "test"))
        rows.append([model, *(spread(each, ".1%") for each in parts)])
        stopped = Counter(seeds.cells(model, "stopped")).most_common()
        counts = ", ".join(f"{count} {why}" for why, count in stopped)
        endings.append(f"Endings of the {model} training: {counts}.")
    headers = ("Model", "Training accuracy", "Test accuracy")
    text = " ".join(["These are the median and the range over the seeds.", *endings])
    return [Listing(headers, rows), Text(text)]


def _gain(seeds: Seeds) -> Text:
    def mean(gains: Floats) -> str:
        ends = interval(mean_interval("gain", moments(gains)), "gain", "+.1f")
        return f"{ends} points over {counted(len(gains), 'seed')}"

    text = f"Mean gain in test accuracy from the constraints (95% interval): {mean(seeds.gains)}"
    without, within = (seeds.cells(model, "stopped") != "collapsed" for model in MODELS)
    if 0 < (without & within).sum() < seeds.count:
        text += f", and {mean(seeds.gains[without & within])} without a collapse"
    return Text(f"{text}.")


def _checked_references(seeds: Seeds) -> list[Block]:
    checked = seeds.marked("checked")
    if not checked.any():
        return []
    sets = Counter(seeds.cells("constrained", "reference")[checked]).most_common()
    active = first_few(f"{{{names}}} in {count}" for names, count in sets)
    held = [f"{CONDITIONS[key]} in {seeds.marked(key)[checked].sum()}" for key in CHECKED]
    farthest = seeds.numbers("constrained", "final_distance")[checked].max()
    return [
        Text(
            f"In {checked.sum()} of {counted(seeds.count, 'seed')} the reference is a checked KKT"
            f" point, at most {number(farthest, 2)} from the final iterate. The active set is"
            f" {active}. What holds there: {', '.join(held)}."
        )
    ]


def _cautions(seeds: Seeds, *, smooth: bool) -> list[Block]:
    unchecked = ~seeds.marked("checked")
    vanished = seeds.numbers("constrained", "vanished_gradients") > 0
    troubles = {
        "In {}, no KKT point was found beside the final iterate.": unchecked & smooth,
        "In {}, the reference set is not checked: it is what LP-LPEC and the QP themselves find at"
        " the final iterate, which favours them late in the training.": unchecked,
        "In {}, the two disagree there, and the reference set holds what either finds.": (
            unchecked & ~seeds.marked("methods_agree")
        ),
        "In {}, the gradient of an active constraint has vanished, as it does when tanh units"
        " saturate. The theorems do not cover such a point.": vanished,
        "In {}, LICQ fails, which the QP's theorem assumes.": ~seeds.marked("licq"),
    }
    return [
        Caution(text.format(f"{marked.sum()} of {counted(seeds.count, 'seed')}"))
        for text, marked in troubles.items()
        if marked.any()
    ]
