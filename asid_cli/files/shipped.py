"""The specs that come with asid."""

import re
from pathlib import Path

# How a shipped spec names a Python file that comes with it.
SHIPPED_CODE = re.compile(rb"\.\./experiments/[\w/]+/(\w+\.py)")


def shipped_specs() -> dict[str, Path]:
    """By name. A wheel holds them inside the package, and a checkout beside it."""
    package = Path(__file__).resolve().parent.parent
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"), key=lambda each: each.stem)}


def portable_copy(path: Path) -> tuple[bytes, dict[str, bytes]]:
    """A shipped spec's text, and by name the Python files that must then lie beside it."""
    text = path.read_bytes()
    files = {
        found[1].decode(): (path.parent / found[0].decode()).read_bytes()
        for found in SHIPPED_CODE.finditer(text)
    }
    return SHIPPED_CODE.sub(rb"\1", text), files


def describe(path: Path) -> tuple[str, str]:
    """The command that runs a shipped spec, and what it shows, from its first line."""
    command, _, purpose = path.read_text("utf-8").partition("\n")[0].lstrip("# ").partition(": ")
    return command, purpose
