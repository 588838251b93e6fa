"""Sections -> one self-contained HTML page, and Markdown that reads well on GitHub."""

import os
import re
from base64 import b64encode
from pathlib import Path
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined

from asid_cli.core.errors import InputError
from asid_cli.files.disk import write_text
from asid_cli.reporting.blocks import (
    FAILS,
    HOLDS,
    UNDECIDED,
    Block,
    Caution,
    Formulas,
    Heading,
    Listing,
    Picture,
)
from asid_cli.reporting.findings import Findings, findings
from asid_cli.reporting.sections import Section
from asid_cli.runs.folder import REPORT_MARK, REPORTS, is_our_report

TITLE = "Active-set identification: results"
ABOUT = (
    "A constraint is active if it holds with equality at the solution, x*. Each method guesses the"
    " set of active constraints from values and derivatives near x*, and succeeds if the whole set"
    " is right."
)
PAPER = (
    '"The paper" is F. E. Curtis, D. P. Robinson and L. Zebiane, Active-Set Identification in Noisy'
    " and Stochastic Optimization, arXiv 2509.00888. Every verdict on a statement is computed from"
    " the saved tables, by the rule that stands beside it."
)
MARKS = {HOLDS: "holds", FAILS: "fails", UNDECIDED: "undecided"}  # the page's CSS classes


def write_report(sections: list[Section], folder: Path) -> list[Path]:
    paths = [folder / name for name in REPORTS]
    for path in paths:
        if path.exists() and not is_our_report(path):
            raise InputError(f"{path}: was not written by asid, and is left alone. Use --out.")
    folder.mkdir(parents=True, exist_ok=True)
    found = findings(sections)
    about = f"{ABOUT} {PAPER}" if found.tally else ABOUT
    pages = _html(sections, found, about), _markdown(sections, found, about, folder)
    for path, text in zip(paths, pages, strict=True):
        write_text(path, text)
    return paths


def _anchor(section: Section) -> str:
    """As GitHub makes it from a heading."""
    return re.sub(r"[^\w -]", "", section.title.lower()).replace(" ", "-")


def _html(sections: list[Section], found: Findings, about: str) -> str:
    environment = Environment(
        loader=PackageLoader("asid_cli.reporting", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "embedded": lambda path: b64encode(path.read_bytes()).decode(),
        "anchor": _anchor,
    }
    return environment.get_template("page.html").render(
        mark=REPORT_MARK, title=TITLE, about=about, found=found, sections=sections, marks=MARKS
    )


def _markdown(sections: list[Section], found: Findings, about: str, folder: Path) -> str:
    parts = [REPORT_MARK, f"# {TITLE}", "## What was found", found.tally]
    for heading, statements in found.groups.items():
        items = []
        for each in statements:
            measured = f" Measured: {each.measured.rstrip('.')}." if each.measured else ""
            items.append(f"- {_escaped(each.text + measured)} ({_link(each.section)})")
        parts += [f"### {heading}", "\n".join(items)]
    runs = (f"- {_link(section)}. {_escaped(result)}".strip() for section, result in found.runs)
    parts += ["### The runs", "\n".join(runs), about]
    for section in sections:
        parts.append(f"## {_escaped(section.title)}")
        parts += [_block(block, folder) for block in section.blocks]
    return "\n\n".join(filter(None, parts)) + "\n"


def _link(section: Section) -> str:
    return f"[{_escaped(section.title)}](#{_anchor(section)})"


def _block(block: Block, folder: Path) -> str:
    if isinstance(block, Picture):
        link = quote(Path(os.path.relpath(block.path, folder)).as_posix())
        return f"![{block.path.stem}]({link})\n\n{_escaped(block.caption)}"
    if isinstance(block, Listing):
        rows = [[_cell(cell) for cell in row] for row in (block.headers, *block.rows)]
        rows.insert(1, ["---"] * len(block.headers))
        return _fold(block.folded, "\n".join(f"| {' | '.join(row)} |" for row in rows))
    if isinstance(block, Formulas):
        text = "\n".join(block.lines)
        fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
        return _fold(block.folded, f"{fence}text\n{text}\n{fence}")
    if isinstance(block, Heading):
        return f"### {_escaped(block.text)}"
    if isinstance(block, Caution):
        return f"> **Note:** {_escaped(block.text)}"
    return _escaped(block.text)


def _fold(title: str, text: str) -> str:
    if not title:
        return text
    return f"<details><summary>{_without_html(title)}</summary>\n\n{text}\n\n</details>"


def _cell(text: str) -> str:
    return f"**{text}**" if text in MARKS else _escaped(text)


def _escaped(text: str) -> str:
    """Text that Markdown, GitHub's mathematics and HTML all leave alone."""
    markup = r"[\\`*\[\]|$~#]|(?<![^\W_])_|_(?![^\W_])"  # an underscore inside a word is harmless
    return _without_html(re.sub(markup, r"\\\g<0>", " ".join(text.split())))


def _without_html(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
