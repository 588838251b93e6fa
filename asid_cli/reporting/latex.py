"""A run's main table as a booktabs tabular."""

import re
import textwrap
import unicodedata

from asid_cli.reporting.blocks import DASH, TITLES, Listing
from asid_cli.runs.figure_spec import FigureSpec

SPECIAL = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    # At the start of a row, these two would be read as arguments of the rule or break before it.
    "[": "{[}",
    "*": "{*}",
    DASH: "--",
    "\u00b5": r"$\mu$",
    "\u2212": "$-$",
    "\u2264": r"$\leq$",
    "\u2265": r"$\geq$",
    "\u2248": r"$\approx$",
    "\u221e": r"$\infty$",
}
GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")
# TeX has no command for the Greek letters that look like Latin ones.
LIKE_LATIN = dict(zip("\u0391\u0392\u0395\u0396\u0397\u0399\u039a\u039c\u039d\u039f\u03a1\u03a4"
                      "\u03a7\u03bf", "ABEZHIKMNOPTXo", strict=True))  # fmt: skip
NUMERIC = re.compile(rf"[<>+-]?\.?\d[\d.,e+%-]*( \(.*\))?|{DASH}|")
LEAST_HEADER_WIDTH = 10  # characters; a header wider than this and than its cells is wrapped


def latex_table(table: Listing, spec: FigureSpec) -> str:
    """To be read with \\input, inside a table environment of the user's own."""
    columns = [[row[index] for row in table.rows] for index in range(len(table.headers))]
    sides = ["r" if all(map(NUMERIC.fullmatch, cells)) else "l" for cells in columns]
    headers = [_header(*each, spec) for each in zip(table.headers, columns, sides, strict=True)]
    rows = [[_labelled(cell, spec) for cell in row] for row in table.rows]
    comments = [r"Written by asid. It needs \usepackage{booktabs}.", *textwrap.wrap(table.caption)]
    return "\n".join(
        [
            *(f"% {line}" for line in comments),
            rf"\begin{{tabular}}{{@{{}}{''.join(sides)}@{{}}}}",
            r"\toprule",
            _row(headers),
            r"\midrule",
            *map(_row, rows),
            r"\bottomrule",
            "\\end{tabular}\n",
        ]
    )


def escaped(text: str) -> str:
    """Plain text that LaTeX prints as it stands."""
    text = re.sub(r"(?<![\w.^-])-(?=\.?\d)", "\u2212", " ".join(text.split()))
    pieces = []
    for character, following in zip(text, text[1:] + " ", strict=False):
        ligature = character == following and character in "-',"
        pieces.append(_character(character) + ("{}" if ligature else ""))
    return "".join(pieces)


def _character(character: str) -> str:
    if character in SPECIAL or character in LIKE_LATIN:
        return (SPECIAL | LIKE_LATIN)[character]
    if greek := GREEK.fullmatch(unicodedata.name(character, "")):
        name = greek[2].lower().replace("lamda", "lambda").replace("epsilon", "varepsilon")
        return f"$\\{name if greek[1] == 'SMALL' else name.capitalize()}$"
    return character if character.isprintable() else "?"


def _row(cells: list[str]) -> str:
    line = " & ".join(cells) + r" \\"
    return "{}" + line if line.startswith("(") else line


def _header(text: str, cells: list[str], side: str, spec: FigureSpec) -> str:
    width = max(LEAST_HEADER_WIDTH, *map(len, cells), 0)
    lines = textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
    if len(lines) <= 1 or text in spec.labels:
        return _labelled(text, spec)
    stacked = r" \\ ".join(map(escaped, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"


def _labelled(cell: str, spec: FigureSpec) -> str:
    """The user's label for the cell, or for the method and the parameters that it names."""
    if cell in spec.labels:
        return _label(cell, spec)
    name, *setting = re.split(r" (?=\w+=)", cell)
    parts = [_label(name if name in spec.labels else TITLES.get(name, name), spec)]
    for key, _, text in (each.partition("=") for each in setting):
        parts.append(f"{_label(key, spec)}={escaped(text)}")
    return " ".join(parts)


def _label(name: str, spec: FigureSpec) -> str:
    if name in spec.labels and spec.math:
        return escaped_but_for_mathematics(spec.labels[name])
    return escaped(spec.labels.get(name, name))


def escaped_but_for_mathematics(text: str) -> str:
    """What stands between dollar signs goes to LaTeX as it is. A plain dollar sign is \\$."""
    pieces = re.split(r"((?<!\\)\$.+?(?<!\\)\$)", text)
    pieces[::2] = [_spaced(each.replace(r"\$", "$")) for each in pieces[::2]]
    return "".join(pieces)


def _spaced(text: str) -> str:
    """Escaped, with the spaces at its ends kept."""
    return escaped(f"({text})")[1:-1]
