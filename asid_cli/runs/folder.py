"""A run folder: who may write it, the finished tasks saved in it, and its tables."""

import json
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from zipfile import BadZipFile
from zlib import error as ZlibError

import numpy as np
from filelock import FileLock, SoftFileLock, Timeout

from asid_cli.core.errors import InputError, first_few
from asid_cli.files.csv_tables import Table, write_rows
from asid_cli.files.disk import (
    PARTIAL,
    UNSUPPORTED,
    checksum,
    read_bytes,
    replacing,
    table_checksum,
    write_text,
)
from asid_cli.runs.record import RECORD, DamagedError, Record, SavedRun, differences, read_record
from asid_cli.runs.study import Result

WORK = ".asid"
REPORTS = ("report.html", "report.md")
REPORT_MARK = "<!-- Written by asid report -->"


class RunFolder:
    def __init__(self, path: Path, record: Record) -> None:
        self.path, self.record, self._tasks = path, record, path / WORK / "tasks"
        # Part of each task's file name, so that no other run's work can be taken for this one's.
        self._tag = checksum(json.dumps(_identity(record)).encode())[:16]

    @contextmanager
    def claimed(self, *, force: bool) -> Iterator[None]:
        """Lock the folder, make sure that it holds this run or none, and mark it unfinished."""
        try:
            (self.path / WORK).mkdir(parents=True, exist_ok=True)
            lock = _lock(self.path)
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(
                f"{self.path}: cannot be a run folder: {error.strerror}. Use --out."
            ) from None
        with lock:
            ours = self._earlier_files(force)
            self._clear(ours, force)
            kept = sorted(name for name in ours if (self.path / name).exists())
            self.record.files = list(dict.fromkeys([*self.record.files, *kept]))
            self._tasks.mkdir(exist_ok=True)
            self.save_record()
            yield

    def _earlier_files(self, force: bool) -> set[str]:
        """What an earlier run wrote here. Raises unless this run may take its place."""
        if not (self.path / RECORD).exists():
            return set()
        try:
            old = read_record(self.path)
        except InputError as error:
            if not self._tasks.is_dir():
                raise InputError(f"{error}. Use --out for another folder.") from None
            if not force:
                raise InputError(f"{error}. Use --force to start afresh, or --out.") from None
            return set(self.record.files) if isinstance(error, DamagedError) else set()
        if not force and (found := _changes(old, self.record)):
            raise InputError(
                f"{self.path} holds a different run. It differs in: {first_few(found, 5)}."
                " Use --out for another folder, or --force to replace it."
            )
        return {name for name in old.files if name == Path(name).name}

    def _clear(self, ours: set[str], force: bool) -> None:
        present = [name for name in self.record.files if (self.path / name).exists()]
        if foreign := [name for name in present if name not in ours]:
            raise InputError(
                f"{self.path} holds {first_few(foreign)}, which asid did not write and will not "
                "overwrite. Move it away, or use --out."
            )
        stale = [*self.path.glob(f".*{PARTIAL}"), *self._tasks.glob(f".*{PARTIAL}")]
        if force:
            stale += [*(self.path / name for name in ours), *self._tasks.glob("*.npz")]
            stale += filter(is_our_report, (self.path / name for name in REPORTS))
        for path in stale:
            if path.is_file():
                path.unlink()

    def save_record(self) -> None:
        _write_record(self.path, self.record.model_dump())

    def _task_path(self, name: str) -> Path:
        return self._tasks / f"{name}-{self._tag}.npz"

    def save(self, name: str, result: Result) -> None:
        about = np.frombuffer(json.dumps([result.notes, result.counts]).encode(), np.uint8)
        with replacing(self._task_path(name)) as partial, partial.open("wb") as file:
            np.savez_compressed(file, _about=about, **result.arrays)

    def load(self, name: str) -> Result | None:
        """A saved task, or None if there is none or it is damaged."""
        try:
            with self._task_path(name).open("rb") as file:
                arrays = dict(np.load(file, allow_pickle=False))
            return Result(arrays, *json.loads(arrays.pop("_about").tobytes()))
        except (OSError, ValueError, LookupError, EOFError, RuntimeError, BadZipFile, ZlibError):
            return None

    def load_all(self, stem: str) -> list[Result]:
        """The undamaged tasks with names such as `stem-12`, in the order of their numbers."""
        numbers = [
            path.name.split("-")[1] for path in self._tasks.glob(f"{stem}-*-{self._tag}.npz")
        ]
        found = (self.load(f"{stem}-{number}") for number in sorted(numbers, key=int))
        return [each for each in found if each]

    def write_tables(self, names: Iterable[str], blocks: Iterable[tuple[str, Table]]) -> None:
        with ExitStack() as stack:
            files = {}
            for name in names:
                partial = stack.enter_context(replacing(self.path / name))
                files[name] = stack.enter_context(partial.open("w", encoding="utf-8", newline=""))
            for name, table in blocks:
                write_rows(files[name], table)
        self.record.checksums = {name: table_checksum(self.path / name) for name in files}


def _lock(folder: Path) -> AbstractContextManager[object]:
    """The system's lock, which ends with its process. Failing that, a file that marks it taken."""
    path = folder / WORK / "lock"
    try:
        try:
            # A new filelock falls back by itself, for some errors, and warns as it does.
            with warnings.catch_warnings(action="ignore"):
                return FileLock(path).acquire(timeout=0)
        except (NotImplementedError, OSError) as error:
            if isinstance(error, OSError) and error.errno not in UNSUPPORTED:
                raise
        path = path.with_name("lock-marker")
        return SoftFileLock(path).acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{folder}: another asid run is writing it. Wait, or use --out. If none is, on this"
            f" machine or another, delete {path}."
        ) from None


def claim_file(run: SavedRun, name: str) -> Path:
    """Where to write a figure or the like. run.json lists it from now on as ours to replace."""
    path = run.folder / name
    if name not in run.record.files:
        if path.exists():
            raise InputError(f"{path}: was not written by asid, and is left alone. Move it away.")
        run.record.files.append(name)
        amend_record(run, "files")
    return path


def drop_file(run: SavedRun, name: str) -> None:
    """Remove a file that is out of date, if it is ours."""
    if name in run.record.files:
        (run.folder / name).unlink(missing_ok=True)
        run.record.files.remove(name)
        amend_record(run, "files")


def amend_record(run: SavedRun, key: str) -> None:
    """Save one key of the record, and leave the rest of run.json as it is."""
    saved = json.loads(read_bytes(run.folder / RECORD))
    _write_record(run.folder, saved | {key: getattr(run.record, key)})


def _write_record(folder: Path, record: dict[str, object]) -> None:
    write_text(folder / RECORD, json.dumps(record, indent=1, ensure_ascii=False) + "\n")


def find_runs(folders: list[Path]) -> list[Path]:
    """The run folders among these, or directly inside them."""
    found: dict[Path, Path] = {}
    for folder in folders:
        runs = [folder] if _is_run(folder) else sorted(filter(_is_run, folder.glob("*")))
        if not runs:
            what = f"holds no run (no {RECORD})" if folder.is_dir() else "no such folder"
            raise InputError(f"{folder}: {what}. Make one with: asid grid --config paper-figure1")
        found |= {run.resolve(): run for run in runs}
    return list(found.values())


def _is_run(folder: Path) -> bool:
    return (folder / RECORD).exists() or (folder / WORK / "tasks").is_dir()


def is_our_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return REPORT_MARK.encode() in file.read(200)


def _changes(old: Record, new: Record) -> list[str]:
    """Versions differ in their defaults, so their resolved specs are not compared.

    The evaluations that `examine` keeps are the user's own, and serve any version.
    """
    if old.study == new.study == "examine":
        return differences(_identity(old), _identity(new))
    versions = differences(old.versions.get("asid"), new.versions.get("asid"), "asid version")
    return versions or differences(_identity(old), _identity(new))


def _identity(record: Record) -> dict[str, object]:
    """What must be the same for saved work to be reused."""
    found = {"study": record.study, **record.spec}
    found.pop("figure", None)  # it changes no number
    return found | {
        f"the contents of {name}": digest[:16] for name, digest in record.inputs.items()
    }
