"""`asid grid`."""

from asid_cli.reporting.sections import Presentation
from asid_cli.studies.grid import figure, section
from asid_cli.studies.grid.study import GridStudy

STUDY = GridStudy
PRESENTATION = Presentation(
    ("heatmaps",),
    figure.draw,
    section.summary,
    section.section,
    title=section.title,
    sweep=figure.sweep,
)
