"""Terminal output. Results go to standard output, and all else to standard error."""

import ctypes
import os
import re
import textwrap
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from asid_cli.reporting.blocks import Block

PIPED_WIDTH = 200
PIPED_PROGRESS_SECONDS = 10
REDRAW_SECONDS = 0.1
GAP = 2  # characters between two columns
# An interval, a word, or a number with its interval.
UNBROKEN = re.compile(r"(?m)^\S+ to \S+$|\S+(?: \(\S+ to \S+\))?")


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
    """Columns that do not fit go into a further table, which repeats the first."""
    lines = [[*map(printable, row)] for row in (headers, *rows)]
    columns = [*zip(*lines, strict=True)]
    least, parts = [width + GAP for width in _widths(columns, 0)], [[0]]
    for place in range(1, len(columns)):
        if len(parts[-1]) > 1 and sum(least[c] for c in [*parts[-1], place]) > console().width:
            parts.append([0])
        parts[-1].append(place)
    for part in parts:
        table = Table(box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0), pad_edge=False)
        widths = _widths([columns[place] for place in part], console().width - GAP * len(part))
        for place, width in zip(part, widths, strict=True):
            table.add_column(lines[0][place], overflow="fold", max_width=width)
        for line in lines[1:]:
            table.add_row(*(line[place] for place in part))
        console().print(table)


def _widths(columns: list[tuple[str, ...]], room: int) -> list[int]:
    """To fit the room, the headers wrap first, and then the cells that hold several words."""
    widths = [max(map(cell_len, column)) for column in columns]
    words = [max(map(cell_len, UNBROKEN.findall("\n".join(c))), default=0) for c in columns]
    cells = [max([word, *map(cell_len, c[1:])]) for word, c in zip(words, columns, strict=True)]
    for least in (cells, words):
        while sum(widths) > room and widths != least:
            spare = [width - limit for width, limit in zip(widths, least, strict=True)]
            widths[spare.index(max(spare))] -= 1
    return widths


def show(blocks: Iterable["Block"]) -> None:
    from asid_cli.reporting import blocks as kinds

    for block in blocks:
        if isinstance(block, kinds.Listing):
            show_table(block.headers, block.rows)
        elif isinstance(block, kinds.Caution):
            warn(block.text)
        elif isinstance(block, kinds.Text):
            text = printable(block.text)
            console().print(_filled(text) if console().is_terminal else text, soft_wrap=True)


def _filled(text: str) -> str:
    """In lines that break between words, but not within an interval."""
    joined = re.sub(r"(?<=\d) to (?=-?\d)", "\0to\0", text)
    lines = textwrap.wrap(joined, console().width, break_long_words=False, break_on_hyphens=False)
    return "\n".join(lines).replace("\0", " ")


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
