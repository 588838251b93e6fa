import shutil
import subprocess

import pytest

from asid_cli.reporting.blocks import DASH, Listing
from asid_cli.reporting.latex import escaped, latex_table
from asid_cli.runs.figure_spec import FigureSpec

NAMES = ["a_b & 50% #1", "$x^2$ ~{y}", r"\input{x}", "[0] <a|b>", "*", "(n)", "\u03b5\u0391 \u00e9"]


def body(table, **figure):
    text = latex_table(table, FigureSpec(**figure))
    return text.partition("\\midrule\n")[2].partition("\\bottomrule")[0].splitlines()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a_b & 50% #1", r"a\_b \& 50\% \#1"),
        (r"$\x{", r"\$\textbackslash{}x\{"),
        ("<0.001", r"\textless{}0.001"),
        ("-2 to 1e-4", "$-$2 to 1e-4"),
        ("a--b", "a-{}-b"),
        ("\u03b5 \u0394", r"$\varepsilon$ $\Delta$"),
    ],
)
def test_names_are_escaped(text, expected):
    assert escaped(text) == expected


def test_a_table_has_booktabs_rules_and_numbers_on_the_right():
    table = Listing(("Method", "Success"), [["qp nu=1e6", "0.5 (0.4 to 0.6)"], ["my_rule", DASH]])
    assert latex_table(table, FigureSpec()).splitlines()[1:] == [
        r"\begin{tabular}{@{}lr@{}}",
        r"\toprule",
        r"Method & Success \\",
        r"\midrule",
        r"QP nu=1e6 & 0.5 (0.4 to 0.6) \\",
        r"my\_rule & -- \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_labels_are_mathematics_only_on_request():
    table = Listing(("Method",), [["qp nu=1"], ["$a$"]])
    labels = {"qp": "A & $b_1$", "nu": r"$\nu$"}
    assert body(table, labels=labels, math=True) == [r"A \& $b_1$ $\nu$=1 \\", r"\$a\$ \\"]
    assert body(table, labels=labels)[0].startswith(r"A \& \$b\_1\$ ")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_a_table_of_awkward_names_compiles(tmp_path):
    table = Listing(("A long header, over lines", "100%"), [[name, "-1"] for name in NAMES])
    (tmp_path / "table.tex").write_text(latex_table(table, FigureSpec()), "utf-8")
    page = (
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    )
    (tmp_path / "page.tex").write_text(page)
    command = ["pdflatex", "-interaction=nonstopmode", "page"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
