"""How a study is presented, and one section of the report a run."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from asid_cli.core.errors import InputError
from asid_cli.reporting.blocks import Block, Caution, Listing, Picture, Row, Text
from asid_cli.reporting.passages import problem_blocks, solver_blocks
from asid_cli.runs.figure_spec import FigureSpec
from asid_cli.runs.record import RECORD, SavedRun, read_record


@dataclass(frozen=True)
class Presentation:
    figures: tuple[str, ...]  # those that `draw` always draws
    draw: Callable[[SavedRun], None]
    summary: Callable[[SavedRun], list[Block]]  # short enough for the terminal
    section: Callable[[SavedRun, list[SavedRun]], list[Block]]
    title: Callable[[SavedRun], str] | None = None
    problem: Callable[[SavedRun], list[Block]] = problem_blocks  # opens the section
    table: Callable[[SavedRun], Listing] | None = None  # for LaTeX; else the summary's first
    # A row for each method and setting: "method", "setting", "success", and if they are known
    # "success_low" and "success_high". Rows that differ in "series" are drawn as separate lines.
    sweep: Callable[[SavedRun], list[Row]] | None = None

    @property
    def files(self) -> list[str]:
        return [f"{stem}.{form}" for stem in self.figures for form in FigureSpec().formats]

    def write(self, run: SavedRun) -> None:
        """All that is made from the run's tables."""
        self.draw(run)


@dataclass
class Section:
    title: str
    blocks: list[Block]
    trouble: str = ""  # what is wrong with the folder
    refused: bool = False  # whether that kept its results out of the report


def make_sections(
    folders: list[Path], presentation_of: Callable[[str], Presentation]
) -> list[Section]:
    """Redraws the figures too. A folder in trouble does not keep the others out."""
    names = [folder.resolve().name for folder in folders]
    sections = [
        Section(name if names.count(name) == 1 else str(folder), [])
        for folder, name in zip(folders, names, strict=True)
    ]
    runs = [_open(folder, section) for folder, section in zip(folders, sections, strict=True)]
    for run, section in zip(runs, sections, strict=True):
        if run:
            try:
                others = [other for other in runs if other and other is not run]
                _fill(section, run, others, presentation_of(run.record.study))
            except InputError as error:
                section.trouble, section.refused = str(error), True
            except (
                LookupError,
                TypeError,
                ValueError,
            ) as error:  # the tables have passed their checksums
                section.trouble = (
                    f"{run.folder / RECORD}: is damaged ({type(error).__name__}: {error})"
                )
                section.refused = True
    for folder, section in zip(folders, sections, strict=True):
        if section.trouble:  # the page may be passed on, so it holds no path of this machine
            section.blocks.insert(
                0, Caution(section.trouble.replace(str(folder), section.title, 1))
            )
    return sections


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


def _fill(
    section: Section, run: SavedRun, others: list[SavedRun], presentation: Presentation
) -> None:
    record = run.record
    try:
        presentation.write(run)
    except InputError as error:  # a bulk table that was not kept
        section.trouble = f"{error} The figures were not redrawn."
    blocks = [*presentation.problem(run), *presentation.section(run, others)]
    section.blocks = [
        *(each for each in blocks if not isinstance(each, Picture) or each.path.is_file()),
        *map(Text, record.facts["notes"]),
        *solver_blocks(run),
        Text(
            f"From asid {record.versions['asid']} {record.study}, with the spec {record.name}."
            " run.json holds it in full."
        ),
    ]
