"""The registry of studies. Each becomes a command, and a study is imported only when it is used."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from asid_cli.core.errors import InputError


@dataclass(frozen=True)
class FileFlag:
    """A flag of one study's command, --NAME FILE, that stands for a key of its spec."""

    name: str
    key: str
    help: str


@dataclass(frozen=True)
class Entry:
    purpose: str  # the command's help
    example: str  # of its arguments
    telltale: str  # a key that only this study's specs have
    flag: FileFlag | None = None


STUDIES = {
    "grid": Entry(
        "Map where each method is right, on a grid around the solution.",
        "--config paper-figure1 --set noise.samples=16 --out my-run",
        "grid",
    ),
    "train-nn": Entry(
        "Train a network under monotonicity constraints, and identify along the way.",
        "--config paper-network --set seeds=0 --out my-run",
        "monotone",
        FileFlag("data", "data.file", "A table of your own, as delimited text."),
    ),
    "bench": Entry(
        "Score methods over many problems, distances and noise levels.",
        "--config planted --set methods=auto",
        "problems",
    ),
    "theory": Entry(
        "Find the largest error that each method tolerates, and check the paper's lemmas.",
        "--config theory",
        "directions",
    ),
    "confidence": Entry(
        "Measure how often examine is wrong under noise, and how much it decides.",
        "--config confidence --set budgets=100 --out my-run",
        "suites",
    ),
    "track": Entry(
        "Follow identification along a stochastic algorithm.",
        "--config track-theorems",
        "algorithm",
        FileFlag("replay", "replay", "Follow these saved iterates (CSV or .npy)."),
    ),
}


def load_study(name: str) -> Any:
    """The study's package, which defines STUDY and PRESENTATION."""
    if name not in STUDIES:
        raise InputError(f"this asid has no study '{name}'. The run may be from a newer one.")
    return import_module(f"asid_cli.studies.{name.replace('-', '_')}")
