"""Active-set identification from noisy values and first derivatives.

The names in ``__all__`` are the public library. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from asid_cli.errors import InputError, SolverError

if TYPE_CHECKING:
    from asid_cli.identifiers.estimate import Estimate
    from asid_cli.identifiers.evaluation import Evaluation
    from asid_cli.identifiers.table import identify
    from asid_cli.identifiers.tracker import Tracker

__version__ = "0.1.0"
__all__ = ["Estimate", "Evaluation", "InputError", "SolverError", "Tracker", "identify"]

# Loaded on first use, so that `asid --help` does not wait for NumPy.
_HOMES = {
    "Estimate": "estimate",
    "Evaluation": "evaluation",
    "Tracker": "tracker",
    "identify": "table",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"asid_cli.identifiers.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
