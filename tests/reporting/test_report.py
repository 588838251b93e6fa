import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from asid_cli.runs.record import SavedRun, read_record
from tests.support import F1, ROOT, column, made_up_table, record, rows, tables, write

FIXTURES = ROOT / "tests" / "fixtures" / "format-1"
FIGURES = {"grid": "heatmaps", "train-nn": "figure4", "bench": "accuracy", "track": "track"}
ODD = "=<b>$a_1$|*x*</b>"


@pytest.fixture
def drawn(monkeypatch):
    """The figures that are saved."""
    figures, save = [], Figure.savefig

    def keep(figure, path, **options):
        figures.append(figure)
        save(figure, path, **options)

    monkeypatch.setattr(Figure, "savefig", keep)
    return figures


@pytest.mark.parametrize("study", FIGURES)
def test_a_format_1_run_opens_whole(asid, study):
    shutil.copytree(FIXTURES / study, "run")
    assert not asid("report", "run").err
    assert Path("run", f"{FIGURES[study]}.pdf").read_bytes().startswith(b"%PDF")
    page = Path("run/report.html").read_text("utf-8")
    assert set(re.findall(r'(?:src|href)="(data:|#|.)', page)) == {"data:", "#"}
    links = re.findall(r"!\[.*?\]\((.*?)\)", Path("run/report.md").read_text("utf-8"))
    assert f"{FIGURES[study]}.png" in links
    assert all(Path("run", link).is_file() for link in links)


@pytest.mark.parametrize("study", FIGURES)
@pytest.mark.usefixtures("no_figures")
def test_a_format_1_spec_still_runs(asid, study):
    asid(study, "-c", FIXTURES / f"{study}.yaml", "--out", "o")
    for name, old in tables(FIXTURES / study).items():
        header = tables("o")[name].splitlines()[0]
        assert set(old.splitlines()[0].split(b",")) <= set(header.split(b","))
    assert len(rows("o/summary.csv")) == len(rows(FIXTURES / study / "summary.csv"))


def test_the_heatmaps_show_the_table_the_right_way_up(asid, drawn):
    asid(
        "grid",
        "-c",
        write("s.yaml", F1 + "grid: {points: 9}\nmethods: [lp-lpec, qp]"),
        "--out",
        "o",
    )
    panels = np.reshape(drawn[0].axes[:6], (2, 3))
    assert [panel.get_ylabel() for panel in panels[:, 0]] == ["LP-LPEC\nx2", "QP\nx2"]
    (image,) = panels[1, 2].images
    assert (image.get_clim(), panels[1, 2].get_box_aspect(), image.origin) == (
        (0, 1),
        pytest.approx(1),
        "lower",
    )
    left, right, bottom, top = image.get_extent()
    x1, x2, success = (
        column("o/grid.csv", n, method="qp", noise=0.1) for n in ("x1", "x2", "success")
    )
    across, up = (
        (9 * (x1 - left) / (right - left)).astype(int),
        (9 * (x2 - bottom) / (top - bottom)).astype(int),
    )
    np.testing.assert_array_equal(image.get_array()[up, across], success)
    *curves, dot = (line.get_xydata().T for line in panels[1, 2].lines)
    assert dot.ravel() == pytest.approx([-0.29487726, 0.41304740])
    np.testing.assert_allclose(curves[0][1], curves[0][0] ** 2, atol=0.01)


def test_one_variable_and_an_undefined_part(asid, drawn):
    problem = "{variables: x, minimize: x - log(x), subject_to: x <= 0.2, start: 0.1}"
    asid(
        "grid",
        "-c",
        write(
            "s.yaml", f"problem: {problem}\ngrid: {{points: 5}}\nmethods: qp\nnoise: {{levels: 0}}"
        ),
    )
    assert drawn[0].axes[0].images[0].get_array().mask.tolist() == [
        [True, True, False, False, False]
    ]


@pytest.mark.usefixtures("no_figures")
def test_the_verdicts_are_computed_and_only_for_the_papers_problem(asid):
    def verdicts(*more):
        asid("grid", "-c", "paper-figure1", "--set", "grid.points=41", "--force", *more)
        asid("report")
        return re.findall(
            r"\*\*(holds|does not hold here)\*\*", Path("results/report.md").read_text("utf-8")
        )

    assert verdicts() == ["holds"] * 5
    assert "does not hold here" in verdicts("--set", "grid.half_width=1e-3")
    assert not verdicts("--set", "problem.minimize=x1 + x2^2")


def test_users_names_stay_text(asid, drawn):
    write("p.py", f"""\
problem = dict(
    fun=lambda x: x[0] + x[1] ** 2, x0=[1, 1], variables=[{ODD!r}, "$\\\\broken{{$"],
    constraints={{{ODD + "!"!r}: dict(type="ineq", fun=lambda x: x[0])}},
)""")  # fmt: skip
    asid(
        "grid",
        "-c",
        write("s.yaml", "problem: p.py\ngrid: {points: 4}\nmethods: qp\nnoise: {levels: 0}"),
        "--out",
        "o",
    )
    asid("report", "o")
    assert "<b>" not in Path("o/report.html").read_text("utf-8")
    assert r"=&lt;b&gt;\$a_1\$\|\*x\*&lt;/b&gt;!" in Path("o/report.md").read_text("utf-8")
    assert drawn[0].axes[0].get_xlabel() == ODD.replace("$", r"\$")
    assert f"'{ODD}" in rows("o/grid.csv")[0]
    assert rows("o/curves.csv")[0]["constraint"] == f"'{ODD}!"
    assert (
        SavedRun(Path("o"), read_record(Path("o"))).rows("curves.csv")[0]["constraint"] == ODD + "!"
    )


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("grid.csv", lambda text: text[:-20], "grid.csv: is damaged"),
        ("summary.csv", lambda text: text.replace("0", "1"), "summary.csv: is damaged"),
        ("run.json", lambda text: text[:50], "run.json: is damaged"),
        (
            "run.json",
            lambda text: json.dumps(json.loads(text) | {"facts": {}}),
            "run.json: is damaged",
        ),
        ("run.json", lambda text: '{"format": 2}', "format version 2, from a newer asid"),
    ],
)
@pytest.mark.usefixtures("no_figures")
def test_a_bad_folder_is_named_and_keeps_no_other_out(asid, name, change, message):
    for copy in ("bad", "good"):
        shutil.copytree(FIXTURES / "grid", f"results/{copy}")
    path = Path("results/bad", name)
    path.write_text(change(path.read_text()))
    assert message in asid("report", status=2).err
    assert Path("results/report.md").read_text("utf-8").count("Reference solution") == 1


def test_no_runs_and_a_report_of_someone_elses(asid, no_figures):
    assert "no such folder" in asid("report", status=2).err
    shutil.copytree(FIXTURES / "grid", "run")
    write("run/report.md", "mine")
    asid("report", "run", status=2)
    assert Path("run/report.md").read_text() == "mine"


def test_the_bars_are_the_shown_seeds(asid, drawn):
    write("t.csv", made_up_table())
    asid(
        "train-nn",
        "-c",
        write(
            "s.yaml",
            "data: t.csv\nmonotone: {dose: decreasing}\nhidden: 2\nseeds: [3, 1]\ntraining:"
            " {max_iterations: 40}",
        ),
        "--out",
        "o",
    )
    seed = record("o")["facts"]["shown_seed"]
    expected = column("o/iterates.csv", "correct", seed=seed, method="qp", values="batches")
    x, y = drawn[-1].axes[1].collections[0].get_paths()[0].vertices.T
    area = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    assert area == pytest.approx(expected.sum())
    assert area > 0
