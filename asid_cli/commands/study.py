"""The command of a study in the registry: its options, and running it on screen."""

import inspect
from collections.abc import Callable
from contextlib import closing
from typing import Annotated, Any

import typer

from asid_cli.commands import options
from asid_cli.core.errors import InputError, RunError, SpecError
from asid_cli.studies.registry import STUDIES, load_study


def study_command(name: str) -> Callable[..., None]:
    flag = STUDIES[name].flag

    def command(
        config: options.Config,
        out: options.Out = None,
        assignments: options.Set = None,
        jobs: options.Jobs = None,
        force: options.Force = False,
        scheduler: options.Scheduler = None,
        backend: options.Backend = None,
        verify: options.Verify = 0,
        **own: str | None,
    ) -> None:
        from asid_cli.commands import screen
        from asid_cli.files.spec_file import SpecFile
        from asid_cli.runs.processes.supervisor import supervised
        from asid_cli.runs.runner import Options
        from asid_cli.runs.swept_runs import swept_runs

        package, file = load_study(name), SpecFile(config)
        file.override(assignments or [], package.STUDY.spec_type)
        if backend is not None:
            file.set(("backend",), backend, f"--backend {backend}")
        if flag and (value := own[flag.name]) is not None:
            file.set(tuple(flag.key.split(".")), value, f"--{flag.name} {value}")
        _refuse_another_studys_spec(name, package.STUDY.spec_type, file)
        asked = Options(out, jobs, force, scheduler, verify)
        runs = swept_runs(file, package.STUDY.spec_type, asked)
        with supervised(file.texts()):
            for number, (one, how) in enumerate(runs, 1):
                if len(runs) > 1:
                    screen.say(f"Run {number} of {len(runs)}: {one.name}", stderr=False)
                _run_on_screen(package, one, how)

    # Typer reads the signature, so the study's own flag takes the place of **own there.
    parameters = list(inspect.signature(command).parameters.values())[:-1]
    if flag:
        option = Annotated[str | None, typer.Option(metavar="FILE", help=flag.help)]
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        parameters.insert(1, inspect.Parameter(flag.name, kind, default=None, annotation=option))
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return command


def _refuse_another_studys_spec(name: str, spec_type: Any, file: Any) -> None:
    for other, entry in reversed(STUDIES.items()):
        if entry.telltale in file.data and entry.telltale not in spec_type.model_fields:
            advice = f"belongs to another command. Did you mean 'asid {other}'?"
            key = next((k for k in ("problem", "problems") if k in spec_type.model_fields), None)
            if key and "problem" in file.data:
                advice += (
                    f" To run 'asid {name}' on its problem, write a spec with the line "
                    f"'{key}: {file.label}'."
                )
            raise InputError(file.explain(SpecError(advice, (entry.telltale,))))


def _run_on_screen(package: Any, file: Any, how: Any) -> None:
    from asid_cli.commands import screen
    from asid_cli.reporting.passages import solver_blocks
    from asid_cli.runs.runner import run_study

    presentation = package.PRESENTATION
    try:
        with (
            closing(screen.RunDisplay()) as display,
            screen.announcing_compilation(),
            screen.stray_output_to_stderr(),
        ):
            run = run_study(
                package.STUDY, file, how, display, presentation.files, presentation.write
            )
    except KeyboardInterrupt:
        again = "the same command, without --force," if how.force else "the same command"
        raise RunError(f"interrupted. Finished tasks are saved, and {again} resumes.") from None
    screen.show([*presentation.summary(run), *solver_blocks(run)])
    paths = (f"  {run.folder / name}" for name in [*run.record.files, "run.json"])
    screen.say("\n".join(["Wrote", *paths]), stderr=False)
