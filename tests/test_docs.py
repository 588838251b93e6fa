"""Runs the commands and the code that the manual shows."""

import doctest
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pydantic import BaseModel

from asid_cli import __version__
from asid_cli.core.validation import _model_within
from asid_cli.files.spec_file import SpecFile
from asid_cli.identifiers.registry import METHODS
from asid_cli.problems.sources.formulas.parser import FUNCTIONS
from asid_cli.runs.record import SavedRun, read_record
from asid_cli.studies.registry import STUDIES, load_study
from tests.support import ROOT, SOLUTIONS, made_up_table, write

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SPECS = {name: load_study(name).STUDY.spec_type for name in STUDIES}
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.M | re.S)
WITH_EXAMPLES = [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))]
WITH_EXAMPLES.remove(ROOT / "docs" / "your-method.md")  # test_wheel.py runs it


def words_of(output):
    """Without the rules and the padding of tables, which depend on the terminal."""
    return " ".join(output.replace("─", " ").split())


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run(asid, no_figures, monkeypatch, page):
    shutil.copytree(ROOT / "experiments", "experiments")
    shutil.copytree(ROOT / "results", "results", ignore=shutil.ignore_patterns("*.csv", ".asid"))
    write("table.csv", made_up_table())
    monkeypatch.setitem(METHODS, "distance", None)  # so that the added method is removed again
    names, printed = {"__name__": "example"}, None
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if named := re.match(r"# (\S+\.\w+)\n", text):
            write(named[1], text)
        elif language == "python":
            exec(text, names)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
            names = example.globs
        elif language == "sh":
            for program, *arguments in (shlex.split(line, True) for line in text.splitlines()):
                if program == "make":
                    subprocess.run(["make", "--dry-run", "-C", ROOT, *arguments], check=True)
                elif program != "pip":
                    assert program == "asid"
                    printed = asid(*arguments).out
        elif language == "text":  # the last command's output, or its start
            assert words_of(printed).startswith(words_of(text))
        else:
            assert language in ("latex", "py")  # test_cluster.py runs the second


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^#)]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def keys(model: type[BaseModel]):
    for name, field in model.model_fields.items():
        yield name
        if inner := _model_within(field.annotation):
            yield from keys(inner)


def test_every_key_and_function_is_in_the_reference():
    words = set(re.findall(r"\w+", " ".join(page.read_text("utf-8") for page in PAGES)))
    wanted = {key for model in SPECS.values() for key in keys(model)}
    assert (wanted | {name for name in FUNCTIONS if not name.startswith("arc")}) - words == set()


def test_the_citation_is_of_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize(
    "name", re.findall(r"--config ([\w-]+)\n(?=\t\$\(ASID\))", (ROOT / "Makefile").read_text())
)
def test_the_committed_results_are_of_the_shipped_specs(name):
    folder = ROOT / "results" / name
    record = read_record(folder)
    model = SPECS[record.study]
    assert model.model_validate(record.spec) == SpecFile(name).parse(model)
    assert SavedRun(folder, record).rows("summary.csv")


def test_the_users_own_loop():
    found = runpy.run_path(str(ROOT / "experiments" / "own_loop.py"))
    assert found["x"] == pytest.approx(SOLUTIONS["f1"][0], abs=0.03)
    assert found["estimate"].active.tolist() == [False, True]


def test_the_benchmarks_solvers_agree():
    script = Path(ROOT, "experiments", "benchmark.py")
    done = subprocess.run([sys.executable, script, "--quick"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "| dense | 10 | 10 |" in done.stdout
    assert "| 48 | 288 |" in done.stdout
