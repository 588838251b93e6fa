"""YAML text -> plain data, with the line of every key.

PyYAML only parses here. Its own values follow YAML 1.1, where 1e-2 is text, 010 is 8, a variable
named y or n may turn into a truth value, and a repeated key silently wins.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from asid_cli.core.errors import Key

MOST_VALUES, MOST_DEPTH = 2_000_000, 50
TOO_DEEP = f"is nested more than {MOST_DEPTH} deep, which is the limit"
INTEGER = re.compile(r"[-+]?[0-9]{1,300}(_[0-9]{3})*")
REAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
WORDS = {
    "": None,
    "~": None,
    "null": None,
    "true": True,
    "false": False,
    ".inf": "inf",
    "-.inf": "-inf",
}
# Pasted text brings these spaces, which YAML does not count as spaces.
SPACES = dict.fromkeys(map(ord, "\u00a0\u2009\u202f"), " ")


class YamlError(Exception):
    def __init__(self, message: str, line: int, key: Key = ()) -> None:
        super().__init__(message)
        self.line, self.key = line, key


def read_yaml(text: str) -> tuple[Any, dict[Key, int]]:
    text = text.translate(SPACES)
    builder = _Builder(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    try:
        return builder.document(), builder.lines
    except yaml.MarkedYAMLError as error:
        raise _explain(error, text.split("\n")) from None
    except yaml.YAMLError:
        found = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, found.start() if found else 0) + 1
        raise YamlError("holds a control character. Type the line again.", line) from None


def scalar(text: str) -> Any:
    """What an unquoted value stands for."""
    plain = re.sub("[\u2212\u2013]", "-", text)
    if INTEGER.fullmatch(plain):
        return int(plain)
    return float(plain) if REAL.fullmatch(plain) else WORDS.get(text.lower(), text)


class _Builder:
    def __init__(self, events: Iterator[Any]) -> None:
        self._events, self._size = events, 0
        self._anchors: dict[str, tuple[Any, int]] = {}
        self.lines: dict[Key, int] = {}

    def document(self) -> Any:
        documents = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                if (value := self._value(next(self._events), ())) is not None:
                    documents.append(value)
                if len(documents) > 1:
                    raise YamlError(
                        "a second document starts here. Remove the '---'.", _line(event)
                    )
        return documents[0] if documents else None

    def _value(self, event: Any, key: Key) -> Any:
        line, before = _line(event), self._size
        self.lines.setdefault(key, line)
        if len(key) > MOST_DEPTH:
            raise YamlError(TOO_DEEP, line)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise YamlError(
                    f"'*{event.anchor}' refers to nothing above. Is it mistyped?", line, key
                )
            value, size = self._anchors[str(event.anchor)]
            self._grow(size, line, key)
            return value
        if event.tag not in (None, "!", "tag:yaml.org,2002:str", "tag:yaml.org,2002:float"):
            raise YamlError("tags such as !!python are not allowed. Remove it.", line, key)
        self._grow(1, line, key)
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style else scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(each, (*key, index)) for index, each in enumerate(self._items())]
        else:
            value = self._mapping(key)
        if event.anchor:
            self._anchors[event.anchor] = value, self._size - before
        return value

    def _grow(self, size: int, line: int, key: Key) -> None:
        self._size += size
        if self._size > MOST_VALUES:
            raise YamlError(
                f"with its aliases expanded, the spec passes the limit of {MOST_VALUES:,} values",
                line,
                key,
            )

    def _items(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, key: Key) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self._items():
            if not isinstance(event, yaml.ScalarEvent):
                raise YamlError("a key should be a plain name", _line(event), key)
            place = (*key, event.value)
            if event.value in own:
                first = self.lines[place]
                raise YamlError(
                    f"repeats the key of line {first}. Remove or rename one.", _line(event), place
                )
            self.lines[place] = _line(event)
            own[event.value] = self._value(next(self._events), place)
        merged = own.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise YamlError("'<<' merges mappings only", self.lines[(*key, "<<")], key)
            own = other | own
        return own


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _explain(error: yaml.MarkedYAMLError, lines: list[str]) -> YamlError:
    mark = error.problem_mark or error.context_mark
    at = min(mark.line if mark else 0, len(lines) - 1)
    if re.match(r" *\t", lines[at]):
        name = lines[at].strip().partition(":")[0][:40]
        return YamlError("is indented with a tab. Use spaces.", at + 1, (name,))
    if "nesting" in (error.problem or ""):  # the parser reads ahead, and may meet its own limit
        return YamlError(TOO_DEEP, at + 1)
    hint = "Check the indentation, the brackets and that a space follows each colon."
    if error.context_mark and re.search("flow|quoted|simple key", error.context or ""):
        at = error.context_mark.line
        hint = (
            "Close each bracket and quote, follow a key with ': ', and quote text that holds [ ] or"
            " a comma."
        )
    return YamlError(f"is not valid YAML: {error.problem}. {hint}", at + 1)
