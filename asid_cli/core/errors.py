"""The errors that every layer shares, and the wording of their hints."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

Key = tuple[str | int, ...]

# A known word this similar to the given one is a likelier meaning than one that it starts with.
VERY_SIMILAR = 0.8
MOST_CHOICES_SHOWN = 14


class InputError(ValueError):
    """The input is at fault. The command line turns this into exit status 2."""


class SpecError(InputError):
    """A fault at one key of a spec. Whoever read the spec adds the file and the line."""

    def __init__(self, message: str, key: Key = ()) -> None:
        super().__init__(message)
        self.key = key


class UserCodeError(InputError):
    """A function in the user's problem file raised."""


class RunError(RuntimeError):
    """A run could not go on, through no fault of its input."""


class SolverError(RuntimeError):
    """No solver returned an answer that passes the optimality check.

    ``estimate`` holds the rest of the batch, and its ``failed`` marks the points without an answer.
    """

    def __init__(self, message: str, estimate: Any = None) -> None:
        super().__init__(message)
        self.estimate = estimate


@contextmanager
def under_key(*key: str | int) -> Iterator[None]:
    """Place the spec errors raised inside the block below `key`."""
    try:
        yield
    except SpecError as error:
        error.key = (*key, *error.key)
        raise


def suggest(word: str, known: Iterable[str]) -> str:
    """The nearest of the known words as a question, or else a list of them."""
    by_lower = {name.lower(): name for name in known}
    stems = [name for name in by_lower if len(name) > 2 and word.lower().startswith(name)]
    very_similar = get_close_matches(word.lower(), by_lower, n=1, cutoff=VERY_SIMILAR)
    similar = get_close_matches(word.lower(), by_lower, n=1)
    candidates = [*very_similar, *stems, *similar]
    if candidates:
        return f"Did you mean '{by_lower[candidates[0]]}'?"
    return f"Choose from: {first_few(by_lower.values(), MOST_CHOICES_SHOWN)}."


def first_few(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return (", ".join(texts[:most]) or "none") + more


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def missing_extra(extra: str, purpose: str) -> str:
    """How to install an optional dependency."""
    return (
        f"{purpose} needs the '{extra}' extra. In a clone of asid, run: pip install \".[{extra}]\""
    )
