"""The `figure` block of a spec."""

from asid_cli.core.settings import Settings


class FigureSpec(Settings):
    """How a run's figures are drawn. It changes no number."""
