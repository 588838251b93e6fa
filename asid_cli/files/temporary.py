"""Text as a file, for a library that reads nothing else."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from asid_cli.core.errors import RunError


@contextmanager
def temporary_file(name: str, text: str) -> Iterator[Path]:
    with ExitStack() as stack:
        try:
            path = Path(stack.enter_context(TemporaryDirectory()), name)
            path.write_text(text, encoding="utf-8")
        except OSError as error:
            raise RunError(
                f"cannot write a temporary file: {error}. Set TMPDIR to a folder with room."
            ) from None
        yield path
