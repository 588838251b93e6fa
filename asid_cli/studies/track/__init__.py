"""`asid track`."""

from asid_cli.reporting.sections import Presentation
from asid_cli.studies.track import claims, figure, section
from asid_cli.studies.track.study import TrackStudy

STUDY = TrackStudy
PRESENTATION = Presentation(
    tuple(figure.FIGURES),
    figure.draw,
    section.summary,
    section.section,
    title=section.title,
    comparison=claims.comparison,
    sweep=section.sweep,
)
