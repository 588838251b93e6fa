"""How the user wrote each row, worked out only for the rows that are shown."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import compress

from asid_cli.problems.layout import Layout

LONGEST = 70  # characters, to fit a table


class Labels(Mapping[str, str]):
    """`describe` takes the index of a constraint. Both sides of a range share its text."""

    def __init__(
        self, layout: Layout, describe: Callable[[int], str], only: Sequence[bool] = ()
    ) -> None:
        pairs = compress(
            zip(layout.names.rows, layout.index.tolist(), strict=True), ~layout.is_bound
        )
        self._index = {row: index for row, index in pairs if not only or only[index]}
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


def shortened(text: str, longest: int = LONGEST) -> str:
    text = " ".join(text.split())
    return text if len(text) <= longest else f"{text[: longest - 3]}..."
