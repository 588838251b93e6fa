"""What a network run is: its title, its problem in words, and whether it is a shipped one."""

from asid_cli.core.errors import counted
from asid_cli.reporting.blocks import Block, Text, number
from asid_cli.reporting.passages import matches
from asid_cli.runs.record import SavedRun
from asid_cli.studies.train_nn.spec import NetworkSpec

# The parts of a spec that make it one of the shipped experiments.
DEFINING = (
    "data", "monotone", "split", "groups", "hidden", "batches.size", "batches.count",
    "methods.lp-lpec.M", "methods.lp-lpec.sigma", "methods.qp",
)  # fmt: skip
HEART_DATA = (
    "The data is UCI Heart Disease (Janosi, Steinbrunn, Pfisterer and Detrano, 1989; doi"
    " 10.24432/C52P4X; CC BY 4.0), in a widely copied version with the paper's 1,025 rows. This is"
    " an optimization experiment and no medical tool."
)
NOTES = (
    Text(
        "Our copy of the data has 1,025 rows, like the paper's, but only 302 distinct patients. Its"
        " label is inverted against the original, so that 1 means no disease and the constraints"
        " make predicted health rise with cholesterol. We do not know whether the authors' copy"
        " was the same."
    ),
    Text(
        "The paper prints a loss that is summed over the rows. We take the mean, as the authors'"
        " code does."
    ),
)


def is_paper(run: SavedRun) -> bool:
    """Whether it is the paper's experiment, but for its `departures`."""
    if not matches(run, "paper-network", NetworkSpec, *DEFINING):
        return False
    return not isinstance(run.record.spec["methods"]["lp-lpec"]["beta"], list)


def departures(run: SavedRun) -> list[str]:
    parts = {"training": "training", "beta": "methods.lp-lpec.beta"}
    found = [name for name, p in parts.items() if not matches(run, "paper-network", NetworkSpec, p)]
    return found + ["kind of batch"] * (run.record.spec["batches"].get("groups") == "first-row")


def title(run: SavedRun) -> str:
    spec = run.record.spec
    if is_paper(run):
        if changed := departures(run):
            return f"The paper's network, with another {' and '.join(changed)}"
        return "Figures 3 and 4 of the paper: a network under constraints"
    if matches(run, "network-distinct", NetworkSpec, *DEFINING, "training.weight_decay"):
        return "A well-posed network, on distinct patients"
    return f"A network that is monotone in {' and '.join(spec['monotone'])}"


def problem(run: SavedRun) -> list[Block]:
    spec, facts = run.record.spec, run.record.facts
    training, smoothing = spec["training"], spec["groups"].get("smoothing")
    loss = "summed" if training.get("loss") == "sum" else "mean"
    objective = f"the {loss} log-loss on {counted(facts['train_rows'], 'training row')}"
    if decay := training.get("weight_decay"):
        objective += f" plus ({number(decay)}/2) |x|\u00b2"
    directions = [
        f"must not {'fall' if direction == 'increasing' else 'rise'} as {feature} rises"
        for feature, direction in spec["monotone"].items()
    ]
    maximum = f"a maximum smoothed by {number(smoothing)}" if smoothing else "the maximum"
    credit = [Text(HEART_DATA)] if spec["data"]["file"] is None else []
    return [
        Text(
            f"Minimise {objective}, over the {facts['variables']} weights x of a network with"
            f" {counted(spec['hidden'], 'tanh unit')}. Its output {', and '.join(directions)}."
            f" That makes {counted(facts['constraints'], 'constraint')} c \u2264 0, each"
            f" {maximum} over a group of rows of the slope in the wrong direction. L-BFGS trains"
            " it once without them, and once with a quadratic penalty of"
            f" {number(training['penalty'])}. Accuracy is tested on"
            f" {counted(facts['test_rows'], 'other row')}."
        ),
        *credit,
    ]
