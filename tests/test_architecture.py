import ast

import pytest

from tests.support import ROOT

LAYERS = [
    "errors",
    "solvers",
    "identifiers",
    "problems",
    "studies",
    "runs",
    "reporting",
    "commands",
]
SILENT = LAYERS[: LAYERS.index("runs")]


def nodes(layer):
    paths = list((ROOT / "asid_cli" / layer).glob("*.py")) or [ROOT / "asid_cli" / f"{layer}.py"]
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            yield f"{path.name}:{getattr(node, 'lineno', 0)}", node


def imports(layer):
    for place, node in nodes(layer):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{place}: relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from ((place, (prefix + each.name).split(".")) for each in node.names)


def test_every_package_has_its_layer():
    assert {path.parent.name for path in ROOT.glob("asid_cli/*/__init__.py")} == set(LAYERS[1:])


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    allowed = {"__version__", *LAYERS[: LAYERS.index(layer) + 1]}
    for place, parts in imports(layer):
        assert parts[0] != "asid_cli" or parts[1] in allowed, place


@pytest.mark.parametrize("layer", SILENT)
def test_the_lower_layers_neither_print_nor_write(layer):
    for place, parts in imports(layer):
        assert parts[0] not in ("rich", "typer", "logging", "matplotlib"), place
    for place, node in nodes(layer):
        if isinstance(node, ast.Call):
            name = getattr(node.func, "id", None) or getattr(node.func, "attr", "")
            assert not name.startswith(("print", "open", "write", "save", "mkdir")), place
