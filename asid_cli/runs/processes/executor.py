"""Runs tasks here, on local workers or on a Dask cluster, and yields each outcome as it comes."""

import time
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from multiprocessing.connection import wait

from joblib import cpu_count

from asid_cli.runs.processes.cluster import on_cluster
from asid_cli.runs.processes.crashes import can_fork
from asid_cli.runs.processes.worker import Outcome, Worker, attempt
from asid_cli.runs.study import Task

# By default, all cores are called on only once this many seconds of work are left: a few times
# what it costs to start workers, which depends on whether they can be forked.
WORTH_FORKING, WORTH_STARTING = 1.0, 6.0


@contextmanager
def kept_workers() -> Iterator[list[Worker]]:
    """A place for idle workers between calls of `execute`, so that each loads a model once."""
    idle: list[Worker] = []
    try:
        yield idle
    finally:
        for worker in idle:
            worker.stop()


def execute(
    tasks: list[Task], jobs: int | None, scheduler: str | None, kept: list[Worker] | None = None
) -> Generator[tuple[Task, Outcome], None, None]:
    if scheduler and tasks:
        yield from on_cluster(tasks, scheduler)
        return
    waiting, pace = deque(tasks), _Pace(len(tasks), jobs)
    while waiting and not waiting[0].contained and pace.workers(len(waiting)) == 1:
        task = waiting.popleft()
        yield task, attempt(task)
    with kept_workers() as own:
        yield from _on_workers(waiting, pace, own if kept is None else kept)


class _Pace:
    """Decides how many processes the rest of a run is worth."""

    def __init__(self, total: int, jobs: int | None) -> None:
        self._total, self._jobs, self._started = total, jobs, time.monotonic()

    def workers(self, left: int) -> int:
        done = self._total - left
        if self._jobs is None and done:
            seconds_left = (time.monotonic() - self._started) / done * left
            if seconds_left > (WORTH_FORKING if can_fork() else WORTH_STARTING):
                self._jobs = cpu_count()
        return min(self._jobs or 1, left)


def _on_workers(
    waiting: deque[Task], pace: _Pace, idle: list[Worker]
) -> Iterator[tuple[Task, Outcome]]:
    busy: dict[Worker, Task] = {}
    try:
        while waiting or busy:
            wanted = pace.workers(len(waiting) + len(busy))
            # All are started before any is sent a task, which may wait until it is listening.
            while len(idle) + len(busy) < wanted:
                idle.append(Worker())
            while idle and waiting:
                worker = idle.pop()
                busy[worker] = waiting.popleft()
                worker.send(busy[worker])
            ready = wait([each for worker in busy for each in worker.signals])
            worker = next(each for each in busy if ready[0] in each.signals)
            outcome = worker.receive()
            task = busy.pop(worker)
            if worker.alive:
                idle.append(worker)
            else:
                worker.stop()
            yield task, outcome
    finally:
        for worker in busy:
            worker.stop()
