"""One figure of a run, sized, styled, labelled and saved as its `figure` block says."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asid_cli.core.errors import InputError
from asid_cli.files.disk import replacing
from asid_cli.reporting.blocks import TITLES, Row, setting_of
from asid_cli.reporting.figures.looks import method_look
from asid_cli.reporting.latex import escaped_but_for_mathematics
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
COLUMN_INCHES = 8.5 / 2.54  # of a journal with two columns
WIDEST_PANEL_INCHES = 3.4  # so that a lone panel is not blown up to the page
# Room for ticks, axis labels and titles, in multiples of the font size.
SIDE_EMS, TOP_AND_BOTTOM_EMS, BETWEEN_ROWS_EMS = 4.0, 5.0, 1.0
LEAST_PANEL_EMS = 5.0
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
    room: float  # about how many characters fit across one panel

    def look(self, method: str) -> dict[str, Any]:
        """The method's `color` and `marker`."""
        return method_look(method, self.methods)

    def method(self, row: Row, separator: str = " ") -> str:
        """The label of a row's method and setting."""
        title = self.label(plain(TITLES.get(row["method"], row["method"])))
        setting = [
            f"{self.label(plain(key))}={plain(text)}" for key, text in setting_of(row).items()
        ]
        return separator.join([self.labels.get(plain(row["method"]), title), *setting])

    def colour_bar(self, image: Any, label: str) -> None:
        """For shares from 0 to 1, beside all panels."""
        bar = self.canvas.colorbar(
            image, ax=self.panels, label=label, aspect=14 * len(self.panels), shrink=0.85, pad=0.02
        )
        bar.set_ticks([0, 0.5, 1], labels=["0", "0.5", "1"])

    def finish_panels(self, count: int, x: str = "", y: str = "") -> None:
        """Keep the first `count`, and label the lowest of each column and the first of each row."""
        for panel in self.panels.flat[count:]:
            panel.set_visible(False)
        for panel in self.panels.flat[:count][-self.panels.shape[1] :] if x else ():
            panel.set_xlabel(x, visible=True)
            panel.tick_params(labelbottom=True)
        for panel in self.panels[:, 0] if y else ():
            panel.set_ylabel(y)

    def legend(self, handles: list[Any] | None = None) -> None:
        """Below the panels, which keep their size: of `handles`, or of all that has a label."""
        if handles is None:
            handles = [h for each in self.panels.flat for h in each.get_legend_handles_labels()[0]]
        entries: dict[str, Any] = {}
        for handle in handles:
            entries.setdefault(self.label(handle.get_label()), handle)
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
            text.set_text(self.label(text.get_text()))
        # The sheet's own legend has its labels already.
        for text in [*texts, *(each for key in self.canvas.legends for each in key.get_texts())]:
            if text.get_usetex():
                lines = text.get_text().split("\n")
                text.set_text("\n".join(map(escaped_but_for_mathematics, lines)))

    def label(self, text: str) -> str:
        """The user's label for a whole text, or else for each of its lines."""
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
    run: SavedRun,
    name: str,
    shape: tuple[int, int],
    aspect: float = 0.75,
    *,
    beside: float = 0,
    labelled: bool = False,
    wide: bool = False,
    width: float | None = None,
    **sharing: Any,
) -> Iterator[Sheet]:
    """Yields a sheet of (rows, columns) panels, and then saves it as `name` in the run's folder.

    Every title, axis label, legend entry and text gives way to the user's `labels`.

    Args:
        aspect: a panel's height over its width.
        beside: room for a colour bar or further labels, in multiples of the font size.
        labelled: whether every row of panels has titles and axis labels of its own.
        wide: whether even a single column takes the page's width.
        width: in inches, unless the user gives one. By default it follows from the columns.
        sharing: `sharex` and `sharey`, as `Figure.subplots` takes them.
    """
    import matplotlib.style
    from matplotlib.figure import Figure

    spec, (rows, columns) = figure_spec(run), shape
    with matplotlib.style.context(_styles(spec)), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.filterwarnings("error", "constrained_layout not applied")
        em = matplotlib.rcParams["font.size"] / 72
        sides = (SIDE_EMS + beside + columns) * em
        natural = PAGE_INCHES if wide else min(PAGE_INCHES, WIDEST_PANEL_INCHES * columns + sides)
        width = spec.width or width or natural
        panel_width = max(width - sides, width / 4) / columns
        between = TOP_AND_BOTTOM_EMS + 1 if labelled else BETWEEN_ROWS_EMS
        panel_height = max(aspect * panel_width, LEAST_PANEL_EMS * em)
        height = rows * panel_height + (TOP_AND_BOTTOM_EMS + between * (rows - 1)) * em
        canvas = Figure(figsize=(width, height), layout="constrained")
        sheet = Sheet(
            canvas,
            canvas.subplots(rows, columns, squeeze=False, **sharing),
            {plain(key): text if spec.math else plain(text) for key, text in spec.labels.items()},
            list(run.record.spec.get("methods", ())),
            em,
            room=panel_width / (CHARACTER_EMS * em),
        )
        yield sheet
        sheet.relabel()
        _lay_out(canvas, run.folder / name)
        _save(canvas, run, name, {"png", *spec.formats})


def _styles(spec: FigureSpec) -> list[Any]:
    """Later ones win. The user's own matplotlibrc is left out, so that a run looks the same."""
    styles: list[Any] = ["default", STYLE, spec.style or {}]
    if spec.font_size:
        relative = dict.fromkeys((*SIZES, "legend.fontsize"), "medium")
        styles.append(relative | {"font.size": spec.font_size})
    # A tight box would change the width that was asked for, and the layout is done once, by us.
    fixed = {"figure.autolayout": False, "figure.constrained_layout.use": False}
    return [*styles, fixed | {"savefig.bbox": "standard"}]


def _lay_out(canvas: Any, stem: Path) -> None:
    """Once, for all formats."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    FigureCanvasAgg(canvas)
    try:
        canvas.get_layout_engine().execute(canvas)
    except UserWarning:
        crowded = "has more labels than room. Raise figure.width, or lower figure.font_size."
        canvas.text(0.5, 0.5, f"This figure {crowded}", ha="center", wrap=True, backgroundcolor="w")
    except RuntimeError as error:  # as when a style asks for LaTeX, and there is none
        lines = str(error).strip().splitlines()
        reason = next((line for line in lines if line.startswith("!")), lines[0]).strip("! .:")
        raise InputError(f"{stem}: cannot be drawn in this figure.style: {reason}.") from None
    canvas.set_layout_engine(None)


def _save(canvas: Any, run: SavedRun, name: str, formats: set[str]) -> None:
    dpi = min(DOTS_PER_INCH, MOST_PIXELS / max(canvas.get_size_inches()))
    for form in FORMATS:
        if form in formats:
            with replacing(claim_file(run, f"{name}.{form}")) as partial:
                canvas.savefig(partial, format=form, dpi=dpi, metadata=UNDATED[form])
        else:
            drop_file(run, f"{name}.{form}")  # it would show an earlier style
