"""`asid examine` on a noisy model, with --out, --jobs and --scheduler."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

from asid_cli import __version__
from asid_cli.core.batch import Floats
from asid_cli.core.errors import RunError, counted
from asid_cli.examination.result import Examination
from asid_cli.examination.sampling.entry import DEFAULT_BUDGET, examine_by_sampling
from asid_cli.files.inputs import Inputs
from asid_cli.problems.evaluator import Evaluator
from asid_cli.problems.source import Source
from asid_cli.reporting.intervals import PRESENTATION, TABLE, facts_of, table_of
from asid_cli.runs.folder import RunFolder
from asid_cli.runs.processes.executor import kept_workers
from asid_cli.runs.record import Record, SavedRun
from asid_cli.runs.runner import Options
from asid_cli.runs.sample_store import SampleStore

REPEATED_NOISE = (
    "Two processes got exactly the same result from the model with different seeds. Unless that "
    "is chance, or the model has no noise at the given point, they repeat each other's random "
    "numbers, and the confidence does not hold. Keep the generator in a global variable of the "
    "model's file, where asid seeds it, and run afresh."
)


def examine_in_folder(
    source: Source,
    inputs: Inputs,
    options: Options,
    problem: Evaluator,
    x: Floats,
    *,
    confidence: float = 0.95,
    seed: int = 0,
    progress: Callable[[str], None] = lambda _: None,
) -> Examination:
    """`examine_by_sampling`, with its evaluations made and kept as the options say."""
    budget, folder = problem.budget.limit or DEFAULT_BUDGET, None
    with ExitStack() as stack:
        if options.out:
            folder = RunFolder(options.out, _record(source, inputs, x, seed))
            stack.enter_context(folder.claimed(force=options.force))
        workers = stack.enter_context(kept_workers())
        store = SampleStore(source, seed, options, folder, workers, random=problem.random)
        # Loading a Python model calls its functions once, to learn their shapes.
        loads = store.loads * problem.problem.functions.loading_calls
        problem.budget.spend(min(loads, budget - problem.budget.spent))
        try:
            found = examine_by_sampling(
                problem, x, confidence=confidence, seed=seed,
                sampler=store, progress=progress, earlier=store.from_release_0_2(),
            )  # fmt: skip
        except (KeyboardInterrupt, RunError) as error:
            if folder is None:
                raise
            raise RunError(
                f"{str(error) or 'interrupted.'} Finished evaluations are saved in {folder.path}, "
                "and the same command, without --force, resumes."
            ) from None
        if store.repeats_noise:
            found = replace(found, warnings=[*found.warnings, REPEATED_NOISE])
        if folder is None:
            return found
        _write(folder, found)
    notes = [f"Wrote {TABLE} and intervals.png in {folder.path}."]
    if found.evaluations_needed:
        notes.append("The same command with a larger --budget continues from there.")
    if store.reused:
        notes.insert(0, f"Resumed: reused {counted(store.reused, 'saved evaluation')}.")
    return replace(found, notes=[*found.notes, *notes])


def _record(source: Source, inputs: Inputs, x: Floats, seed: int) -> Record:
    """Its spec holds what fixes the evaluations, and so neither the budget nor the confidence."""
    return Record(
        study="examine",
        name=source.name,
        spec={"source": source.name, "at": x.tolist(), "seed": seed},
        inputs=inputs.checksums,
        versions={"asid": __version__},
        files=[TABLE, *PRESENTATION.files],
        tasks=0,
    )


def _write(folder: RunFolder, found: Examination) -> None:
    folder.write_tables([TABLE], [(TABLE, table_of(found))])
    folder.record.facts, folder.record.status = facts_of(found), "complete"
    PRESENTATION.write(SavedRun(folder.path, folder.record))
    folder.save_record()
