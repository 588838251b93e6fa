"""`asid theory`."""

from asid_cli.reporting.sections import Presentation
from asid_cli.studies.theory import claims, figure, section
from asid_cli.studies.theory.study import TheoryStudy

STUDY = TheoryStudy
PRESENTATION = Presentation(
    ("tolerated",),
    figure.draw,
    section.summary,
    section.section,
    title=section.title,
    comparison=claims.comparison,
    problem=section.problems,
)
