"""Sections -> one self-contained HTML page, and Markdown that reads well on GitHub."""

import os
import re
from base64 import b64encode
from pathlib import Path
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined

from asid_cli.core.errors import InputError
from asid_cli.files.disk import write_text
from asid_cli.reporting.blocks import FAILS, HOLDS, Block, Caution, Heading, Listing, Picture
from asid_cli.reporting.sections import Section
from asid_cli.runs.folder import REPORT_MARK, REPORTS, is_our_report

TITLE = "Active-set identification: results"
PAPER = (
    '"The paper" is F. E. Curtis, D. P. Robinson and L. Zebiane, Active-Set Identification in Noisy'
    " and Stochastic Optimization, arXiv 2509.00888. Every verdict is computed from the saved"
    " tables."
)


def write_report(sections: list[Section], folder: Path) -> list[Path]:
    paths = [folder / name for name in REPORTS]
    for path in paths:
        if path.exists() and not is_our_report(path):
            raise InputError(f"{path}: was not written by asid, and is left alone. Use --out.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in zip(paths, (_html(sections), _markdown(sections, folder)), strict=True):
        write_text(path, text)
    return paths


def _html(sections: list[Section]) -> str:
    environment = Environment(
        loader=PackageLoader("asid_cli.reporting", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["embedded"] = lambda path: b64encode(path.read_bytes()).decode()
    return environment.get_template("page.html").render(
        mark=REPORT_MARK,
        title=TITLE,
        paper=PAPER,
        sections=sections,
        marks={HOLDS: "holds", FAILS: "fails"},
    )


def _markdown(sections: list[Section], folder: Path) -> str:
    parts = [REPORT_MARK, f"# {TITLE}", PAPER]
    for section in sections:
        parts += [
            f"## {_escaped(section.title)}",
            *(_block(each, folder) for each in section.blocks),
        ]
    return "\n\n".join(parts) + "\n"


def _block(block: Block, folder: Path) -> str:
    if isinstance(block, Picture):
        link = quote(Path(os.path.relpath(block.path, folder)).as_posix())
        return f"![{block.path.stem}]({link})\n\n{_escaped(block.caption)}"
    if isinstance(block, Listing):
        rows = [[_cell(cell) for cell in row] for row in (block.headers, *block.rows)]
        rows.insert(1, ["---"] * len(block.headers))
        table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        return (
            f"<details><summary>{block.folded}</summary>\n\n{table}\n\n</details>"
            if block.folded
            else table
        )
    lead = "### " if isinstance(block, Heading) else "> **Note:** " * isinstance(block, Caution)
    return lead + _escaped(block.text)


def _cell(text: str) -> str:
    return f"**{text}**" if text in (HOLDS, FAILS) else _escaped(text)


def _escaped(text: str) -> str:
    """Text that Markdown, GitHub's mathematics and HTML all leave alone."""
    text = re.sub(r"[\\`*\[\]|$~#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
