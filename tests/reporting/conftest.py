import pytest
from matplotlib.figure import Figure


@pytest.fixture
def drawn(monkeypatch):
    """The figures that are saved, by name. They are laid out, but the files are left empty."""
    figures = {}

    def keep(figure, path, **options):
        figures[path.name.strip(".").partition(".")[0]] = figure
        path.touch()

    monkeypatch.setattr(Figure, "savefig", keep)
    return figures
