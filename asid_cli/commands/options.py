"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from asid_cli.files.shipped import shipped_specs


def complete_spec(incomplete: str) -> list[str]:
    folder, slash, _ = incomplete.rpartition("/")
    files = [folder + slash + path.name for path in Path(folder + slash).glob("*.y*ml")]
    return [name for name in [*shipped_specs(), *files] if name.startswith(incomplete)]


Config = Annotated[
    str,
    typer.Option(
        "--config", "-c", metavar="SPEC", autocompletion=complete_spec,
        help="A YAML file, or the name of a shipped spec ('asid init' lists them).",
    ),
]  # fmt: skip
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The run folder.", show_default="results/NAME")
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key of the spec. Repeatable."),
]
Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs",
        "-j",
        min=1,
        metavar="N",
        help="Worker processes.",
        show_default="all cores, for a long run",
    ),
]
Force = Annotated[
    bool, typer.Option("--force", help="Replace the run in the folder; reuse nothing.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Send the tasks to this Dask scheduler.")
]
Backend = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="kernel, or cvxpy for the subproblems as the paper prints them."
    ),
]
Verify = Annotated[
    int,
    typer.Option(
        min=0,
        max=10**9,
        metavar="N",
        help="Solve N random instances again through cvxpy, and compare.",
    ),
]
At = Annotated[
    str | None,
    typer.Option(
        metavar="POINT",
        help="Numbers, name=value pairs, file.py:name, or a CSV, JSON, .npy or .sol file.",
        show_default="the values that the model holds",
    ),
]
All = Annotated[bool, typer.Option("--all", help="Show every row of a long table.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
