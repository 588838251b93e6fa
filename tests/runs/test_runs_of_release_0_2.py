"""The kinds of run folder that release 0.2 added, as it wrote them, but for the figures."""

import json
import re
import shutil
from pathlib import Path

import pytest

from tests.support import ROOT, rows, tables

FIXTURES = ROOT / "tests" / "fixtures" / "format-1"
# The figure, and what the report takes from the saved tables and from run.json.
REPORTED = {
    "theory": ("tolerated", ["f1", "LP-LPEC", "QP"]),
    "confidence": ("confidence", ["smooth", "planted", "0.917"]),
    "examine": ("intervals", ["cap", "edge", "far", "undecided", "-2.08", "57 evaluations"]),
}


@pytest.mark.parametrize("study", REPORTED)
def test_a_run_opens_whole(asid, study):
    figure, words = REPORTED[study]
    shutil.copytree(FIXTURES / study, "run")
    assert not asid("report", "run").err
    assert Path("run", f"{figure}.pdf").read_bytes().startswith(b"%PDF")
    assert "tabular" in Path("run/table.tex").read_text("utf-8")
    report = Path("run/report.md").read_text("utf-8")
    assert [word for word in words if word not in report] == []
    links = re.findall(r"!\[.*?\]\((.*?)\)", report)
    assert f"{figure}.png" in links
    assert all(Path("run", link).is_file() for link in links)
    assert tables("run") == tables(FIXTURES / study)


def assert_has_the_old_columns_and_rows(folder, study):
    for name in tables(FIXTURES / study):
        assert rows(FIXTURES / study / name)[0].keys() <= rows(Path(folder, name))[0].keys()
    assert len(rows(Path(folder, "summary.csv"))) >= len(rows(FIXTURES / study / "summary.csv"))


@pytest.mark.parametrize("study", ["theory", "confidence"])
@pytest.mark.usefixtures("no_figures")
def test_a_spec_still_runs(asid, study):
    asid(study, "-c", FIXTURES / f"{study}.yaml", "--out", "o", "-j1")
    assert_has_the_old_columns_and_rows("o", study)


def test_a_noisy_model_still_runs(asid, monkeypatch):
    monkeypatch.setattr("asid_cli.reporting.intervals.draw_intervals", lambda *_: None)
    shutil.copy(FIXTURES / "noisy_model.py", ".")
    done = asid("examine", "noisy_model.py:model", "--budget", 200, "--out", "o", "--json")
    verdicts = json.loads(done.out)["verdicts"]
    assert verdicts == {"cap": "active", "edge": "undecided", "far": "inactive"}
    assert_has_the_old_columns_and_rows("o", "examine")
