"""The evaluations of `asid examine` under noise: made by the executor, and kept in a run folder.

An evaluation is known by its number in the run, which fixes its point and its random numbers. So
a later command finds what an earlier one finished, whatever their budgets and workers.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial

import numpy as np

from asid_cli.core.batch import Floats, Ints
from asid_cli.core.tolerances import RESIDUE
from asid_cli.examination.sampling.entry import observe_points
from asid_cli.examination.sampling.samples import Samples
from asid_cli.problems.source import Source
from asid_cli.runs.folder import RunFolder
from asid_cli.runs.method_runner import MethodRunner
from asid_cli.runs.processes.cluster import connect
from asid_cli.runs.processes.crashes import can_fork
from asid_cli.runs.processes.executor import execute
from asid_cli.runs.processes.worker import Worker
from asid_cli.runs.runner import Options
from asid_cli.runs.study import Result, Task

# Where nothing is kept, fast evaluations are grouped into tasks of about this many seconds.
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
        self._seconds_each = 0.0  # until the first evaluations are timed
        self._earlier: Samples | None = None  # an earlier command's first evaluation
        self.reused, self.repeats_noise = 0, False

    @property
    def loads(self) -> int:
        """How many workers load the model for themselves. A forked one inherits it."""
        if self._scheduler or (self._jobs > 1 and not can_fork()):
            return self._workers
        return 0

    def __call__(
        self, points: Floats, seeds: Ints, first: int, done: Callable[[int], None]
    ) -> tuple[Samples, str]:
        results = dict(self._saved(points, first))
        self.reused += len(results)
        if self._random and first == 0 and 0 in results:
            self._earlier = Samples(**results[0].arrays)
        size = 1
        if self._folder is None and self._seconds_each:
            size += int(min(TASK_SECONDS / self._seconds_each, len(points) / self._workers))
        starts = {_name(first + k): k for k in range(0, len(points), size) if k not in results}
        tasks = [
            self._task(name, points[k : k + size], seeds[k : k + size])
            for name, k in starts.items()
        ]
        if tasks and self._earlier:
            self._compare_with(self._earlier)
            self._earlier = None

        with closing(execute(tasks, self._jobs, self._scheduler, self._kept)) as outcomes:
            for task, outcome in outcomes:
                if isinstance(outcome, Exception):
                    raise outcome
                if self._folder:
                    self._folder.save(task.name, outcome)
                results[starts[task.name]] = outcome
                self._seconds_each = outcome.notes["seconds"] / len(outcome.arrays["points"])
                done(min(len(results) * size, len(points)))
        ordered = [results[start] for start in sorted(results)]
        samples = Samples.joined([Samples(**each.arrays) for each in ordered])
        if self._random and first == 0 and self._workers > 1 and len(samples) > 1:
            self.repeats_noise |= _alike(samples.take([0]), samples.take([1]))
        return samples, max((each.notes["error"] for each in reversed(ordered)), key=bool)

    def from_release_0_2(self) -> Samples | None:
        """What it left in the folder: the objective and every row, in tasks of any length."""
        results = self._folder.load_all("evaluations") if self._folder else []
        parts = [Samples(**each.arrays) for each in results]
        self.reused += sum(map(len, parts))
        return Samples.joined(parts) if parts else None

    def _task(self, name: str, points: Floats, seeds: Ints) -> Task:
        return Task(name, partial(_evaluate, self._source, points, seeds, self._seed))

    def _compare_with(self, earlier: Samples) -> None:
        """Evaluate its point with another seed, which should give other noise."""
        replay = self._task("replay", earlier.points, np.array([1]))
        for _, outcome in execute([replay], 1, self._scheduler):
            if isinstance(outcome, Result):
                self.repeats_noise |= _alike(earlier, Samples(**outcome.arrays))

    def _saved(self, points: Floats, first: int) -> Iterator[tuple[int, Result]]:
        """Another machine's rounding may have led to other points. Those are of no use."""
        for index, point in enumerate(points):
            result = self._folder.load(_name(first + index)) if self._folder else None
            if result and np.allclose(result.arrays["points"], point, rtol=RESIDUE, atol=0):
                yield index, result


def _alike(one: Samples, other: Samples) -> bool:
    return all(np.array_equal(each, vars(other)[key]) for key, each in vars(one).items())


def _name(number: int) -> str:
    return f"sample-{number}"


def _evaluate(source: Source, points: Floats, seeds: Ints, seed: int, _: MethodRunner) -> Result:
    problem, started = source.fresh(), time.monotonic()
    samples, error = observe_points(problem, points, seeds, lambda _: None, seed)
    return Result(dict(vars(samples)), {"seconds": time.monotonic() - started, "error": error})
