import os
import sys
from dataclasses import dataclass

for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from asid_cli.commands.app import main

settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, max_examples=100,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=5000)
settings.load_profile("quick")


@dataclass
class Done:
    status: int
    out: str
    err: str


@pytest.fixture
def asid(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["asid", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        done = Done(stop.value.code or 0, *capsys.readouterr())
        assert status is None or done.status == status, done.err
        return done

    return run


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of a small run's time, so tests of the numbers go without."""
    from dataclasses import replace

    from asid_cli.studies.registry import STUDIES, load_study

    for package in map(load_study, STUDIES):
        blind = replace(package.PRESENTATION, draw=lambda run: None)
        monkeypatch.setattr(package, "PRESENTATION", blind)
    monkeypatch.setattr("asid_cli.reporting.sections.draw_sweeps", lambda run, rows: None)
