"""How a study is presented, and one section of the report a run."""

import errno
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from asid_cli.core.errors import InputError
from asid_cli.files.disk import write_text
from asid_cli.reporting.blocks import Block, Caution, Comparison, Fold, Listing, Picture, Row, Text
from asid_cli.reporting.figures.sheet import figure_spec
from asid_cli.reporting.figures.sweeps import draw_sweeps, sweep_pictures
from asid_cli.reporting.latex import latex_table
from asid_cli.reporting.passages import problem_blocks, solver_blocks
from asid_cli.reporting.restyle import Restyle
from asid_cli.runs.figure_spec import FigureSpec
from asid_cli.runs.folder import amend_record, claim_file
from asid_cli.runs.record import RECORD, SavedRun, read_record

LATEX = "table.tex"
LONG_TABLE = 12  # rows; with more, a table starts closed
READ_ONLY = (errno.EACCES, errno.EROFS)


@dataclass(frozen=True)
class Presentation:
    figures: tuple[str, ...]  # those that `draw` always draws
    draw: Callable[[SavedRun], None]
    summary: Callable[[SavedRun], list[Block]]  # for the terminal. Its first table goes to LaTeX
    section: Callable[[SavedRun], list[Block]]
    title: Callable[[SavedRun], str]
    problem: Callable[[SavedRun], list[Block]] = problem_blocks
    comparison: Callable[[SavedRun], Comparison | None] = lambda run: None
    # A row for each method and setting: "method", "setting", "success", and if they are known
    # "success_low" and "success_high". Rows that differ in "series" are drawn as separate lines.
    sweep: Callable[[SavedRun], list[Row]] | None = None

    @property
    def files(self) -> list[str]:
        pictures = [f"{stem}.{form}" for stem in self.figures for form in FigureSpec().formats]
        return [*pictures, LATEX]

    def write(self, run: SavedRun) -> None:
        """All that is made from the run's tables. What needs only the summary comes first."""
        if table := next((b for b in self.summary(run) if isinstance(b, Listing)), None):
            write_text(claim_file(run, LATEX), latex_table(table, figure_spec(run)))
        if self.sweep:
            draw_sweeps(run, self.sweep(run))
        self.draw(run)


@dataclass
class Section:
    name: str  # of the folder
    title: str
    blocks: list[Block]
    details: list[Block] = field(default_factory=list)  # the problem, notes and checks
    comparison: Comparison | None = None
    trouble: str = ""  # what is wrong with the folder
    refused: bool = False  # whether that kept its results out of the report
    not_redrawn: str = ""  # why the figures are those that were saved, if they are


def make_sections(
    folders: list[Path],
    presentation_of: Callable[[str], Presentation],
    restyle: Restyle | None = None,
) -> list[Section]:
    """Redraws the figures too. A folder in trouble does not keep the others out."""
    sections = [Section(name, name, []) for name in _names(folders)]
    for folder, section in zip(folders, sections, strict=True):
        if not (run := _open(folder, section)):
            continue
        try:
            presentation = presentation_of(run.record.study)
            _redraw(section, run, presentation, restyle)
            _fill(section, run, presentation)
        except InputError as error:
            section.trouble, section.refused = str(error), True
        except (LookupError, TypeError, ValueError) as error:
            # The tables have passed their checksums, so the fault is in the record.
            cause = f"{type(error).__name__}: {error}"
            section.trouble, section.refused = f"{run.folder / RECORD}: is damaged ({cause})", True
    titles = [section.title for section in sections]
    for folder, section in zip(folders, sections, strict=True):
        if titles.count(section.title) > 1:
            section.title += f" ({section.name})"
        if section.trouble:  # the page may be passed on, so it holds no path of this machine
            section.blocks.insert(0, Caution(section.trouble.replace(str(folder), section.name, 1)))
    # What bears on the paper comes first, in the paper's order.
    return sorted(sections, key=lambda s: (0, s.comparison.place) if s.comparison else (1, ""))


def _names(folders: list[Path]) -> list[str]:
    names = [folder.resolve().name for folder in folders]
    return [
        name if names.count(name) == 1 else str(folder)
        for folder, name in zip(folders, names, strict=True)
    ]


def _open(folder: Path, section: Section) -> SavedRun | None:
    """The run, if it is finished and every table that is there is as it was written."""
    try:
        run = SavedRun(folder, read_record(folder))
        for name in run.record.checksums:
            if name == "summary.csv" or (folder / name).exists():
                run.checked(name)
    except InputError as error:
        section.trouble, section.refused = str(error), True
        return None
    if run.record.status != "complete":
        section.trouble = (
            f"{folder}: is unfinished, after a stop or an error. Its own command resumes it."
        )
        return None
    return run


def _redraw(
    section: Section, run: SavedRun, presentation: Presentation, restyle: Restyle | None
) -> None:
    """A new style is saved with the run once it is drawn, so that the next report keeps it."""
    if restyle:
        run.record.spec["figure"] = restyle(figure_spec(run)).model_dump(mode="json")
    try:
        presentation.write(run)
        if restyle:
            amend_record(run, "spec")
    except InputError as error:  # a bulk table that was not kept, or a file that is not ours
        section.not_redrawn = f"{error} The figures were not redrawn."
    except OSError as error:
        if error.errno not in READ_ONLY:
            raise
        section.not_redrawn = f"{run.folder}: is read-only. The figures were not redrawn."


def _fill(section: Section, run: SavedRun, presentation: Presentation) -> None:
    record = run.record
    blocks = [*presentation.section(run), *sweep_pictures(run)]
    checks = solver_blocks(run)
    origin = (
        f"From asid {record.versions['asid']} {record.study}, with the spec {record.name}."
        f" {RECORD} in the folder {section.name} holds it in full."
    )
    section.blocks = [
        *(_folded(each) for each in blocks if not isinstance(each, Picture) or each.path.is_file()),
        *(each for each in checks if isinstance(each, Caution)),
    ]
    section.details = [
        *map(_folded, presentation.problem(run)),
        *map(Text, record.facts["notes"]),
        *(each for each in checks if not isinstance(each, Caution)),
        Text(origin),
    ]
    if absent := [b.path.name for b in blocks if isinstance(b, Picture) and not b.path.is_file()]:
        text = f"Not in this folder: {', '.join(absent)}. The run's own command draws every figure."
        section.blocks.insert(0, Caution(text))
    section.title = figure_spec(run).labels.get(record.name, presentation.title(run))
    section.comparison = presentation.comparison(run)


def _folded(block: Block) -> Block:
    if not isinstance(block, Listing) or block.is_statements:
        return block
    if not block.folded and len(block.rows) <= LONG_TABLE:
        return block
    return Fold(
        block.folded or f"{', '.join(block.headers[:3])}: {len(block.rows):,} rows", [block]
    )
