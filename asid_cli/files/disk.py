"""Reading a user's file as bytes or text, and writing one of ours all at once or not at all."""

import codecs
import errno
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from asid_cli.core.errors import InputError, suggest

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
FALLBACK = "cp1252"
PARTIAL = ".asid-partial"
# How some network file systems answer a request for a lock, or to flush a file.
UNSUPPORTED = {errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL}
ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1")  # zip, .xls, gzip, Parquet
SNIFFED_BYTES = 200


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        alike = [each.name for each in path.parent.glob("*") if each.suffix == path.suffix]
        hint = suggest(path.name, alike) if alike else ""
        raise InputError(f"{path}: no such file. {hint}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None


def decode(data: bytes, name: object, encoding: str | None = None) -> tuple[str, str]:
    """The text with plain newlines, and its encoding: marked, given, UTF-8 or else `FALLBACK`."""
    if data.startswith(ARCHIVES):
        raise InputError(
            f"{name}: is a workbook or an archive, not text. Save it as CSV or unpack it."
        )
    encoding = next((each for mark, each in MARKS if data.startswith(mark)), encoding)
    encoding = encoding or _unmarked_utf16(data[:SNIFFED_BYTES])
    for each in [encoding] if encoding else ["utf-8", FALLBACK]:
        try:
            text = data.decode(each)
        except UnicodeError as error:
            line = data[: getattr(error, "start", 0)].count(b"\n") + 1
            continue
        except LookupError:
            raise InputError(
                f"{name}: the encoding '{each}' is unknown. Try utf-8 or cp1250."
            ) from None
        if "\0" in text:
            raise InputError(f"{name}: is not a text file")
        return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a"), each
    raise InputError(f"{name}, line {line}: is not {encoding or 'UTF-8'} text. Save it as UTF-8.")


def guessed_encoding_notes(data: bytes, name: object) -> list[str]:
    """Any other code page than `FALLBACK` gives the right numbers, but garbled names."""
    if decode(data, name)[1] != FALLBACK:
        return []
    return [
        f"{name} is not UTF-8 and was read as Windows-1252. If its names look wrong, save it as "
        "UTF-8."
    ]


def _unmarked_utf16(start: bytes) -> str | None:
    """In UTF-16, every other byte of plain English is zero."""
    if start.count(0) <= len(start) / 4:
        return None
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)[0]


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def table_checksum(path: Path) -> str:
    """Blind to carriage returns, which Git adds on Windows."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block.replace(b"\r", b""))
    return digest.hexdigest()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a path to write to, which takes the place of `path` only if the block ends well."""
    partial = path.with_name(f".{path.name}{PARTIAL}")
    try:
        yield partial
        _flush(partial)
        partial.replace(path)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    try:
        with path.open("r+b") as file:
            os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in UNSUPPORTED:
            raise


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")
