"""run.json, and a saved run as the report reads it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError

from asid_cli.core.errors import InputError
from asid_cli.files.csv_tables import read_numbers, read_rows
from asid_cli.files.disk import read_bytes, table_checksum

FORMAT = 1
RECORD = "run.json"


class Record(BaseModel):
    format: int = FORMAT
    study: str
    name: str
    status: Literal["unfinished", "complete"] = "unfinished"
    spec: dict[str, Any]
    inputs: dict[str, str]  # the SHA-256 of each file that the spec names
    versions: dict[str, str]
    files: list[str]  # all that the run may write beside run.json
    tasks: int
    checksums: dict[str, str] = Field(default={})  # of the tables
    counts: dict[str, int] = Field(default={})
    facts: dict[str, Any] = Field(default={})
    timing: dict[str, Any] = Field(default={})


class DamagedError(InputError):
    """A file of a run is missing, or is not as it was written."""


def read_record(folder: Path) -> Record:
    path = folder / RECORD
    try:
        data = json.loads(read_bytes(path))
        if data["format"] > FORMAT:
            raise InputError(
                f"{path}: has format version {data['format']}, from a newer asid. This one reads "
                f"format {FORMAT}. Upgrade asid."
            )
        return Record.model_validate(data)
    except InputError:
        raise
    except (ValidationError, ValueError, LookupError, TypeError):
        raise DamagedError(f"{path}: is damaged, or was not written by asid") from None


def differences(old: Any, new: Any, place: str = "") -> list[str]:
    """Where two pieces of JSON data differ. The order of a section's keys is that of rows."""
    if (
        isinstance(old, list)
        and isinstance(new, list)
        and len(old) == len(new)
        and any(isinstance(each, dict) for each in old)
    ):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict):
        found = [
            each
            for key in old | new
            for each in differences(old.get(key), new.get(key), f"{place}.{key}".lstrip("."))
        ]
        if place and not found and list(old) != list(new):
            return [f"the order of {place}"]
        return found
    if old == new:
        return []
    return [f"{place} (was {_brief(old)}, now {_brief(new)})"]


def _brief(value: Any) -> str:
    text = "absent" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 40 else text[:37] + "..."


@dataclass(frozen=True)
class SavedRun:
    folder: Path
    record: Record

    def checked(self, name: str) -> Path:
        path = self.folder / name
        if not path.is_file():
            raise DamagedError(f"{path}: is missing. The run's own command writes it again.")
        if table_checksum(path) != self.record.checksums.get(name):
            raise DamagedError(
                f"{path}: is damaged or was edited. The run's own command writes it again."
            )
        return path

    def rows(self, name: str) -> list[dict[str, str]]:
        return list(read_rows(self.checked(name)))

    def numbers(self, name: str, *columns: str) -> dict[str, Any]:
        return read_numbers(self.checked(name), columns)
