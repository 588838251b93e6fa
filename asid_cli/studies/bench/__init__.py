"""`asid bench`."""

from asid_cli.reporting.sections import Presentation
from asid_cli.studies.bench import figure, section
from asid_cli.studies.bench.study import BenchStudy

STUDY = BenchStudy
PRESENTATION = Presentation(
    tuple(figure.FIGURES),
    figure.draw,
    section.summary,
    section.section,
    title=section.title,
    problem=section.problems,
    sweep=figure.sweep,
)
