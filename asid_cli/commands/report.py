"""`asid report`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from asid_cli.core.errors import InputError
from asid_cli.studies.registry import load_study

EXAMPLE = "asid report results/paper-figure1 --set figure.width=12cm"


def command(
    folders: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="DIR", help="Run folders, or folders of them.", show_default="results"
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Where to write the report.",
            show_default="the folder that holds them all",
        ),
    ] = None,
    config: Annotated[
        str | None,
        typer.Option(
            "--config", "-c", metavar="FILE", help="Restyle the runs with this spec's figure block."
        ),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="figure.KEY=VALUE", help="Restyle them with this key. Repeatable."
        ),
    ] = None,
) -> None:
    """Redraw saved runs, and gather them in a report.

    It writes the figures and the LaTeX tables again, and then report.html and report.md.
    """
    from asid_cli.commands import screen
    from asid_cli.reporting import intervals
    from asid_cli.reporting.page import write_report
    from asid_cli.reporting.restyle import Restyle
    from asid_cli.reporting.sections import Presentation, make_sections
    from asid_cli.runs.folder import find_runs

    def presentation_of(study: str) -> Presentation:
        return intervals.PRESENTATION if study == "examine" else load_study(study).PRESENTATION

    folders = folders or [Path("results")]
    restyle = Restyle(config, assignments or []) if config or assignments else None
    runs = find_runs(folders)
    sections = make_sections(runs, presentation_of, restyle)
    for section in sections:
        if section.trouble and not section.refused:
            screen.warn(section.trouble)
        if section.not_redrawn:
            screen.warn(section.not_redrawn)
    refused = [section.trouble for section in sections if section.refused]
    if len(refused) < len(sections):
        for path in write_report(sections, out or _holder(folders)):
            screen.say(f"Wrote {path}", stderr=False)
    if refused:
        raise InputError("\n".join(refused))


def _holder(folders: list[Path]) -> Path:
    """The folder that holds them all, or the working directory if that is only the root."""
    if len(folders) == 1:
        return folders[0]
    common = Path(os.path.commonpath([folder.resolve() for folder in folders]))
    return common if common.name else Path()
