"""AMPL's .nl format, in its text and binary forms."""

from asid_cli.problems.sources.nl.source import read_source

__all__ = ["read_source"]
