"""The page on a user's own method, as someone who has installed the wheel follows it."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

from tests.support import ROOT, rows, write

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.M | re.S)


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_from_a_method_to_a_table_and_a_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    site = tmp_path / "site"
    python("-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path, cwd=ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    python("-m", "pip", "install", "--no-index", "--no-deps", "--target", site, wheel)
    # The kernels run as plain Python, which for so few cases is quicker than compiling them anew.
    installed = os.environ | {"PYTHONPATH": str(site), "NUMBA_DISABLE_JIT": "1"}
    assert str(site) in python("-c", "import asid_cli; print(asid_cli.__file__)", env=installed)
    python(site / "bin" / "asid", "init", "field", env=installed)
    assert Path("grids.py").read_bytes() == (ROOT / "experiments/field/grids.py").read_bytes()
    small = ["--set", "grid.points=3", "--set", "noise.levels=0"]
    python(site / "bin" / "asid", "grid", "--config", "paper-figure1", *small, env=installed)
    assert Path("results/paper-figure1/heatmaps.png").exists()

    for language, text in BLOCK.findall((ROOT / "docs" / "your-method.md").read_text("utf-8")):
        if named := re.match(r"# (\S+\.\w+)\n", text):
            write(named[1], text)
        elif language == "python":
            python("-c", text, env=installed)
        else:
            for program, *arguments in map(shlex.split, text.splitlines()):
                python(site / "bin" / program, *arguments, env=installed)

    assert {row["status"] for row in rows("compare/problems.csv")} == {"ok"}
    table = Path("compare/table.tex").read_text("utf-8")
    assert all(name in table for name in ("LP-LPEC", "QP", "Distance rule"))
    for figure in ("accuracy", "sweep"):
        assert Path(f"compare/{figure}.pdf").read_bytes().startswith(b"%PDF")
