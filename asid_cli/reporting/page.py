"""Sections -> one self-contained HTML page, and Markdown that reads well on GitHub."""

import os
import re
from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined

from asid_cli.core.errors import InputError
from asid_cli.files.disk import write_text
from asid_cli.reporting.blocks import Block, Caution, Fold, Formulas, Heading, Listing, Picture
from asid_cli.reporting.figures.sheet import DOTS_PER_INCH
from asid_cli.reporting.layout import lay_out
from asid_cli.reporting.sections import Section
from asid_cli.runs.folder import REPORT_MARK, REPORTS, is_our_report

TITLE = "Active-set identification: results"
SCREEN_PIXELS_AN_INCH = 130  # a figure's text of 8 points is then nearly as large as the page's


def write_report(sections: list[Section], folder: Path) -> list[Path]:
    paths = [folder / name for name in REPORTS]
    for path in paths:
        if path.exists() and not is_our_report(path):
            raise InputError(f"{path}: was not written by asid, and is left alone. Use --out.")
    folder.mkdir(parents=True, exist_ok=True)
    blocks = lay_out(sections)
    markdown = f"{REPORT_MARK}\n\n# {TITLE}\n\n{_markdown(blocks, folder)}\n"
    for path, text in zip(paths, (_html(blocks), markdown), strict=True):
        write_text(path, text)
    return paths


def _html(blocks: list[Block]) -> str:
    environment = Environment(
        loader=PackageLoader("asid_cli.reporting", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "embedded": lambda path: b64encode(path.read_bytes()).decode(),
        "width": _screen_width,
        "anchor": lambda text: re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-"),
    }
    template = environment.get_template("page.html")
    return template.render(mark=REPORT_MARK, title=TITLE, blocks=blocks)


def _screen_width(png: Path) -> int:
    pixels = int.from_bytes(png.read_bytes()[16:20])  # where a PNG's header has its width
    return round(pixels * SCREEN_PIXELS_AN_INCH / DOTS_PER_INCH)


def _markdown(blocks: Sequence[Block], folder: Path) -> str:
    return "\n\n".join(_block(block, folder) for block in blocks)


def _block(block: Block, folder: Path) -> str:
    if isinstance(block, Picture):
        link = quote(Path(os.path.relpath(block.path, folder)).as_posix())
        return f"![{block.path.stem}]({link})\n\n{_escaped(block.caption)}"
    if isinstance(block, Listing):
        rows = [_cells(row, len(block.headers)) for row in (block.headers, *block.rows)]
        rows.insert(1, ["---"] * len(block.headers))
        return "\n".join(f"| {' | '.join(row)} |" for row in rows)
    if isinstance(block, Formulas):
        text = "\n".join(block.lines)
        fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
        return f"{fence}text\n{text}\n{fence}"
    if isinstance(block, Fold):
        title, text = _without_html(block.title), _markdown(block.blocks, folder)
        return f"<details><summary>{title}</summary>\n\n{text}\n\n</details>"
    if isinstance(block, Heading):
        return f"{'#' * block.level} {_escaped(block.text)}"
    if isinstance(block, Caution):
        return f"> **Note:** {_escaped(block.text)}"
    return _escaped(block.text)


def _cells(row: Sequence[str], width: int) -> list[str]:
    if len(row) < width:
        return [f"**{_escaped(row[0])}**", *[""] * (width - 1)]
    return [_escaped(cell) for cell in row]


def _escaped(text: str) -> str:
    """Text that Markdown, GitHub's mathematics and HTML all leave alone."""
    markup = r"[\\`*\[\]|$~#]|(?<![^\W_])_|_(?![^\W_])"  # an underscore inside a word is harmless
    return _without_html(re.sub(markup, r"\\\g<0>", " ".join(text.split())))


def _without_html(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
