"""How the user wrote each row, worked out only for the rows that are shown."""

from collections.abc import Callable, Iterator, Mapping

from asid_cli.problems.layout import Layout

LONGEST = 70  # characters, to fit a table


class Labels(Mapping[str, str]):
    """`describe` takes the index of a constraint. Both sides of a range share its text."""

    def __init__(self, layout: Layout, describe: Callable[[int], str]) -> None:
        rows = [*layout.names.equalities, *layout.names.inequalities]
        pairs = zip(rows, layout.index.tolist(), strict=True)
        self._index = {row: index for row, index in pairs if index < len(layout.constraints.names)}
        self._describe = describe

    def __getitem__(self, row: str) -> str:
        return self._describe(self._index[row])

    def __iter__(self) -> Iterator[str]:
        return iter(self._index)

    def __len__(self) -> int:
        return len(self._index)

    def __reduce__(self) -> tuple[type, tuple[dict[str, str]]]:
        """A result can be pickled, though the model that `describe` reads cannot."""
        return dict, (dict(self.items()),)


def shortened(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= LONGEST else f"{text[: LONGEST - 3]}..."
