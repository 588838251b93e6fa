"""The specs that come with asid."""

from pathlib import Path


def shipped_specs() -> dict[str, Path]:
    """By name. A wheel holds them inside the package, and a checkout beside it."""
    package = Path(__file__).resolve().parent.parent
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"), key=lambda each: each.stem)}


def describe(path: Path) -> tuple[str, str]:
    """The command that runs a shipped spec, and what it shows, from its first line."""
    command, _, purpose = path.read_text("utf-8").partition("\n")[0].lstrip("# ").partition(": ")
    return command, purpose
