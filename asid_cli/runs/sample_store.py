"""The evaluations of `asid examine` under noise: made by the executor, and kept in a run folder.

An evaluation is known by its number in the run, which fixes its point and its random numbers. So
a later command finds what an earlier one finished, whatever their budgets and workers.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial

import numpy as np

from asid_cli.core.batch import Floats
from asid_cli.examination.sampling.entry import observe_points
from asid_cli.examination.sampling.samples import Samples
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.source import Source
from asid_cli.runs.folder import RunFolder
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.runs.processes.cluster import connect
from asid_cli.runs.processes.crashes import can_fork
from asid_cli.runs.processes.executor import execute
from asid_cli.runs.processes.worker import Worker
from asid_cli.runs.runner import Options
from asid_cli.runs.study import Result, Task

# Fast evaluations are grouped into tasks of about this many seconds: all that a stop loses.
TASK_SECONDS = 0.5


class SampleStore:
    """A `Sampler`. Without a folder it keeps nothing. `kept` holds workers between rounds.

    A generator that asid cannot seed may start alike in every process. The samples then repeat
    one another's noise, and `repeats_noise` says so.
    """

    def __init__(
        self,
        source: Source,
        seed: int,
        options: Options,
        folder: RunFolder | None,
        kept: list[Worker],
        *,
        random: bool,
    ) -> None:
        self._random = random
        self._source, self._seed, self._folder, self._kept = source, seed, folder, kept
        self._jobs, self._scheduler = options.jobs or 1, options.scheduler
        self._workers = self._jobs
        if self._scheduler:
            self._workers = max(len(connect(self._scheduler).nthreads()), 1)
        self._seconds_each = math.inf  # until the first evaluations are timed
        self._earlier: Samples | None = None  # an earlier command's first evaluation
        self.reused, self.repeats_noise = 0, False

    @property
    def loads(self) -> int:
        """How many workers load the model for themselves. A forked one inherits it."""
        if self._scheduler or (self._jobs > 1 and not can_fork()):
            return self._workers
        return 0

    def __call__(self, points: Floats, first: int, done: Callable[[int], None]) -> Samples:
        parts = dict(self._saved(first, len(points)))
        finished = sum(map(len, parts.values()))
        self.reused += finished
        starts = {}
        tasks = []
        for start, end in self._gaps(parts, first, len(points)):
            work = partial(_evaluate, self._source, points[start - first : end - first], start)
            tasks.append(Task(_name(start), partial(work, self._seed)))
            starts[_name(start)] = start

        if self._random and first == 0 and 0 in parts:
            self._earlier = parts[0].take(slice(1))
        if tasks and self._earlier:
            self._compare_with(self._earlier)
            self._earlier = None

        with closing(execute(tasks, self._jobs, self._scheduler, self._kept)) as outcomes:
            for task, outcome in outcomes:
                if isinstance(outcome, Exception):
                    raise outcome
                if self._folder:
                    self._folder.save(task.name, outcome)
                parts[starts[task.name]] = part = Samples(**outcome.arrays)
                self._seconds_each = outcome.notes["seconds"] / len(part)
                finished += len(part)
                done(first + finished)
        earliest, *later = (parts[start] for start in sorted(parts))
        samples = earliest.followed_by(*later)
        if first == 0 and self._workers > 1 and len(samples) > 1:
            self.repeats_noise |= _alike(samples.take([0]), samples.take([1]))
        return samples

    def _compare_with(self, earlier: Samples) -> None:
        """Evaluate its point with another seed, which should give other noise."""
        work = partial(_evaluate, self._source, earlier.points, 0, self._seed + 1)
        for _, outcome in execute([Task("replay", work)], 1, self._scheduler):
            if isinstance(outcome, Result):
                self.repeats_noise |= _alike(earlier, Samples(**outcome.arrays))

    def _saved(self, first: int, count: int) -> Iterator[tuple[int, Samples]]:
        """The tasks in the folder among these evaluations, each with its first number."""
        number, end = first, first + count
        while self._folder and number < end:
            if result := self._folder.load(_name(number)):
                part = Samples(**result.arrays).take(slice(end - number))
                yield number, part
                number += len(part)
            else:
                number += 1

    def _gaps(self, saved: dict[int, Samples], first: int, count: int) -> Iterator[tuple[int, int]]:
        """The start and end of each task that is left."""
        size = int(min(TASK_SECONDS / max(self._seconds_each, 1e-9), count / self._workers)) + 1
        if math.isinf(self._seconds_each):
            size = 1
        number, end = first, first + count
        while number < end:
            if number in saved:
                number += len(saved[number])
                continue
            stop = min(number + size, end, *(start for start in saved if start > number))
            yield number, stop
            number = stop


def _alike(one: Samples, other: Samples) -> bool:
    return all(np.array_equal(each, vars(other)[key]) for key, each in vars(one).items())


def _name(number: int) -> str:
    return f"evaluations-{number}"


def _evaluate(source: Source, points: Floats, first: int, seed: int, _: MethodRunner) -> Result:
    problem, started = Evaluator(source.fresh()), time.monotonic()
    samples = observe_points(problem, points, first, lambda _: None, seed=seed)
    return Result(dict(vars(samples)), {"seconds": time.monotonic() - started})
