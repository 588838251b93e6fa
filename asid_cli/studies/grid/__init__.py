"""`asid grid`."""

from asid_cli.reporting.sections import Presentation
from asid_cli.studies.grid import claims, figure, section
from asid_cli.studies.grid.study import GridStudy

STUDY = GridStudy
PRESENTATION = Presentation(
    ("heatmaps",),
    figure.draw,
    section.summary,
    section.section,
    title=section.title,
    comparison=claims.comparison,
    sweep=figure.sweep,
)
