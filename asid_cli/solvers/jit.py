"""Compile a function with Numba, cached on disk as far as the disk allows."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A damaged file or a full disk costs a compilation. Numba's own cache would raise."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()  # so that the new code can be saved
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # saving reads the index, which may be damaged and read-only
            super().save_overload(signature, compiled)


def kernel(function: F) -> F:
    """Numba's cache watches only a kernel's own file, so keep each self-contained."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError, OSError):  # no folder for a cache is writable
        compiled._cache = _ForgivingCache(function)
    return cast(F, compiled)


def unordered(function: F) -> F:
    """A kernel's helper whose sums may be taken in any order, and so several terms at a time."""
    return cast(F, numba.njit(fastmath={"reassoc"}, forceinline=True)(function))
