import ast
from graphlib import TopologicalSorter

import pytest

from tests.support import ROOT

LAYERS = [
    "core",
    "solvers",
    "identifiers",
    "files",
    "problems",
    "examination",
    "runs",
    "reporting",
    "studies",
    "commands",
]
SILENT = ["core", "solvers", "identifiers", "problems", "examination"]
MOST_FILES = 15
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("asid_cli/*/**/*.py")
}


def nodes(module):
    return ast.walk(ast.parse(MODULES[module].read_text("utf-8")))


def imports(module):
    """Every import, also those inside a function or under TYPE_CHECKING."""
    for node in nodes(module):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module}: relative import"
            for each in node.names:
                inner = f"{node.module}.{each.name}"
                yield inner if inner in MODULES or node.module == "asid_cli" else node.module


def modules_of(layer):
    return [module for module in MODULES if module.split(".")[1] == layer]


def test_every_package_has_its_layer():
    assert {module.split(".")[1] for module in MODULES} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    allowed = {"__version__", *LAYERS[: LAYERS.index(layer) + 1]}
    for module in modules_of(layer):
        for parts in (name.split(".") for name in imports(module)):
            assert parts[0] != "asid_cli" or parts[1] in allowed, module


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: set(imports(module)) & MODULES.keys() for module in MODULES}
    assert set(TopologicalSorter(graph).static_order()) == MODULES.keys()


def test_no_study_imports_another():
    for module in modules_of("studies"):
        for parts in (name.split(".") for name in imports(module)):
            if parts[:2] == ["asid_cli", "studies"]:
                assert parts[2] == module.split(".")[2], module


def test_no_folder_is_crowded():
    for folder in {path.parent for path in MODULES.values()}:
        assert len(list(folder.glob("[!_]*.py"))) <= MOST_FILES, folder


@pytest.mark.parametrize("layer", SILENT)
def test_the_lower_layers_neither_print_nor_write(layer):
    for module in modules_of(layer):
        libraries = {name.split(".")[0] for name in imports(module)}
        assert not libraries & {"rich", "typer", "logging", "matplotlib"}, module
        if module == "asid_cli.solvers.jit":
            continue  # it lets Numba keep its cache
        for node in nodes(module):
            if isinstance(node, ast.Call):
                name = getattr(node.func, "id", None) or getattr(node.func, "attr", "")
                assert not name.startswith(("print", "open", "write", "save", "mkdir")), module
