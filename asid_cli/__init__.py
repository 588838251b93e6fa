"""Active-set identification from noisy values and first derivatives.

The names in ``__all__`` are the public library. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from asid_cli.core.errors import InputError, SolverError

if TYPE_CHECKING:
    from asid_cli.core.estimate import Estimate
    from asid_cli.core.evaluation import Evaluation
    from asid_cli.examination.examine import examine
    from asid_cli.identifiers.registry import identify
    from asid_cli.identifiers.tracker import Tracker

__version__ = "0.3.0"
__all__ = ["Estimate", "Evaluation", "InputError", "SolverError", "Tracker", "examine", "identify"]

# Loaded on first use, so that `asid --help` does not wait for NumPy.
_HOMES = {
    "Estimate": "asid_cli.core.estimate",
    "Evaluation": "asid_cli.core.evaluation",
    "Tracker": "asid_cli.identifiers.tracker",
    "examine": "asid_cli.examination.examine",
    "identify": "asid_cli.identifiers.registry",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
