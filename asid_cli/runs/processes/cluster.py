"""Tasks on a Dask cluster."""

import multiprocessing
import pickle
import threading
from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import Any

from joblib.externals.loky.backend.reduction import dumps

from asid_cli import __version__
from asid_cli.core.errors import InputError, RunError, missing_extra
from asid_cli.runs.processes.worker import Outcome, Worker, attempt
from asid_cli.runs.study import Task

CONNECT_SECONDS = 5
# More tasks than this are held back, so that the scheduler's memory does not grow with the run.
IN_FLIGHT = 2_000

# Tasks seed the global random generators for the user's code, so a process runs one at a time.
_ALONE = threading.Lock()


@cache
def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(missing_extra("dask", "--scheduler")) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}. Try tcp://HOST:8786.") from None
    except (OSError, RuntimeError):
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answered within {CONNECT_SECONDS} s. Check "
            "the address, and that 'dask scheduler' is running."
        ) from None
    try:
        # The scheduler unpacks each task before it hands it on, as it does this function.
        client.run_on_scheduler(_needs_asid)
    except ImportError:
        client.close(timeout=CONNECT_SECONDS)
        raise InputError(
            f"--scheduler {address}: asid is not installed where the scheduler runs. Install asid "
            f"{__version__} for the scheduler as well as for every worker."
        ) from None
    except ValueError:
        pass  # the scheduler is set to run no functions, so only the first task can tell
    return client


def _needs_asid() -> None:
    """Can be unpacked only where asid is installed."""


def on_cluster(tasks: list[Task], address: str) -> Iterator[tuple[Task, Outcome]]:
    """Dask itself sends a lost worker's tasks to the others."""
    from distributed import as_completed

    client, waiting, sent = connect(address), iter(tasks), {}
    running = as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for task in islice(waiting, count):
            future = client.submit(_attempt_there, bytes(dumps(task)), __version__, pure=False)
            sent[future.key] = task
            running.add(future)

    try:
        submit(IN_FLIGHT)
        for future in running:
            task = sent.pop(future.key)
            try:
                outcome = future.result()
                submit(1)
            except KeyboardInterrupt:
                raise
            except BaseException as error:  # Dask's own include a CancelledError
                raise RunError(
                    f"the cluster failed at task {task.name}: {type(error).__name__}: {error}. Is "
                    "the scheduler up, and asid installed for it and for every worker?"
                ) from None
            yield task, outcome
    finally:
        client.close(timeout=CONNECT_SECONDS)
        connect.cache_clear()


def _attempt_there(message: bytes, version: str) -> Outcome:
    """On a Dask worker. The user's code runs in a child, so that a crash spares the worker."""
    if version != __version__:
        return RunError(f"a worker has asid {__version__}, not {version}. Install the same.")
    task = pickle.loads(message)
    with _ALONE:
        if not task.contained:
            return attempt(task)
        if not _child().alive:
            _child().stop()
            _child.cache_clear()
        _child().send(task)
        return _child().receive()


@cache
def _child() -> Worker:
    # Dask marks its workers as daemons, which may have no children. Ours ends with its parent.
    multiprocessing.current_process().daemon = False
    return Worker()
