"""JSON, .npy and .npz files, with errors that name the file."""

import io
import json
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from zipfile import BadZipFile
from zlib import error as ZlibError

import numpy as np

from asid_cli.core.errors import InputError
from asid_cli.files.disk import decode


def load(data: bytes, path: Path) -> Any:
    if path.suffix.lower() == ".json":
        text = decode(data, path)[0]
        with within(path):
            try:
                return json.loads(text, object_pairs_hook=unique)
            except json.JSONDecodeError as error:
                raise InputError(
                    f"line {error.lineno}, column {error.colno}: {error.msg}"
                ) from None
            except RecursionError:
                raise InputError("is nested too deep") from None
    try:
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        return loaded if isinstance(loaded, np.ndarray) else dict(loaded)
    except (ValueError, OSError, EOFError, BadZipFile, ZlibError):
        raise InputError(
            f"{path}: is damaged, or holds Python objects, which are never loaded. Save plain"
            " arrays; a sparse Jacobian goes in as ineq_jac_data, ineq_jac_indices and"
            " ineq_jac_indptr."
        ) from None


def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise InputError(f"'{name}' is given twice")
    return dict(pairs)


@contextmanager
def within(place: object) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
