"""One worker process. It holds one task at a time, so its death is the loss of that task alone.

The pools of concurrent.futures and joblib break as a whole when a worker dies, and cannot say
which task it held.
"""

import ctypes
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

from joblib.externals.loky.backend import get_context
from joblib.externals.loky.backend.reduction import dumps

from asid_cli.core.errors import InputError, RunError
from asid_cli.identifiers.registry import warm_up
from asid_cli.runs.processes.crashes import be_watched, can_fork, crash_error, die_with, read_trace
from asid_cli.runs.study import Result, Task

Outcome = Result | InputError | RunError
# Without this padding glibc hands scratch arrays back after every batch, and faults them in again.
M_TOP_PAD, PADDING_BYTES = -2, 64 << 20
PARENT_CHECK_SECONDS = 0.2


def attempt(task: Task) -> Outcome:
    """A fault of the input ends its own task only."""
    try:
        return task.run()
    except (InputError, RunError) as error:
        return error


class Worker:
    def __init__(self) -> None:
        forked = can_fork()
        # Unlike multiprocessing's own way to start afresh, loky's does not run __main__ again.
        context: Any = multiprocessing.get_context("fork") if forked else get_context("loky")
        self._channel, their_channel = multiprocessing.Pipe()
        self._trace, their_trace = multiprocessing.Pipe(duplex=False)
        arguments = (their_channel, their_trace, os.getpid(), forked)
        self._process = context.Process(target=_serve, args=arguments)
        _start_deaf_to_ctrl_c(self._process)
        their_channel.close()
        their_trace.close()

    @property
    def alive(self) -> bool:
        return bool(self._process.is_alive())

    @property
    def signals(self) -> list[Any]:
        """To wait on: one is ready when the worker has answered or died."""
        return [self._channel, self._process.sentinel]

    def send(self, task: Task) -> None:
        message = dumps(task)  # by cloudpickle, so that a class in a user's script can travel
        with suppress(OSError):  # it has died, as `receive` will say
            self._channel.send_bytes(message)

    def receive(self) -> Outcome:
        wait(self.signals)
        answer = None
        with suppress(EOFError, OSError):
            if self._channel.poll():
                answer = self._channel.recv()
        if answer is None:
            self._process.join()
            trace = read_trace(self._trace.fileno()) if os.name == "posix" else ""
            return crash_error(self._process.exitcode, trace)
        if isinstance(answer, Result | InputError | RunError):
            return answer
        raise answer

    def stop(self) -> None:
        if self.alive:
            os.kill(self._process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        self._process.join()
        self._channel.close()
        self._trace.close()


def _start_deaf_to_ctrl_c(process: Any) -> None:
    """Ctrl-C is the run's own process to handle."""
    if threading.current_thread() is not threading.main_thread():
        process.start()
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        process.start()
    finally:
        signal.signal(signal.SIGINT, handler)


def _serve(channel: Any, trace: Any, parent: int, forked: bool) -> None:
    if forked:
        die_with(parent)
    elif os.name == "posix":
        threading.Thread(target=_follow, args=(parent,), daemon=True).start()
    if sys.platform == "linux":
        with suppress(AttributeError):  # a C library other than glibc
            ctypes.CDLL(None).mallopt(M_TOP_PAD, PADDING_BYTES)
    # On Windows a pipe has no descriptor, so the stack is shown to the user as it is.
    be_watched(trace.fileno() if os.name == "posix" else sys.stderr.fileno())
    warm_up()  # before any task's time runs
    with suppress(EOFError):
        while True:
            channel.send(_answer(channel.recv_bytes()))


def _answer(message: bytes) -> Result | Exception:
    try:
        return attempt(pickle.loads(message))
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        return error
    finally:
        # What the user's code printed would be lost when the worker is stopped.
        sys.stdout.flush()
        sys.stderr.flush()
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)


def _follow(parent: int) -> None:
    """End this worker when the run's process is killed."""
    while os.getppid() == parent:
        time.sleep(PARENT_CHECK_SECONDS)
    os._exit(1)
