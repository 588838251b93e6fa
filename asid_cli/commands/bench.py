"""`asid bench`."""

from asid_cli.commands import study

EXAMPLE = "asid bench --config planted --set methods=auto"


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
    """Score methods over many problems, distances and noise levels."""
    from asid_cli.studies.bench import BenchStudy

    flags = {"--backend": ("backend", backend)}
    study.run_on_screen(BenchStudy, config, assignments, flags, out, jobs, force, scheduler, verify)
