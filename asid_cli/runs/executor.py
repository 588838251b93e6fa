"""Runs tasks here, on local workers or on a Dask cluster, and yields each outcome as it comes."""

import os
import signal
import threading
import time
from collections.abc import Generator, Iterator
from functools import cache
from itertools import islice
from typing import Any

from asid_cli import __version__
from asid_cli.core.errors import InputError, RunError, missing_extra
from asid_cli.runs.study import Result, Task

# Workers take a second or two to start, so by default they are called only if this many seconds
# of work are left.
WORTH_WORKERS = 6.0
CONNECT_SECONDS = 5
IN_FLIGHT = 2_000
# Else glibc hands a worker's scratch arrays back after every batch, and faults them in again.
KEEP_MEMORY = {"MALLOC_TOP_PAD_": str(64 << 20)}
Outcome = tuple[str, Result | Exception]

# Tasks seed the global random generators for the user's code, so a process runs one at a time.
_ALONE = threading.Lock()


def execute(
    tasks: list[Task], jobs: int | None, scheduler: str | None
) -> Generator[Outcome, None, None]:
    if scheduler and tasks:
        yield from _on_cluster(tasks, scheduler)
        return
    from joblib import cpu_count

    workers, started = jobs or cpu_count(), time.monotonic()
    for done, task in enumerate(tasks):
        left = len(tasks) - done
        long = done and (time.monotonic() - started) / done * left > WORTH_WORKERS
        if min(workers, left) > 1 and (jobs or long):
            yield from _on_workers(tasks[done:], min(workers, left))
            return
        yield _attempt(task)


def _attempt(task: Task, version: str = __version__) -> Outcome:
    """A fault of the input ends its own task only."""
    if version != __version__:
        return task.name, RunError(
            f"a worker has asid {__version__}, not {version}. Install the same."
        )
    try:
        with _ALONE:
            return task.name, task.run()
    except (InputError, RunError) as error:
        return task.name, error


def _on_workers(tasks: list[Task], workers: int) -> Iterator[Outcome]:
    from concurrent.futures import BrokenExecutor, as_completed
    from multiprocessing import active_children

    from joblib.externals.loky import ProcessPoolExecutor

    others = set(active_children())
    pool = ProcessPoolExecutor(
        workers, initializer=_follow_parent, initargs=(os.getpid(),), env=KEEP_MEMORY
    )
    try:
        # Workers inherit a deafness to Ctrl-C, which is this process's to handle.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            pool.submit(int)
        finally:
            signal.signal(signal.SIGINT, handler)
        for future in as_completed(pool.submit(_attempt, task) for task in tasks):
            yield future.result()
    except BrokenExecutor:
        raise RunError("a worker process died. If memory ran out, try a lower --jobs.") from None
    finally:
        # Not by shutdown(kill_workers=True), which prints a traceback while tasks are waiting.
        for worker in set(active_children()) - others:
            worker.terminate()
        pool.shutdown()


def _follow_parent(parent: int) -> None:
    """End this worker when the run's process is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.getppid() == parent or os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@cache
def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(missing_extra("dask", "--scheduler")) from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}. Try tcp://HOST:8786.") from None
    except (OSError, RuntimeError):
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answered within {CONNECT_SECONDS} s. Check "
            "the address, and that 'dask scheduler' is running."
        ) from None


def _on_cluster(tasks: list[Task], address: str) -> Iterator[Outcome]:
    """Dask itself sends a lost worker's tasks to the others."""
    from distributed import as_completed

    client, waiting, names = connect(address), iter(tasks), {}
    running = as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for task in islice(waiting, count):
            future = client.submit(_attempt, task, __version__, pure=False)
            names[future.key] = task.name
            running.add(future)

    try:
        submit(IN_FLIGHT)
        for future in running:
            try:
                outcome = future.result()
                submit(1)
            except BaseException as error:
                if isinstance(error, KeyboardInterrupt):
                    raise
                raise RunError(
                    f"the cluster failed at task {names[future.key]}: {type(error).__name__}: "
                    f"{error}. Is the scheduler up, and asid installed on every worker?"
                ) from None
            yield outcome
    finally:
        client.close(timeout=CONNECT_SECONDS)
