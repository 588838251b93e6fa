"""Formula text -> tokens, and a cursor over them whose errors name the character."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from asid_cli.core.errors import SpecError

MAX_LENGTH = 100_000
# The signs that come with text pasted from a PDF or a word processor.
PASTED = {
    **dict.fromkeys("\u2212\u2013\u2014\u2010\u2011", "-"),
    **dict.fromkeys("\u00d7\u00b7\u22c5\u2217", "*"),
    **dict.fromkeys("\u2264\u2a7d\u2266", "<="),
    **dict.fromkeys("\u2265\u2a7e\u2267", ">="),
    **dict.fromkeys("\u200b\ufeff", ""),
    "\u00f7": "/", "\u02c6": "^", "\u00b2": "^2", "\u00b3": "^3", "\u2260": "!=", "\u2026": "..",
}  # fmt: skip
NAME = r"[^\W\d]\w*"
# The first point of 1..n belongs to the range, not to the number.
NUMBER = r"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
TOKEN = re.compile(rf"(?P<number>{NUMBER})|(?P<name>{NAME})|(?P<sign>\.\.+|\*\*|[<>=!]=|\S)")


class Token(NamedTuple):
    kind: str
    text: str
    column: int

    def error(self, message: str) -> SpecError:
        return SpecError(f"at character {self.column}: {message}")


class Tokens:
    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise SpecError(
                f"the formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}"
            )
        if re.search("[\u00b2\u00b3][0-9.\u00b2\u00b3]", text):
            raise SpecError("write a power of more than one digit with ^, as in x^23")
        text = text.translate(str.maketrans(PASTED))
        self._all = [Token(m.lastgroup or "", m[0], m.start() + 1) for m in TOKEN.finditer(text)]
        self._all.append(Token("end", "", len(text) + 1))
        self._at = 0

    @property
    def next(self) -> Token:
        return self._all[self._at]

    @property
    def last(self) -> Token:
        return self._all[self._at - 1]

    def index_counts(self, name: str) -> Iterator[int]:
        """For each use of the name, how many indices follow it."""
        for at, token in enumerate(self._all):
            if token.text == name and self._all[at + 1].text != "(":
                yield self._indices_from(at + 1)

    def _indices_from(self, at: int) -> int:
        if self._all[at].text != "[":
            return 0
        count, depth = 1, 0
        for token in islice(self._all, at, None):
            if token.text in ("[", "("):
                depth += 1
            elif token.text in ("]", ")"):
                depth -= 1
            elif token.text == "," and depth == 1:
                count += 1
            if not depth:
                break
        return count

    def advance(self) -> Token:
        self._at += 1
        return self.last

    def take(self, *texts: str) -> str:
        """The next token's text if it is one of these, and then move past it. Otherwise ""."""
        return self.advance().text if self.next.text in texts else ""

    def expect(self, text: str) -> None:
        """Move past a closing bracket, or with "" past the end."""
        token = self.next
        if token.text == text:
            self.advance()
        elif token.text == "for":
            raise token.error("'for' goes inside sum(...) or prod(...), or after a constraint")
        elif token.kind in ("number", "name") or token.text == "(":
            raise token.error(
                f"an operator is missing. Did you mean {self.last.text}*{token.text}?"
            )
        elif token.text in ("<", ">"):
            raise token.error(f"'{token.text}' is not allowed. Did you mean '{token.text}='?")
        elif token.kind == "end":
            raise token.error(f"a bracket is not closed. Add '{text}'.")
        else:
            raise token.error(f"unexpected {token.text!r}. Formulas use + - * / ^ and functions.")
