"""The changes to a finished run's `figure` block that `asid report` is asked for."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from asid_cli.core.errors import InputError, SpecError
from asid_cli.core.validation import validate
from asid_cli.files.spec_file import SpecFile, parse_assignment, with_list_hint
from asid_cli.runs.figure_spec import FigureSpec


class _AnySpec(BaseModel):
    """Its other keys are ignored."""

    figure: FigureSpec


class Restyle:
    """The block of a spec in place of the run's own, and then each --set. Checked when made."""

    def __init__(self, config: str | None, assignments: Sequence[str]) -> None:
        self._assignments = assignments
        self._block = None
        if config:
            file = SpecFile(config)
            self._block = file.parse(_AnySpec).figure.self_contained(file)
        self(FigureSpec())

    def __call__(self, saved: FigureSpec) -> FigureSpec:
        spec = self._block or saved
        for text in self._assignments:
            block = _assigned(spec.model_dump(), text)
            try:
                spec = validate(FigureSpec, block).portable(Path())
            except SpecError as error:
                raise InputError(f"--set {text}: {with_list_hint(error, block)}") from None
        return spec


def _assigned(block: dict[str, Any], text: str) -> dict[str, Any]:
    (first, *key), value = parse_assignment(text)
    if first != "figure":
        raise InputError(
            f"--set {text}: a report computes nothing, so only keys such as figure.width can be"
            " set. Give the others to the study's own command."
        )
    if not key:
        return {} if value is None else value
    if len(key) > 1:  # one entry of `labels` or `style`, whose names may hold dots themselves
        entries = block.get(key[0])
        value = (entries if isinstance(entries, dict) else {}) | {".".join(key[1:]): value}
    return block | {key[0]: value}
