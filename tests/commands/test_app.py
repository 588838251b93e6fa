import json
import os
import re
import subprocess
import sys
from itertools import chain
from pathlib import Path

import pytest
import typer
from rich.console import Console

from asid_cli import __version__
from asid_cli.commands import screen
from asid_cli.commands.app import app
from asid_cli.files.shipped import describe, shipped_specs
from asid_cli.files.spec_file import SpecFile
from asid_cli.reporting.blocks import Listing
from asid_cli.runs.record import SavedRun, read_record
from asid_cli.studies.registry import STUDIES, load_study
from tests.support import ASID, ROOT, write

COMMANDS = ["examine", "identify", "report", "init", *STUDIES]


def output(*command, **environment):
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_each_help_has_an_example_and_plain_placeholders(asid, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    text = asid(*command.split(), "--help").out
    assert max(map(len, text.splitlines())) <= 80
    assert not re.search(r"[<{]|\[\[|[a-z]\.\.\.", text)
    program, name, *arguments = text.partition("Example: ")[2].split()
    assert (program, name) == ("asid", command or "grid")
    typer.main.get_command(app).commands[name].make_context(name, arguments)  # they parse


def test_the_experiment_runner_comes_first(asid):
    listed = re.findall(r"^  (\S+)  ", asid("--help").out.partition("Commands:")[2], re.M)
    assert listed[:3] == ["grid", "train-nn", "report"]
    assert sorted(listed) == sorted(COMMANDS)


@pytest.mark.parametrize(
    "record", sorted(ROOT.glob("results/**/run.json")), ids=lambda path: path.parent.name
)
def test_at_80_columns_no_word_or_interval_of_a_table_is_broken(monkeypatch, capsys, record):
    monkeypatch.setattr(screen, "console", lambda: Console(width=80, markup=False))
    run = SavedRun(record.parent, read_record(record.parent))
    for block in load_study(run.record.study).PRESENTATION.summary(run):
        if isinstance(block, Listing):
            screen.show([block])
            printed = capsys.readouterr().out
            for cell in chain(block.headers, *block.rows):
                whole = [cell] if re.fullmatch(r"\S+ \(.* to .*\)", cell) else cell.split()
                assert all(each in printed for each in whole), printed


def test_version(asid):
    assert asid("--version").out == f"asid {__version__}\n"


def test_help_loads_nothing_heavy():
    lines = output(sys.executable, "-X", "importtime", ASID, "grid", "--help").splitlines()
    loaded = [line.split()[-1] for line in lines if line.startswith("import time")]
    assert "typer" in loaded
    assert not {"numpy", "numba", "cvxpy", "matplotlib", "scipy", "casadi"} & set(loaded)


def test_shell_completion():
    words = {"COMP_WORDS": "asid grid --config paper-f", "COMP_CWORD": "3"}
    found = output(ASID, _ASID_COMPLETE="complete_bash", **words)
    assert found.split() == ["paper-figure1", "paper-figure2"]


@pytest.mark.parametrize("name", shipped_specs())
def test_init_writes_a_commented_spec_for_the_command_it_names(asid, name):
    assert name in asid("init").out
    command = describe(shipped_specs()[name])[0]
    assert f"{command} --config {name}.yaml" in asid("init", name).out
    study = load_study(command.removeprefix("asid ")).STUDY
    assert SpecFile(f"{name}.yaml").parse(study.spec_type).model_fields_set


def test_init_copies_the_code_that_a_spec_names(asid):
    asid("init", "field", "--out", "mine/field.yaml")
    sources = {
        each.source.partition(":")[0]
        for each in SpecFile("mine/field.yaml").parse(load_study("bench").STUDY.spec_type).problems
    }
    assert sources == {path.name for path in Path("mine").glob("*.py")} != set()


def test_a_spec_of_another_study_says_how_to_use_its_problem(asid, no_figures):
    message = asid("track", "-c", "paper-figure1", status=2).err
    assert "'problem: paper-figure1'" in message
    asid("track", "-c", write("s.yaml", "problem: paper-figure1\nalgorithm: {iterations: 2}"))


def test_init_overwrites_nothing(asid):
    write("cutest.yaml", "mine")
    asid("init", "cutest", status=2)
    assert Path("cutest.yaml").read_text() == "mine"
    assert "Did you mean 'paper-figure1'" in asid("init", "paper-figur1", status=2).err


def test_json_is_alone_on_standard_output(tmp_path):
    chatty = "import ctypes, os; os.system('echo hello'); ctypes.CDLL(None).puts(b'from C')\n"
    path = write(tmp_path / "p.py", chatty + "problem = dict(fun=sum, x0=[0], bounds=[(0, 1)])")
    done = subprocess.run([ASID, "identify", path, "--json"], capture_output=True, text=True)
    assert json.loads(done.stdout)["active"] == ["x[0]:lower"]
    assert "hello\nfrom C" in done.stderr


def test_piped_output_is_plain_text_in_any_encoding():
    text = output(ASID, "identify", "paper-figure1", "--noise", "0.1", PYTHONIOENCODING="ascii")
    assert "\x1b" not in text
    assert "Stability" in text
