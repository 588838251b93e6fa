"""The `asid` command: its subcommands, and how errors become messages and exit statuses."""

import atexit
import errno
import gc
import os
import sys
import warnings
from typing import Annotated

import typer

from asid_cli import __version__
from asid_cli.commands import examine, identify, init, report
from asid_cli.commands.help import Command
from asid_cli.commands.study import study_command
from asid_cli.core.errors import InputError, RunError, SolverError
from asid_cli.studies.registry import STUDIES

# The order of the help. The other studies follow.
FIRST = ("grid", "train-nn", "report", "init", "examine", "identify")

app = typer.Typer(
    help="Which constraints are active, when the numbers are noisy?",
    epilog="Example: asid grid --config paper-figure1",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _add_commands() -> None:
    modules = {"report": report, "examine": examine, "identify": identify, "init": init}
    for name in dict.fromkeys([*FIRST, *STUDIES]):
        if module := modules.get(name):
            app.command(name, cls=Command, epilog=module.EXAMPLE)(module.command)
        else:
            purpose, example = STUDIES[name].purpose, f"asid {name} {STUDIES[name].example}"
            app.command(name, cls=Command, help=purpose, epilog=example)(study_command(name))


_add_commands()


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"asid {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Declares the options that come before a subcommand."""


def main() -> None:
    # One thread a process: small matrices gain nothing from more, and sums keep their order.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    # Loading the libraries makes many objects and little garbage: look for it rarely, not at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    if not sys.warnoptions:  # overflow ends in an undefined point or a failed check, and is told so
        warnings.filterwarnings("ignore", "(overflow|invalid value) encountered", RuntimeWarning)
    try:
        app(prog_name="asid")
    except InputError as error:
        _stop(str(error), 2)
    except (RunError, SolverError) as error:
        _stop(str(error), 1)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
        advice = " Free some space; the same command then resumes." if full else ""
        _stop(f"{error.filename or 'system'}: {error.strerror or error}.{advice}", 1)
    except MemoryError:
        _stop("out of memory. Ask for less, or lower --jobs.", 1)


def _stop(message: str, status: int) -> None:
    from asid_cli.commands.screen import say

    say(message.strip(), "Error", "red")
    sys.exit(status)
