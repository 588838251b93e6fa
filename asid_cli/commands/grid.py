"""`asid grid`."""

from asid_cli.commands import study

EXAMPLE = "asid grid --config paper-figure1 --set noise.samples=16 --out my-run"


def command(
    config: study.Config,
    out: study.Out = None,
    assignments: study.Set = None,
    jobs: study.Jobs = None,
    force: study.Force = False,
    scheduler: study.Scheduler = None,
    backend: study.Backend = None,
    verify: study.Verify = 0,
) -> None:
    """Map where each method is right, on a grid around the solution."""
    from asid_cli.studies.grid import GridStudy

    flags = {"--backend": ("backend", backend)}
    study.run_on_screen(GridStudy, config, assignments, flags, out, jobs, force, scheduler, verify)
