"""The style that all figures share, and saving one as PNG and PDF."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from asid_cli.files.disk import replacing

FORMATS = ("png", "pdf")
STYLE = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}
# Okabe and Ito's colours, which readers with any colour vision can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
TITLES = {"lp-lpec": "LP-LPEC", "qp": "QP", "lpec": "LPEC", "lp-trust": "LP-trust"}
MOST_PIXELS = 6_000


@contextmanager
def figure(
    stem: Path, shape: tuple[int, int], size: tuple[float, float], **sharing: Any
) -> Iterator[Any]:
    """Yields a figure and its array of panels, of `size` inches in all, and then saves it."""
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = Figure(figsize=size, layout="constrained")
        yield canvas, canvas.subplots(*shape, squeeze=False, **sharing)
        for form in FORMATS:
            undated = {"CreationDate": None} if form == "pdf" else None
            with replacing(stem.with_suffix(f".{form}")) as partial:
                dpi = min(200, MOST_PIXELS / max(size))
                canvas.savefig(partial, format=form, dpi=dpi, metadata=undated)
            canvas.set_layout_engine("none")  # laid out once, for both formats


def plain(text: str) -> str:
    """A user's name as a label that Matplotlib does not read as mathematics."""
    return text.replace("$", r"\$")


def method_title(row: dict[str, str], separator: str = " ") -> str:
    return separator.join([TITLES.get(row["method"], row["method"]), *row["setting"].split()])


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def noise_title(level: str) -> str:
    return f"\u03b5 = {float(level):g}"  # as mathematics it would load a parser and a second font


def legend_below(canvas: Any, panel: Any, columns: int) -> None:
    canvas.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=columns)
