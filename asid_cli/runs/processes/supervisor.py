"""A watcher for a command's own process, which calls the user's code before any task does."""

import os
import re
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from asid_cli.runs.processes.crashes import be_watched, can_fork, crash_error, die_with, read_trace

# A Python file, or another spec, which may name one.
MAY_RUN_CODE = re.compile(r"\.(py|ya?ml)\b", re.IGNORECASE)
SURVIVED = "survived"


@contextmanager
def supervised(texts: Iterable[str]) -> Iterator[None]:
    """If the `texts` name code, and it ends the process inside the block, say so and fail.

    The program goes on in a forked child. The parent only waits, and takes on its exit status.
    """
    embedded = sys.stdout is not sys.__stdout__  # as in a notebook, whose process must stay
    if embedded or not can_fork() or not any(map(MAY_RUN_CODE.search, texts)):
        yield
        return
    sys.stdout.flush()
    sys.stderr.flush()
    parent, (reading, writing) = os.getpid(), os.pipe()
    if child := os.fork():
        _watch(child, reading)
    die_with(parent)
    be_watched(writing)
    usual = signal.getsignal(signal.SIGINT)
    if usual is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt_once)
    try:
        yield
    finally:
        os.write(writing, SURVIVED.encode())
        if signal.getsignal(signal.SIGINT) is _interrupt_once:
            signal.signal(signal.SIGINT, usual)


def _interrupt_once(*_: object) -> NoReturn:
    """Ctrl-C comes twice: from the terminal, and passed on by the parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


def _watch(child: int, trace: int) -> NoReturn:
    def pass_on(*_: object) -> None:
        os.kill(child, signal.SIGINT)
        # Compiled code may not listen, so a second Ctrl-C ends this process, and the child with it.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, pass_on)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    left = read_trace(trace)
    if not left.startswith(SURVIVED):
        print(f"Error: {crash_error(status, left)}", file=sys.stderr, flush=True)
        os._exit(1)
    os._exit(status if status >= 0 else 128 - status)  # as a shell reports a signal
