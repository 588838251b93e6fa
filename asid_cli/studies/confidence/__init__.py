"""`asid confidence`."""

from asid_cli.reporting.sections import Presentation
from asid_cli.studies.confidence import figure, section
from asid_cli.studies.confidence.study import ConfidenceStudy

STUDY = ConfidenceStudy
PRESENTATION = Presentation(
    ("confidence",),
    figure.draw,
    section.summary,
    section.section,
    title=section.title,
    problem=section.suites,
)
