"""One figure of a run, sized, styled, labelled and saved as its `figure` block says."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from asid_cli.core.errors import RunError
from asid_cli.files.disk import replacing
from asid_cli.reporting.blocks import Row, method_title
from asid_cli.reporting.figures.looks import method_look
from asid_cli.runs.figure_spec import FigureSpec
from asid_cli.runs.folder import claim_file, drop_file
from asid_cli.runs.record import SavedRun

FORMATS = ("png", "pdf", "svg")
STYLE = {
    "font.size": 8,
    "axes.titlesize": "medium",
    "legend.frameon": False,
    "axes.linewidth": 0.6,
    "grid.linewidth": 0.3,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "asid",  # without one, each SVG gets other random ids
}
SIZES = ("axes.titlesize", "axes.labelsize", "xtick.labelsize", "ytick.labelsize")
UNDATED = {"png": None, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
PAGE_INCHES = 6.3  # the text of an A4 page with margins of 2.5 cm. A letter page's is wider
WIDEST_PANEL_INCHES = 3.4  # so that a lone panel is not blown up to the page
# Room for ticks, axis labels and titles, in multiples of the font size.
SIDE_EMS, TOP_AND_BOTTOM_EMS, BETWEEN_ROWS_EMS = 5.0, 5.0, 1.0
CHARACTER_EMS = 0.62  # the width of a digit
LEGEND_ROW_EMS, LEGEND_HANDLE_EMS = 1.6, 4.0
DOTS_PER_INCH, MOST_PIXELS = 250, 6_000


def figure_spec(run: SavedRun) -> FigureSpec:
    return FigureSpec.model_validate(run.record.spec.get("figure", {}))


def plain(text: str) -> str:
    """A user's name as a label that Matplotlib does not read as mathematics."""
    return text.replace("$", r"\$")


@dataclass
class Sheet:
    canvas: Any  # a Matplotlib Figure
    panels: Any  # its Axes, as an array of rows and columns
    labels: dict[str, str]  # from the `figure` block, ready for Matplotlib
    methods: list[str]  # all those of the run
    em: float  # the font size, in inches

    def look(self, method: str) -> dict[str, Any]:
        """The method's `color` and `marker`."""
        return method_look(method, self.methods)

    def method(self, row: Row, separator: str = " ") -> str:
        """The label of a row's method and setting."""
        name, *setting = map(plain, method_title(row, "\n").split("\n"))
        return separator.join([self.labels.get(plain(row["method"]), self._label(name)), *setting])

    @property
    def room(self) -> float:
        """About how many characters fit across one panel."""
        across = self.canvas.get_figwidth() / self.em - SIDE_EMS
        return float(max(across / self.panels.shape[1] - 1, 1) / CHARACTER_EMS)

    def legend(self, handles: list[Any] | None = None) -> None:
        """Below the panels, which keep their size: of `handles`, or of all that has a label."""
        if handles is None:
            handles = [h for each in self.panels.flat for h in each.get_legend_handles_labels()[0]]
        entries: dict[str, Any] = {}
        for handle in handles:
            entries.setdefault(self._label(handle.get_label()), handle)
        if not entries:
            return
        width, height = self.canvas.get_size_inches()
        widths = [len(text) * CHARACTER_EMS + LEGEND_HANDLE_EMS for text in entries]
        rows = _legend_rows(widths, width / self.em)
        self.canvas.set_figheight(height + (rows * LEGEND_ROW_EMS + 0.5) * self.em)
        self.canvas.legend(
            entries.values(), entries, loc="outside lower center", ncols=-(-len(entries) // rows),
            columnspacing=1.2, handlelength=1.8, handletextpad=0.5, borderaxespad=0.1,
        )  # fmt: skip

    def relabel(self) -> None:
        texts = list(self.canvas.texts)
        for panel in self.canvas.axes:
            texts += [panel.title, panel.xaxis.label, panel.yaxis.label, *panel.texts]
            if legend := panel.get_legend():
                texts += legend.get_texts()
        for text in texts:
            text.set_text(self._label(text.get_text()))

    def _label(self, text: str) -> str:
        lines = [self.labels.get(line, line) for line in text.split("\n")]
        return self.labels.get(" ".join(text.split("\n")), "\n".join(lines))


def _legend_rows(widths: list[float], room: float) -> int:
    """The fewest rows in which entries of these widths, filled in by columns, fit."""
    for rows in range(1, len(widths)):
        if sum(max(widths[i : i + rows]) for i in range(0, len(widths), rows)) <= room:
            return rows
    return len(widths)


@contextmanager
def open_sheet(
    run: SavedRun, name: str, shape: tuple[int, int], aspect: float = 0.75, **sharing: Any
) -> Iterator[Sheet]:
    """Yields a sheet of (rows, columns) panels, and then saves it as `name` in the run's folder.

    `aspect` is a panel's height over its width, and `sharing` goes to `Figure.subplots`. Every
    title, axis label, legend entry and text gives way to the user's `labels`, line by line.
    """
    import matplotlib.style
    from matplotlib.figure import Figure

    spec = figure_spec(run)
    with matplotlib.style.context(_styles(spec)), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        em = matplotlib.rcParams["font.size"] / 72
        canvas = Figure(figsize=_size(spec, shape, aspect, em), layout="constrained")
        labels = {plain(k): v if spec.math else plain(v) for k, v in spec.labels.items()}
        panels = canvas.subplots(*shape, squeeze=False, **sharing)
        sheet = Sheet(canvas, panels, labels, list(run.record.spec.get("methods", ())), em)
        yield sheet
        sheet.relabel()
        _save(canvas, run, name, {"png", *spec.formats})


def _styles(spec: FigureSpec) -> list[Any]:
    """Later ones win. The user's own matplotlibrc is left out, so that a run looks the same."""
    styles: list[Any] = ["default", STYLE, spec.style or {}]
    if spec.font_size:
        relative = dict.fromkeys((*SIZES, "legend.fontsize"), "medium")
        styles.append(relative | {"font.size": spec.font_size})
    # A tight box would change the width that was asked for.
    return [*styles, {"savefig.bbox": "standard"}]


def _size(
    spec: FigureSpec, shape: tuple[int, int], aspect: float, em: float
) -> tuple[float, float]:
    rows, columns = shape
    width = spec.width or min(PAGE_INCHES, WIDEST_PANEL_INCHES * columns + SIDE_EMS * em)
    panel_width = max(width - SIDE_EMS * em, width / 2) / columns
    margins = TOP_AND_BOTTOM_EMS + BETWEEN_ROWS_EMS * (rows - 1)
    return width, rows * aspect * panel_width + margins * em


def _save(canvas: Any, run: SavedRun, name: str, formats: set[str]) -> None:
    dpi = min(DOTS_PER_INCH, MOST_PIXELS / max(canvas.get_size_inches()))
    for form in FORMATS:
        if form not in formats:
            drop_file(run, f"{name}.{form}")  # it would show an earlier style
            continue
        with replacing(claim_file(run, f"{name}.{form}")) as partial:
            try:
                canvas.savefig(partial, format=form, dpi=dpi, metadata=UNDATED[form])
            except RuntimeError as error:  # as when a style asks for LaTeX, and there is none
                reason = str(error).strip().splitlines()[0]
                raise RunError(f"{run.folder / name}.{form} could not be drawn: {reason}") from None
        canvas.set_layout_engine("none")  # laid out once, for all formats
