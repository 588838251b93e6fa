"""`asid train-nn`."""

from asid_cli.reporting.sections import Presentation
from asid_cli.studies.train_nn import claims, description, figure, section
from asid_cli.studies.train_nn.study import NetworkStudy

STUDY = NetworkStudy
PRESENTATION = Presentation(
    tuple(figure.FIGURES),
    figure.draw,
    section.summary,
    section.section,
    title=description.title,
    problem=description.problem,
    comparison=claims.comparison,
    sweep=section.sweep,
)
