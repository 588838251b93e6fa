"""One run from start to end: claim the folder, do the tasks that are left, write the tables."""

import os
import platform
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Protocol

import numpy as np

from asid_cli import __version__
from asid_cli.core.errors import InputError, RunError
from asid_cli.core.randomness import stream
from asid_cli.files.inputs import Inputs
from asid_cli.files.spec_file import SpecFile
from asid_cli.identifiers.registry import warm_up
from asid_cli.runs.folder import RunFolder
from asid_cli.runs.own_methods import load_own_methods
from asid_cli.runs.processes.cluster import connect
from asid_cli.runs.processes.crashes import CrashError, fatal_deadline
from asid_cli.runs.processes.executor import execute
from asid_cli.runs.record import Record, SavedRun
from asid_cli.runs.study import Result, Study, StudySpec, Task

LIBRARIES = ("numpy", "scipy", "numba", "casadi", "cvxpy", "clarabel", "matplotlib", "optiprofiler")
MOST_ERRORS_SHOWN = 3
# Setting a study up may take this much longer than a task: it loads libraries and finds x*.
SETUP_SECONDS = 30


@dataclass(frozen=True)
class Options:
    out: Path | None = None
    jobs: int | None = None
    force: bool = False
    scheduler: str | None = None
    verify: int = 0


class Listener(Protocol):
    """How a run tells the user what is going on."""

    def note(self, text: str) -> None: ...

    def warn(self, text: str) -> None: ...

    def progress(self, done: int, total: int) -> None: ...


def run_study(
    kind: type[Study],
    file: SpecFile,
    options: Options,
    listener: Listener,
    figures: list[str],
    draw: Callable[[SavedRun], object],
) -> SavedRun:
    started, spec, inputs = time.monotonic(), file.parse(kind.spec_type), Inputs(file)
    with file.blamed():
        spec = spec.model_copy(update={"figure": spec.figure.self_contained(file)})
        load_own_methods(spec, inputs)
        timeout = _stated_timeout(spec)
        with fatal_deadline(None if timeout is None else timeout + SETUP_SECONDS):
            study = kind(spec, inputs)
    tasks = _tasks(study, spec, options.verify, contained=inputs.has_code)
    record = Record.model_validate(
        {
            "study": kind.kind,
            "name": file.name,
            "spec": spec.model_dump(mode="json"),
            "inputs": inputs.checksums,
            "versions": _versions(),
            "files": [*kind.tables, *figures],
            "tasks": len(tasks),
        }
    )
    if options.scheduler and not connect(options.scheduler).nthreads():
        listener.note("The scheduler has no workers yet. The tasks will wait for some.")
    folder = RunFolder(folder_of(file, options), record)
    with folder.claimed(force=options.force):
        for note in [*inputs.notes, *study.facts["notes"]]:
            listener.note(note)
        for warning in study.facts.get("warnings", ()):
            listener.warn(warning)
        results = {task.name: found for task in tasks if (found := folder.load(task.label))}
        if reused := len(results):
            listener.note(
                f"Resuming: reused {reused:,} of {len(tasks):,} tasks saved in {folder.path}."
            )
        _complete(study, results, tasks, folder, options, listener, file)

        with file.blamed():
            folder.write_tables(kind.tables, study.assemble([results[task.name] for task in tasks]))
        counts = Counter(subproblems=0, fallbacks=0, failed=0)
        for task in tasks:
            counts.update(results[task.name].counts)
        record.counts, record.facts, record.status = dict(counts), study.facts, "complete"
        run = SavedRun(folder.path, record)
        draw(run)
        record.timing = {"tasks_reused": reused}
        if "SOURCE_DATE_EPOCH" not in os.environ:  # how a reproducible build asks for no clock
            record.timing["finished"] = datetime.now(UTC).isoformat(timespec="seconds")
            record.timing["seconds"] = round(time.monotonic() - started, 2)
        folder.save_record()
    return run


def folder_of(file: SpecFile, options: Options) -> Path:
    return options.out or Path("results", file.name)


def _stated_timeout(spec: StudySpec) -> float | None:
    return spec.timeout if "timeout" in spec.model_fields_set else None


def _tasks(study: Study, spec: StudySpec, verify: int, *, contained: bool) -> list[Task]:
    """The instances to verify are spread evenly over the tasks."""
    work = study.tasks()
    shares = np.full(len(work), verify // len(work))
    shares[stream(0, "verify").permutation(len(work))[: verify % len(work)]] += 1
    # Only a process of its own can be stopped for certain.
    contained = contained or _stated_timeout(spec) is not None
    return [
        Task(name, each, spec.backend, share, spec.timeout, contained)
        for (name, each), share in zip(work.items(), shares.tolist(), strict=True)
    ]


def _complete(
    study: Study,
    results: dict[str, Result],
    tasks: list[Task],
    folder: RunFolder,
    options: Options,
    listener: Listener,
    file: SpecFile,
) -> None:
    """Do and save the tasks that `results` lacks. A failed task does not stop the others."""
    errors: list[Exception] = []
    left = [task for task in tasks if task.name not in results]
    if left and not options.scheduler:
        warm_up()
    shown = set(study.facts.get("warnings", ()))
    for result in results.values():
        _show_warnings(result, shown, listener)
    listener.progress(len(results), len(tasks))
    with closing(execute(left, options.jobs, options.scheduler)) as outcomes:
        for task, outcome in outcomes:
            if isinstance(outcome, CrashError):
                # Not saved, so that the next run tries again: memory may have been short.
                outcome = (
                    study.lost(task.name, str(outcome), timed_out=outcome.timed_out) or outcome
                )
            elif isinstance(outcome, Result):
                folder.save(task.label, outcome)
            if isinstance(outcome, Result):
                results[task.name] = outcome
                _show_warnings(outcome, shown, listener)
            else:
                errors.append(outcome)
                if len(errors) <= MOST_ERRORS_SHOWN and len(left) > 1:
                    listener.warn(f"task {task.name} failed: {file.explain(outcome)}")
            listener.progress(len(results) + len(errors), len(tasks))
    if errors:
        fault = InputError if isinstance(errors[0], InputError) else RunError
        raise fault(
            f"{file.explain(errors[0])}\n{len(errors):,} of {len(tasks):,} tasks failed. The other "
            f"{len(results):,} are saved in {folder.path}."
        )


def _show_warnings(result: Result, shown: set[str], listener: Listener) -> None:
    for warning in [result.notes.get("warning"), *result.notes.get("warnings", ())]:
        if warning and warning not in shown:
            shown.add(warning)
            listener.warn(warning)


def _versions() -> dict[str, str]:
    found = {"asid": __version__, "python": platform.python_version()}
    for name in LIBRARIES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found
