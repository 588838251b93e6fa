"""Reads the files that a spec names, and keeps their checksums for the run's identity."""

from pathlib import Path

from asid_cli.core.errors import InputError
from asid_cli.files.disk import checksum, read_bytes
from asid_cli.files.spec_file import SpecFile


class Inputs:
    """Without a spec file, paths are relative to the working directory."""

    def __init__(self, file: SpecFile | None = None) -> None:
        self._files = [file] if file else []  # each named by the one before it
        self.checksums: dict[str, str] = {}
        self.notes = list(file.notes) if file else []  # on how the specs were read
        self._outermost, self._has_code = self, False

    @property
    def has_code(self) -> bool:
        """Whether the run calls code of the user's, which may crash or hang."""
        return self._outermost._has_code

    def note_code(self) -> None:
        self._outermost._has_code = True

    def folder(self, text: str) -> Path:
        """What the path in this text of the spec is relative to."""
        return self._files[-1].folder_of(text) if self._files else Path()

    def path(self, text: str, within: str | None = None) -> Path:
        """`within` is the whole text in the spec, if that holds more than the path."""
        folder = self.folder(within or text)
        as_written = folder / Path(text).expanduser()
        if as_written.exists():
            return as_written
        return folder / Path(text.replace("\\", "/")).expanduser()  # as written on Windows

    def read(self, path: Path) -> bytes:
        return self.record(path.name, read_bytes(path))

    def record(self, name: str, data: bytes) -> bytes:
        """Files of one name in different folders get numbers."""
        digest, key, count = checksum(data), name, 1
        while self.checksums.setdefault(key, digest) != digest:
            count += 1
            key = f"{name} ({count})"
        return data

    def inside(self, file: SpecFile) -> "Inputs":
        """For the files that another spec names. Their checksums join these."""
        if any(file.path.resolve() == outer.path.resolve() for outer in self._files):
            raise InputError(f"{file.label} names itself as its own source")
        self._outermost.notes += file.notes
        inner = Inputs()
        inner._files, inner.checksums = [*self._files, file], self.checksums
        inner._outermost = self._outermost
        return inner
