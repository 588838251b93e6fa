"""What the four study commands share: their options, and running one on screen."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from asid_cli.errors import RunError
from asid_cli.runs.shipped import shipped_specs

if TYPE_CHECKING:
    from asid_cli.studies.study import Study


def complete_spec(incomplete: str) -> list[str]:
    folder, slash, _ = incomplete.rpartition("/")
    files = [folder + slash + path.name for path in Path(folder + slash).glob("*.y*ml")]
    return [name for name in [*shipped_specs(), *files] if name.startswith(incomplete)]


Config = Annotated[
    str,
    typer.Option(
        "--config", "-c", metavar="FILE_OR_NAME", autocompletion=complete_spec,
        help="A YAML spec, or the name of a shipped one ('asid init' lists them).",
    ),
]  # fmt: skip
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The run folder.", show_default="results/NAME")
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="a.b=VALUE", help="Override a key of the spec. Repeatable."),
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


def run_on_screen(
    study: "type[Study]",
    config: str,
    assignments: list[str] | None,
    flags: Mapping[str, tuple[str, str | None]],
    out: Path | None,
    jobs: int | None,
    force: bool,
    scheduler: str | None,
    verify: int,
) -> None:
    """`flags` maps each flag that stands for a key of the spec to that key and the value given."""
    from asid_cli.commands import screen
    from asid_cli.reporting.sections import PRESENTATIONS
    from asid_cli.reporting.shared_parts import solver_blocks
    from asid_cli.runs.runner import Options, run_study
    from asid_cli.runs.spec_file import SpecFile

    file, presentation = SpecFile(config), PRESENTATIONS[study.kind]
    file.override(assignments or [], study.spec_type)
    for flag, (key, value) in flags.items():
        if value is not None:
            file.set(tuple(key.split(".")), value, f"{flag} {value}")
    options = Options(out, jobs, force, scheduler, verify)
    try:
        with (
            closing(screen.RunDisplay()) as display,
            screen.announcing_compilation(),
            screen.stray_output_to_stderr(),
        ):
            run = run_study(study, file, options, display, presentation.files, presentation.draw)
    except KeyboardInterrupt:
        again = "the same command, without --force," if force else "the same command"
        raise RunError(f"interrupted. Finished tasks are saved, and {again} resumes.") from None
    screen.show([*presentation.summary(run), *solver_blocks(run)])
    paths = (f"  {run.folder / name}" for name in [*run.record.files, "run.json"])
    screen.say("\n".join(["Wrote", *paths]), stderr=False)
