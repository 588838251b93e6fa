"""`asid track`."""

from typing import Annotated

import typer

from asid_cli.commands import study

EXAMPLE = "asid track --config track-theorems"


def command(
    config: study.Config,
    replay: Annotated[
        str | None, typer.Option(metavar="FILE", help="Follow these saved iterates (CSV or .npy).")
    ] = None,
    out: study.Out = None,
    assignments: study.Set = None,
    jobs: study.Jobs = None,
    force: study.Force = False,
    scheduler: study.Scheduler = None,
    backend: study.Backend = None,
    verify: study.Verify = 0,
) -> None:
    """Follow identification along a stochastic algorithm."""
    from asid_cli.studies.track import TrackStudy

    flags = {"--backend": ("backend", backend), "--replay": ("replay", replay)}
    study.run_on_screen(TrackStudy, config, assignments, flags, out, jobs, force, scheduler, verify)
