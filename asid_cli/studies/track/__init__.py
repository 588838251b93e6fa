"""`asid track`."""

from asid_cli.reporting.sections import Presentation
from asid_cli.studies.track import figure, section
from asid_cli.studies.track.study import TrackStudy

STUDY = TrackStudy
PRESENTATION = Presentation(
    ("track",),
    figure.draw,
    section.summary,
    section.section,
    title=section.title,
    table=section.table,
    sweep=section.sweep,
)
