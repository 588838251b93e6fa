"""The records of a .nl file, from lines of text or from packed bytes.

A record is perhaps a letter, and then fields. Their kinds are spelt as for `struct`: i and h are
whole numbers, and d is a real one. Both classes raise EOFError at the end of the file, and
ValueError for a record that is not as asked.
"""

import re
import struct
from functools import cache
from typing import Any


class TextRecords:
    """One record a line."""

    def __init__(self, data: bytes) -> None:
        # Only comments and the names of suffixes can hold anything but ASCII.
        self._lines = re.sub(rb"#[^\r\n]*", b"", data).rstrip().splitlines()
        self._read = 0
        self._after_letter: bytes | None = None

    def __len__(self) -> int:
        """At least the number of records."""
        return len(self._lines)

    @property
    def place(self) -> str:
        return f"line {self._read}"

    @property
    def found(self) -> str:
        """The last record, for a message."""
        return f"'{self._lines[self._read - 1].strip()[:40].decode(errors='replace')}'"

    def finished(self) -> bool:
        while self._read < len(self._lines) and not self._lines[self._read].strip():
            self._read += 1
        return self._read == len(self._lines)

    def letter(self) -> str:
        line = self.line()
        self._after_letter = line[1:]
        return line[:1].decode()

    def fields(self, kinds: str) -> list[Any]:
        words = self._words()
        return [
            float(word) if kind == "d" else int(word)
            for kind, word in zip(kinds, words, strict=True)
        ]

    def skip(self, kinds: str) -> None:
        """Only count the fields: writers put real values in suffixes of whole numbers."""
        if len(self._words()) != len(kinds):
            raise ValueError

    def suffix(self) -> tuple[int, int, str]:
        """The kind, the number of entries and the name of a suffix."""
        kind, count, name = self._words()
        return int(kind), int(count), name.decode(errors="replace")

    def line(self) -> bytes:
        if self._read == len(self._lines):
            raise EOFError
        self._read += 1
        return self._lines[self._read - 1].strip()

    def _words(self) -> list[bytes]:
        text = self.line() if self._after_letter is None else self._after_letter
        self._after_letter = None
        return text.split()


class BinaryRecords:
    """Fields one after the other, from `start` on. `order` is "<" or ">", as for `struct`."""

    found = "the record"

    def __init__(self, data: bytes, start: int, order: str) -> None:
        self._data, self._read = data, start
        self._layout = cache(lambda kinds: struct.Struct(order + kinds))

    def __len__(self) -> int:
        return len(self._data)

    @property
    def place(self) -> str:
        return f"byte {self._read:,}"

    def finished(self) -> bool:
        return self._read == len(self._data)

    def letter(self) -> str:
        return chr(self.fields("B")[0])

    def fields(self, kinds: str) -> list[Any]:
        layout = self._layout(kinds)
        if self._read + layout.size > len(self._data):
            raise EOFError
        self._read += layout.size
        return list(layout.unpack_from(self._data, self._read - layout.size))

    def skip(self, kinds: str) -> None:
        self.fields(kinds)

    def suffix(self) -> tuple[int, int, str]:
        kind, count, length = self.fields("iiI")
        return kind, count, self.fields(f"{length}s")[0].decode(errors="replace")


Records = TextRecords | BinaryRecords
