"""`asid train-nn`."""

from typing import Annotated

import typer

from asid_cli.commands import study

EXAMPLE = "asid train-nn --config paper-network --set seeds=0 --out my-run"


def command(
    config: study.Config,
    data: Annotated[
        str | None, typer.Option(metavar="FILE", help="A table of your own, as delimited text.")
    ] = None,
    out: study.Out = None,
    assignments: study.Set = None,
    jobs: study.Jobs = None,
    force: study.Force = False,
    scheduler: study.Scheduler = None,
    backend: study.Backend = None,
    verify: study.Verify = 0,
) -> None:
    """Train a network under monotonicity constraints, and identify along the way."""
    from asid_cli.studies.network import NetworkStudy

    flags = {"--backend": ("backend", backend), "--data": ("data.file", data)}
    study.run_on_screen(
        NetworkStudy, config, assignments, flags, out, jobs, force, scheduler, verify
    )
