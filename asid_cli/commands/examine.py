"""`asid examine`."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from asid_cli.commands import options
from asid_cli.core.errors import InputError

EXAMPLE = "asid examine paper-figure1 --at x1=-0.29,x2=0.41"


def command(
    source: Annotated[
        str,
        typer.Argument(
            help="A .yaml spec, file.py:name, a model file (.nl, .mps, .qps, .lp), cutest:NAME or "
            "network:SPEC."
        ),
    ],
    at: options.At = None,
    confidence: Annotated[
        float,
        typer.Option(metavar="P", help="Under noise, the chance that all verdicts are right."),
    ] = 0.95,
    budget: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="The most evaluations to make.",
            show_default="no limit; 1,000 under noise",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="For a noisy model.")] = 0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep a noisy model's evaluations here, and resume."),
    ] = None,
    jobs: Annotated[
        int,
        typer.Option("--jobs", "-j", min=1, metavar="N", help="Processes for a noisy model."),
    ] = 1,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
    rows: Annotated[
        list[str] | None,
        typer.Option(
            "--row", metavar="NAME", help="Show this row with its ranges. * stands for any text."
        ),
    ] = None,
    every_row: options.All = False,
    as_json: options.Json = False,
) -> None:
    """Go from a point to the solution nearby, check it, and give verdicts and prices."""
    from asid_cli.commands import screen
    from asid_cli.examination.examine import check_settings, examine_problem
    from asid_cli.examination.result import Examination
    from asid_cli.files.inputs import Inputs
    from asid_cli.problems.sources.evaluated import problem_at
    from asid_cli.problems.sources.registry import named_source
    from asid_cli.reporting.examine_answer import examination_blocks, examination_data
    from asid_cli.runs.processes.supervisor import supervised

    check_settings(confidence, budget, seed)
    if source.lower().endswith((".npz", ".json")):
        raise InputError(
            f"{source}: holds values at one point, and examine needs the model. Use asid identify."
        )

    def by_sampling(*arguments: Any, **settings: Any) -> Examination:
        from asid_cli.commands.examine_noisy import examine_in_folder
        from asid_cli.runs.runner import Options

        wanted = Options(out=out, jobs=jobs, force=force, scheduler=scheduler)
        return examine_in_folder(named, inputs, wanted, *arguments, **settings)

    with (
        supervised([source, at or ""]),
        screen.stray_output_to_stderr(),
        _progress_display() as progress,
    ):
        progress("Reading the model")
        inputs = Inputs()
        named = named_source(source, inputs)
        problem, x, notes = problem_at(named, at)
        notes = [] if problem.functions.linear else notes  # its solution owes nothing to the start
        found = examine_problem(
            problem, x, confidence=confidence, budget=budget, seed=seed,
            rows=rows or (), every_row=every_row, progress=progress, by_sampling=by_sampling,
        )  # fmt: skip
    notes = [*inputs.notes, *notes, *found.notes]
    if found.confidence is None and (out or scheduler or jobs > 1):
        notes.append("--out, --jobs and --scheduler are for noisy models, and were not used.")
    if as_json:
        print(json.dumps(examination_data(found) | {"notes": notes}, indent=1, allow_nan=False))
    else:
        screen.show(examination_blocks(found, every_row=every_row))
    for warning in found.warnings:
        screen.warn(warning)
    for note in notes:
        screen.say(note)


@contextmanager
def _progress_display() -> Iterator[Callable[[str], None]]:
    """A spinner with the current step on a terminal, and otherwise a line now and then."""
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    from asid_cli.commands import screen

    console, last_told = screen.console(stderr=True), time.monotonic()
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    # It has no thread to refresh it, as only a process with one thread can fork workers.
    display = Progress(
        *columns, console=console, auto_refresh=False, transient=True, redirect_stdout=False
    )
    task = display.add_task("")

    def tell(step: str) -> None:
        nonlocal last_told
        waited = time.monotonic() - last_told
        if console.is_terminal:
            # A new kind of step may be long and silent, so it is shown at once.
            same_kind = _words(step) == _words(display.tasks[0].description)
            if waited > screen.REDRAW_SECONDS or not same_kind:
                last_told = time.monotonic()
                display.update(task, description=step, refresh=True)
        elif waited > screen.PIPED_PROGRESS_SECONDS:
            last_told = time.monotonic()
            screen.say(step)

    with display if console.is_terminal else nullcontext():
        yield tell


def _words(text: str) -> list[str]:
    return [word for word in text.split() if word.isalpha()]
