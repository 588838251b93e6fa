"""What is said of a network run."""

from collections import Counter

from asid_cli.core.errors import counted, first_few
from asid_cli.reporting.blocks import Block, Caution, Heading, Listing, Picture, Text, shown
from asid_cli.reporting.passages import matches
from asid_cli.runs.record import SavedRun
from asid_cli.studies.train_nn.claims import claims
from asid_cli.studies.train_nn.seeds import MODELS, Seeds, spread
from asid_cli.studies.train_nn.spec import NetworkSpec

DEFINING = (
    "data",
    "monotone",
    "split",
    "groups",
    "hidden",
    "batches",
    "methods.lp-lpec",
    "methods.qp",
)
HEART_DATA = (
    "The data is UCI Heart Disease (Janosi, Steinbrunn, Pfisterer and Detrano, 1989; doi"
    " 10.24432/C52P4X; CC BY 4.0), in a widely copied version with the paper's 1,025 rows. They"
    " hold 302 distinct patients. Against the original the label is inverted: 1 means no disease,"
    " so with labels as they come the constraints make predicted health rise with cholesterol."
    " Whether the authors' copy was the same is not known. This is an optimization experiment and"
    " no medical tool."
)


def summary(run: SavedRun) -> list[Block]:
    seeds, facts = Seeds(run), run.record.facts
    total = counted(seeds.count, "seed")
    rows = [
        [
            model,
            *(
                spread(seeds.numbers(model, f"{part}_accuracy"), ".1%")
                for part in ("train", "test")
            ),
            _endings(seeds, model),
        ]
        for model in MODELS
    ]
    gain = f"Gain in test accuracy from the constraints, paired over {total}: {seeds.gain_text()}."
    if 0 < seeds.usable.sum() < seeds.count:
        gain += f" In the {seeds.usable.sum()} without a collapse: {seeds.gain_text(seeds.usable)}."
    blocks: list[Block] = [
        Listing(("Model", "Training: median (range)", "Test: median (range)", "Stopped"), rows),
        Text(gain),
        Text(
            f"The figures show seed {facts['shown_seed']}: {facts['shown_because']}. Its reference "
            f"set holds {seeds.cells('constrained', 'reference_size')[seeds.shown]} of "
            f"{counted(facts['constraints'], 'constraint')}."
        ),
    ]
    for marked, text in (
        (
            seeds.cells("constrained", "methods_agree") != "true",
            (
                "LP-LPEC and the QP disagree at the final iterate, so the reference set holds what"
                " either finds,"
            ),
        ),
        (
            seeds.numbers("constrained", "vanished_gradients") > 0,
            "Gradients of active constraints have vanished",
        ),
        (
            seeds.cells("constrained", "licq") != "true",
            "LICQ, which the QP's theorem assumes, fails at the final iterate",
        ),
    ):
        if marked.any():
            named = first_few(seeds.cells("constrained", "seed")[marked], 20)
            blocks.append(Caution(f"{text} in {marked.sum()} of {total}: {named}."))
    return blocks


def section(run: SavedRun, others: list[SavedRun]) -> list[Block]:
    spec, seeds = run.record.spec, Seeds(run)
    lead = (
        "Constraints found active at each iterate of the penalty training, against the set at"
        " its end"
    )
    batches = "averaged over {count} batches of {size} rows".format(**spec["batches"])
    blocks = [
        Picture(run.folder / "figure3.png", f"{lead}, on exact values."),
        Picture(run.folder / "figure4.png", f"The same, {batches}."),
        *summary(run),
    ]
    if _is_paper(run):
        blocks += claims(run)
        if not matches(run, "paper-network", NetworkSpec, "training"):
            blocks.append(Caution("The training settings of this run are not the paper's."))
    elif matches(run, "network-distinct", NetworkSpec, *DEFINING):
        blocks += [
            block for other in others if _is_paper(other) for block in _changes(Seeds(other), seeds)
        ]
    forms = {
        "train_accuracy": ".1%",
        "test_accuracy": ".1%",
        "max_constraint": ".2g",
        "iterations": ",.0f",
        "active_lp_lpec": "g",
        "active_qp": "g",
        "vanished_gradients": "g",
    }
    headers = (
        "Seed",
        "Model",
        "Stopped",
        "Training",
        "Test",
        "Largest c",
        "Iterations",
        "LP-LPEC",
        "QP",
        "Vanished",
    )
    cells = [
        [
            row["seed"],
            row["model"],
            row["stopped"],
            *(shown(row[name], form) for name, form in forms.items()),
        ]
        for row in seeds.rows
    ]
    blocks.append(Listing(headers, cells, "Every seed"))
    return [*blocks, Text(HEART_DATA)] if spec["data"]["file"] is None else blocks


def _is_paper(run: SavedRun) -> bool:
    return run.record.study == "train-nn" and matches(run, "paper-network", NetworkSpec, *DEFINING)


def _endings(seeds: Seeds, model: str) -> str:
    return ", ".join(
        f"{count} {why}" for why, count in Counter(seeds.cells(model, "stopped")).most_common()
    )


def _changes(paper: Seeds, distinct: Seeds) -> list[Block]:
    def column(seeds: Seeds) -> dict[str, str]:
        found = {}
        for model in MODELS:
            for part, word in (("train", "training"), ("test", "test")):
                found[f"{model.capitalize()} {word} accuracy"] = spread(
                    seeds.numbers(model, f"{part}_accuracy"), ".1%"
                )
        agreeing = (seeds.cells("constrained", "methods_agree") == "true").sum()
        return found | {
            "Gain in test accuracy": seeds.gain_text(),
            "Size of the reference set": spread(
                seeds.numbers("constrained", "reference_size"), "g"
            ),
            "The two methods agree at the end": f"{agreeing} of {seeds.count} seeds",
            "Constrained trainings": _endings(seeds, "constrained"),
        }

    before, after = column(paper), column(distinct)
    return [
        Heading("What changes with distinct patients"),
        Text(
            "Three things differ from the paper's recipe at once: repeated rows are dropped, the"
            " label means disease, and features are standardised, with the codes for missing values"
            " imputed."
        ),
        Listing(
            ("Median (range)", "The paper's recipe", "Distinct patients"),
            [(k, before[k], after[k]) for k in before],
        ),
    ]
