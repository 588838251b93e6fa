"""How a watched process leaves word of where it died, and how its watcher words that.

Python's faulthandler writes the stack without needing the interpreter, so this works for a
segmentation fault and for a loop inside compiled code too.
"""

import ctypes
import faulthandler
import os
import re
import signal
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from asid_cli.core.errors import RunError

# Seconds past a time limit, in which a task may still stop by itself and say why.
GRACE = 2.0
PR_SET_PDEATHSIG = 1
FRAME = re.compile(r'^  File "(.+)", line (\d+) in (.+)$', re.MULTILINE)
PIPE_BYTES = 1 << 16

_trace: int | None = None  # in a watched process, the file descriptor that its watcher reads


class CrashError(RunError):
    """A process ended without an answer."""

    def __init__(self, message: str, timed_out: bool = False) -> None:
        super().__init__(message)
        self.timed_out = timed_out


def can_fork() -> bool:
    """A fork takes milliseconds, but would leave any other thread's locks held for ever."""
    threads = Path("/proc/self/task")
    return sys.platform == "linux" and threads.is_dir() and len(list(threads.iterdir())) == 1


def be_watched(trace: int) -> None:
    """From now on, write the stack to this descriptor if the process ends abruptly."""
    global _trace
    _trace, own_pid, plain_exit = trace, os.getpid(), os._exit

    def traced_exit(status: int) -> NoReturn:
        if os.getpid() == own_pid:
            faulthandler.dump_traceback(trace, all_threads=False)
        plain_exit(status)

    faulthandler.enable(trace, all_threads=False)
    os._exit = traced_exit


def die_with(parent: int) -> None:
    """In a forked process: have Linux end it when the parent ends, whatever it is doing."""
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os.kill(os.getpid(), signal.SIGKILL)


@contextmanager
def fatal_deadline(seconds: float | None) -> Iterator[None]:
    """End this process if the block outlasts `seconds`, provided that another is watching it."""
    if seconds is None or _trace is None:
        yield
        return
    faulthandler.dump_traceback_later(seconds + GRACE, exit=True, file=_trace)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()


def read_trace(descriptor: int) -> str:
    """What a process that has ended left in its pipe."""
    os.set_blocking(descriptor, False)
    with suppress(BlockingIOError):
        return os.read(descriptor, PIPE_BYTES).decode(errors="replace")
    return ""


def crash_error(status: int, trace: str) -> CrashError:
    """`status` is the exit status, or minus the signal that ended the process."""
    timed_out = trace.startswith("Timeout")
    if timed_out:
        cause = "was still running after the timeout, and was stopped"
    elif status >= 0:
        cause = f"exited with status {status}, in the middle of its work"
    elif -status == signal.SIGKILL:
        cause = "was killed. If memory ran out, try a lower --jobs"
    else:
        cause = f"crashed: {signal.strsignal(-status)} ({signal.Signals(-status).name})"
    for path, line, function in FRAME.findall(trace):  # the innermost comes first
        if _is_users(path):
            name = "the file" if function == "<module>" else f"{function}()"
            return CrashError(f"{Path(path).name}, line {line}: {name} {cause}.", timed_out)
    return CrashError(f"the process {cause}.", timed_out)


def _is_users(path: str) -> bool:
    libraries = [sysconfig.get_path(name) for name in ("stdlib", "scripts")]
    libraries.append(str(Path(__file__).parents[2]))
    installed = re.search("(site|dist)-packages|^<", path)
    return not installed and not any(map(Path(path).is_relative_to, libraries))
