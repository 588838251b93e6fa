"""The `figure` block of a spec: how a run is drawn. It is no part of the run's identity."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from asid_cli.core.errors import InputError, SpecError, suggest, under_key
from asid_cli.core.settings import Axis, Lower, Positive, Settings, Text
from asid_cli.files.disk import read_text
from asid_cli.files.spec_file import SpecFile

UNITS_PER_INCH = {"in": 1.0, "cm": 2.54, "mm": 25.4, "pt": 72.27}  # pt is TeX's point
LEAST_INCHES, MOST_INCHES = 1.5, 50.0
STYLE_SUFFIX = ".mplstyle"
# A comment starts at a # outside double quotes, as Matplotlib reads its style files.
STYLE_LINE = re.compile(r'(?:[^#"]|"[^"]*")*')


def _as_inches(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(in|cm|mm|pt)?\s*", value.lower())
    if not found:
        raise SpecError(f"should be a length such as 8.5cm, 85mm, 3.4in or 246pt, got {value!r}")
    return float(found[1]) / UNITS_PER_INCH[found[2] or "in"]


def _printable_width(inches: float) -> float:
    if not LEAST_INCHES <= inches <= MOST_INCHES:
        raise SpecError(
            f"is {inches:g} inches, and should be from {LEAST_INCHES:g} to {MOST_INCHES:g}."
            " For another unit, write it as in 85mm."
        )
    return inches


def _as_style(value: Any) -> Any:
    if isinstance(value, dict):
        return _checked_settings(_dotted(value))
    if not isinstance(value, str):
        raise SpecError(
            f"should be a Matplotlib style's name, a {STYLE_SUFFIX} file, or settings such as"
            f" {{font.family: serif}}, got {value!r:.60}"
        )
    if not value.endswith(STYLE_SUFFIX):
        from matplotlib.style import available

        if value not in (*available, "default"):
            raise SpecError(f"Matplotlib has no style '{value}'. {suggest(value, available)}")
    return value


def _dotted(settings: Any, prefix: str = "") -> Any:
    """`--set figure.style.font.family=serif` arrives as nested mappings."""
    if not isinstance(settings, dict):
        return settings
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, dict):
            flat |= _dotted(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _checked_settings(settings: dict[str, Any]) -> dict[str, Any]:
    from matplotlib import RcParams

    for key, value in settings.items():
        if key not in RcParams.validate:
            hint = suggest(key, RcParams.validate)
            raise SpecError(f"Matplotlib has no setting '{key}'. {hint}", (key,))
        try:
            RcParams.validate[key](value)
        except (ValueError, TypeError, RuntimeError) as error:
            raise SpecError(f"{key} cannot be {value!r:.60}: {error}", (key,)) from None
    return settings


def _read_style(path: Path) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        uncommented = STYLE_LINE.match(line)
        if not uncommented or not uncommented[0].strip():
            continue
        key, _, value = uncommented[0].partition(":")
        try:
            settings |= _checked_settings({key.strip(): value.strip().strip('"')})
        except SpecError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    return settings


Width = Annotated[Positive, BeforeValidator(_as_inches), AfterValidator(_printable_width)]
Format = Annotated[Literal["png", "pdf", "svg"], Lower]
Labels = Annotated[dict[Text, Text], BeforeValidator(_dotted)]
Style = Annotated[Any, PlainValidator(_as_style)]


class FigureSpec(Settings):
    width: Width | None = None  # in inches. Without it, a figure is at most a page's text wide
    font_size: Annotated[Positive, Field(ge=4, le=72)] | None = None  # in points
    formats: Axis[Format] = Field(default=["png", "pdf"])  # the report needs PNG in any case
    labels: Labels = Field(default={})  # what to print in place of a name or a text
    math: bool = False  # whether $...$ in `labels` is mathematics
    style: Style | None = None

    def self_contained(self, file: SpecFile) -> "FigureSpec":
        """`portable`, for the block of this spec file."""
        with file.blamed(), under_key("figure"):
            return self.portable(file.folder_of(str(self.style)))

    def portable(self, folder: Path) -> "FigureSpec":
        """With a style file's settings in place of its path, so that the run redraws anywhere."""
        self._check_mathematics()
        if not isinstance(self.style, str) or not self.style.endswith(STYLE_SUFFIX):
            return self
        path = folder / Path(self.style).expanduser()
        return self.model_copy(update={"style": _read_style(path)})

    def _check_mathematics(self) -> None:
        """A label that cannot be typeset is refused before anything is computed."""
        if not self.math or (isinstance(self.style, dict) and self.style.get("text.usetex")):
            return
        from matplotlib.cbook import is_math_text
        from matplotlib.mathtext import MathTextParser

        for name, label in self.labels.items():
            for line in filter(is_math_text, label.splitlines()):
                try:
                    MathTextParser("path").parse(line)
                except ValueError as error:
                    reason = str(error).strip().splitlines()[-1]
                    raise SpecError(
                        f"is not mathematics that Matplotlib can set. {reason}", ("labels", name)
                    ) from None
