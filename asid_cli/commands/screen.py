"""Terminal output. Results go to standard output, and all else to standard error."""

import ctypes
import os
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn
from rich.table import Column, Table
from rich.text import Text

if TYPE_CHECKING:
    from asid_cli.reporting.blocks import Block

PIPED_WIDTH = 200
PIPED_PROGRESS_SECONDS = 10
REDRAW_SECONDS = 0.1


@cache
def console(*, stderr: bool = False) -> Console:
    made = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not made.is_terminal:
        made.width = PIPED_WIDTH
    return made


def printable(text: str) -> str:
    """A user's text without the characters that would steer the terminal."""
    return re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def say(text: str, label: str = "", colour: str = "", *, stderr: bool = True) -> None:
    lead = f"{label}: " if label else ""
    line = Text.assemble((lead, f"bold {colour}"), printable(text))
    console(stderr=stderr).print(line, soft_wrap=True)


def warn(text: str) -> None:
    say(text, "Warning", "yellow")


def show_table(headers: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    table = Table(
        *(Column(each, overflow="fold") for each in headers), box=box.SIMPLE_HEAD, pad_edge=False
    )
    for row in rows:
        table.add_row(*map(printable, row))
    console().print(table)


def show(blocks: Iterable["Block"]) -> None:
    from asid_cli.reporting import blocks as kinds

    for block in blocks:
        if isinstance(block, kinds.Listing):
            show_table(block.headers, block.rows)
        elif isinstance(block, kinds.Caution):
            warn(block.text)
        elif isinstance(block, kinds.Text):
            say(block.text, stderr=False)


class RunDisplay:
    """A progress bar on a terminal, and otherwise a line now and then."""

    note, warn = staticmethod(say), staticmethod(warn)

    def __init__(self) -> None:
        columns = ("Tasks", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
        # It has no thread to refresh it, as only a process with one thread can fork workers.
        self._bar = Progress(
            *columns,
            console=console(stderr=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task, self._last_line = self._bar.add_task(""), time.monotonic()

    def progress(self, done: int, total: int) -> None:
        if self._bar.console.is_terminal:
            self._bar.update(self._task, completed=done, total=total)
            if done == total:
                self.close()
            elif not self._bar.live.is_started:
                self._bar.start()
            elif time.monotonic() > self._last_line + REDRAW_SECONDS:
                self._last_line = time.monotonic()
                self._bar.refresh()
        elif done == total or time.monotonic() > self._last_line + PIPED_PROGRESS_SECONDS:
            self._last_line = time.monotonic()
            say(f"Tasks done: {done:,} of {total:,}")

    def close(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()


@contextmanager
def stray_output_to_stderr() -> Iterator[None]:
    """HiGHS and the user's simulations may write straight to the process's standard output."""
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(original, 1)
        os.close(original)


@contextmanager
def announcing_compilation() -> Iterator[None]:
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                say("Compiling the solver kernels. This takes some seconds, on the first run only.")

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
