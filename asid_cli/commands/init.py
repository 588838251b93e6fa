"""`asid init`."""

from pathlib import Path
from typing import Annotated

import typer

from asid_cli.commands.options import complete_spec
from asid_cli.core.errors import InputError, suggest
from asid_cli.files.shipped import describe, portable_copy, shipped_specs

EXAMPLE = "asid init paper-figure1 --out mine.yaml"


def command(
    name: Annotated[
        str | None,
        typer.Argument(help="A shipped spec. Without it, list them.", autocompletion=complete_spec),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where to write it.", show_default="NAME.yaml"),
    ] = None,
) -> None:
    """Write a commented copy of a shipped spec, to edit."""
    from asid_cli.commands import screen

    specs = shipped_specs()
    if name is None:
        screen.show_table(
            ("Name", "Command", "What it runs"),
            ((key, *describe(path)) for key, path in specs.items()),
        )
        return
    source = specs.get(name.lower().removesuffix(".yaml"))
    if source is None:
        raise InputError(f"no shipped spec is named '{name}'. {suggest(name, specs)}")
    target = out / source.name if out and out.is_dir() else out or Path(source.name)
    if target.exists():
        raise InputError(f"{target}: exists, and is left alone. Use --out for another name.")
    text, code = portable_copy(source)
    beside = {target.with_name(each): data for each, data in code.items()}
    for path, data in beside.items():
        if path.exists() and path.read_bytes() != data:
            raise InputError(f"{path}: exists, and is left alone. Use --out for another folder.")
    target.parent.mkdir(parents=True, exist_ok=True)
    for path, data in beside.items():
        path.write_bytes(data)
        screen.say(f"Wrote {path}, which the spec names.", stderr=False)
    target.write_bytes(text)
    screen.say(
        f"Wrote {target}. Edit it, then run: {describe(source)[0]} --config {target}", stderr=False
    )
