import errno
import json
import re
import shutil
from pathlib import Path

import pytest

from asid_cli.files.disk import table_checksum
from asid_cli.reporting.blocks import FAILS, Caution, Claim, Comparison, Picture, Text
from asid_cli.reporting.page import write_report
from asid_cli.reporting.sections import Presentation, Section
from asid_cli.runs.record import SavedRun, read_record
from asid_cli.studies.registry import load_study
from tests.support import F1, ROOT, column, rows, tables, write

FIXTURES = ROOT / "tests" / "fixtures" / "format-1"
FIGURES = {"grid": "heatmaps", "train-nn": "figure4", "bench": "accuracy", "track": "track"}
KEPT = ("run.json", "summary.csv", "identification.csv", "timings.csv")
ODD = "=<b>$a_1$|*x*</b>"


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
    assert drawn["heatmaps"].axes[0].get_xlabel() == ODD.replace("$", r"\$")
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


@pytest.mark.parametrize("study", FIGURES)
@pytest.mark.usefixtures("drawn")
def test_a_folder_without_its_bulk_tables_gives_the_same_report_and_can_be_run_again(asid, study):
    """As results/ is in a clone."""
    shutil.copytree(FIXTURES / study, "o")
    asid("report", "o")
    whole = Path("o/report.md").read_text("utf-8")
    for path in Path("o").iterdir():
        if path.suffix != ".png" and path.name not in KEPT:
            path.unlink()
    asid("report", "o")
    assert Path("o/report.md").read_text("utf-8") == whole
    asid(study, "-c", FIXTURES / f"{study}.yaml", "--out", "o", "--force")


@pytest.mark.usefixtures("no_figures", "drawn")
def test_a_figure_that_is_absent_is_said_to_be(asid):
    shutil.copytree(FIXTURES / "grid", "o")
    asid("report", "o")
    assert "Not in this folder: heatmaps.png" in Path("o/report.md").read_text("utf-8")


def test_a_read_only_run_is_reported_elsewhere(asid, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(Presentation, "write", refuse)
    assert "is read-only" in asid("report", FIXTURES / "grid", "--out", "o").err
    assert "Reference solution" in Path("o/report.md").read_text("utf-8")


def test_the_report_opens_with_the_papers_figures_and_ends_with_the_rules(tmp_path):
    def section(name, comparison):
        picture = Picture(write(tmp_path / f"{name}.png", b""), f"@{name}-figure")
        blocks = [picture, Text(f"@{name}-table"), Caution(f"@{name}-caution")]
        return Section(name, name, blocks, [Text(f"@{name}-problem")], comparison)

    claim = Claim("A statement.", "@rule", "@measured", FAILS)
    paper = section("paper", Comparison("Figure 1", [claim], [Text("@note")], has_figures=True))
    for path in write_report([section("ours", None), paper], tmp_path):
        text = re.sub('alt=".*?"', "", path.read_text("utf-8"))
        assert re.findall(r"@([\w-]+)", text.replace("@media", "")) == [
            "paper-figure", "measured", "note", "paper-caution",
            "ours-figure", "ours-table", "ours-caution", "ours-problem",
            "rule", "paper-table", "paper-problem",
        ]  # fmt: skip
        assert text.count(FAILS) == 1


def test_the_committed_runs_give_the_committed_order_and_each_figure_once(asid):
    kept = shutil.ignore_patterns("accuracy", "grid.csv", "track.csv", "iterates.csv", ".asid")
    shutil.copytree(ROOT / "results", "results", ignore=kept)
    asid("report")
    text = Path("results/report.md").read_text("utf-8")
    links = re.findall(r"!\[.*?\]\((.*?)\.png\)", text)
    assert links[:4] == [
        "paper-figure1/heatmaps", "paper-figure2/heatmaps",
        "paper-network/figure3", "paper-network/figure4",
    ]  # fmt: skip
    assert len(set(links)) == len(links) > 4
    assert "302 distinct patients" in text.partition("<details>")[0]


@pytest.mark.usefixtures("no_figures")
def test_a_grid_of_an_earlier_release_is_judged_from_its_points(asid):
    asid("grid", "-c", "paper-figure2", "--set", "grid.points=25", "--out", "o", "-j1")

    def findings():
        asid("report", "o")
        return re.findall(r"noise of .*", Path("o/report.md").read_text("utf-8"))

    new, saved = findings(), json.loads(Path("o/run.json").read_text("utf-8"))
    assert "holds | LP-LPEC loses 0% of its right sets and the QP" in new[1]
    lines = [line.split(",") for line in Path("o/summary.csv").read_text().splitlines()]
    first = lines[0].index("success_kept")
    write("o/summary.csv", "".join(",".join(c[:first] + c[first + 3 :]) + "\n" for c in lines))
    saved["checksums"]["summary.csv"] = table_checksum(Path("o/summary.csv"))
    write("o/run.json", json.dumps(saved))
    assert findings() == new
    Path("o/grid.csv").unlink()
    assert "too little evidence | not known" in findings()[1]


@pytest.mark.usefixtures("no_figures")
def test_a_reproducible_run_holds_no_clock(asid, monkeypatch):
    def saved():
        asid("grid", "-c", "paper-figure1", "--set", "grid.points=3", "--out", "o", "--force")
        return Path("o/run.json").read_text("utf-8")

    monkeypatch.delenv("SOURCE_DATE_EPOCH", raising=False)
    assert json.loads(saved())["timing"].keys() == {"finished", "seconds", "tasks_reused"}
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    assert saved() == saved()
    assert "finished" not in saved()


@pytest.mark.usefixtures("no_figures")
def test_a_section_has_a_title_states_its_problem_and_folds_a_long_table(asid):
    levels = [index / 100 for index in range(13)]
    spec = f"{F1}grid: {{points: 2}}\nnoise: {{levels: {levels}}}\nmethods: qp"
    asid("grid", "-c", write("my-spec.yaml", spec))
    asid("report")
    text = Path("results/report.md").read_text("utf-8")
    assert not re.search("^#.*my-spec", text, re.MULTILINE)
    assert "minimize   (x1 + 1/2)^2 + 4*(x2 - 1/2)^2" in text
    assert "Active: c2. What holds there: LICQ, MFCQ, strict" in text
    assert "13 rows</summary>" in text
    assert "13 rows</summary>" in Path("results/report.html").read_text("utf-8")


def printed_table(study, folder, header):
    """The numbers under a header of the study's summary, without their intervals."""
    run = SavedRun(Path(folder), read_record(Path(folder)))
    blocks = load_study(study).PRESENTATION.summary(run)
    (table,) = (each for each in blocks if header in getattr(each, "headers", ()))
    cells = [row[list(table.headers).index(header)] for row in table.rows]
    return pytest.approx([float(cell.split()[0]) for cell in cells], abs=5e-4)


@pytest.mark.usefixtures("no_figures")
def test_each_printed_column_is_the_one_that_its_header_names(asid):
    for header, name in (("Success", "success"), ("Missed", "missed")):
        expected = column(FIXTURES / "grid/summary.csv", name, best="true")
        assert expected == printed_table("grid", FIXTURES / "grid", header)
    for phase in ("early", "late"):
        scored = FIXTURES / "train-nn/identification.csv"
        expected = [
            column(scored, f"{phase}_success", method=method, values=values).mean()
            for method in ("lp-lpec", "qp")
            for values in ("exact", "batches")
        ]
        assert expected == printed_table("train-nn", FIXTURES / "train-nn", f"Right {phase}")
    write("s.yaml", F1 + "noise: {levels: 0.5}\nalgorithm: {iterations: 20}\nmethods: qp")
    asid("track", "-c", "s.yaml", "--out", "o")
    for estimate in ("single", "pooled"):
        expected = column("o/summary.csv", "late_success", estimate=estimate)
        assert expected == printed_table("track", "o", f"Late, {estimate}")


@pytest.mark.usefixtures("no_figures")
def test_the_latex_table_holds_no_timing(asid):
    for out in ("a", "b"):
        done = asid("bench", "-c", FIXTURES / "bench.yaml", "--out", out, "-j1")
    assert "Microseconds a case" in done.out
    assert Path("a/table.tex").read_bytes() == Path("b/table.tex").read_bytes()
