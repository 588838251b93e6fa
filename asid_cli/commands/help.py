"""A command's --help, with our placeholders in place of Python's types and ranges."""

from typing import Any

from typer.core import TyperCommand


class Command(TyperCommand):
    def get_short_help_str(self, limit: int = 0) -> str:
        """For the list of commands, which wraps it."""
        return str(self.help).partition("\n")[0]

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(_placeholder(each) for each in self.params if _is_argument(each))]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        rows = [(_placeholder(each), _meaning(each)) for each in self.get_params(ctx)]
        formatter.write_paragraph()
        formatter.indent()
        formatter.write_dl(rows)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        """On one line, so that it can be copied."""
        formatter.write(f"\nExample: {self.epilog}\n")


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def _placeholder(parameter: Any) -> str:
    if not _is_argument(parameter):
        return f"{', '.join(sorted(parameter.opts, key=len))} {parameter.metavar or ''}".strip()
    name: str = parameter.metavar or parameter.name.upper()
    if not parameter.required:
        name = f"[{name}]"
    return name if parameter.nargs == 1 else f"{name}..."


def _meaning(parameter: Any) -> str:
    text, stated = parameter.help or "", parameter.show_default
    default = stated if isinstance(stated, str) else parameter.default
    if parameter.required:
        return f"{text} Required."
    return f"{text} Default: {default}." if type(default) in (str, int, float) else text
