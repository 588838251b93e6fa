"""The place from which a method written for release 0.1 imports `METHODS`."""

from asid_cli.identifiers.registry import METHODS

__all__ = ["METHODS"]
