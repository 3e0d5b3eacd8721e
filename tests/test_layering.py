"""Each folder imports only from those above it, only the plugin knows of Qt, and help needs no science."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import smlm_resolution

PACKAGE = Path(smlm_resolution.__file__).parent
CORE = [path for path in PACKAGE.rglob("*.py") if not path.is_relative_to(PACKAGE / "plugin")]
GUI = {"napari", "magicgui", "qtpy", "superqt", "vispy", "PyQt5", "PyQt6", "PySide2", "PySide6"}
HEAVY = {"numpy", "scipy", "numba", "shapely", "polars", "pandas", "matplotlib", "h5py", "sklearn", "dask"}


LAYERS = (
    "_version",
    "_support",
    "options",
    "table",
    "io",
    "pairs",
    "sample",
    "motion",
    "resolution",
    "analyses",
    "simulation",
    "report",
    "batch",
    "studies",
    "plugin",
    "cli",
    "__main__",
)


def loaded_by(code):
    """The top-level packages that a new interpreter has loaded after `code`."""
    ran = subprocess.run(
        [sys.executable, "-c", f"{code}\nimport sys; print(); print(*sys.modules)"], capture_output=True
    )
    assert ran.returncode == 0, ran.stderr
    return {name.partition(".")[0] for name in ran.stdout.splitlines()[-1].decode().split()}


def imports(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_no_line_outside_the_plugin_imports_qt_napari_or_pyplot():
    offences = {
        (path.relative_to(PACKAGE).as_posix(), name)
        for path in CORE
        for name in imports(path)
        if name.partition(".")[0] in GUI or name.startswith(("matplotlib.pyplot", "smlm_resolution.plugin"))
    }
    assert offences == {("cli/gui.py", "smlm_resolution.plugin.launch.open_viewer")}


def test_the_whole_core_loads_without_qt_or_napari():
    names = [".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts) for path in CORE]
    loaded = loaded_by("\n".join(f"import {name.removesuffix('.__init__')}" for name in names))
    assert "numba" in loaded
    assert not loaded & GUI


def test_help_imports_nothing_heavy():
    loaded = loaded_by(
        "from contextlib import suppress\n"
        "from smlm_resolution.cli import main\n"
        "for args in ['--help'], ['estimate', '--help']:\n"
        "    with suppress(SystemExit): main(args)"
    )
    assert "typer" in loaded
    assert not loaded & (HEAVY | GUI)


def import_graph():
    """Each module, and those of the package that it imports anywhere, inside functions too."""
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
    }
    return {
        module: {name if name in paths else name.rpartition(".")[0] for name in imports(path)} & set(paths)
        for module, path in paths.items()
    }


def test_each_folder_imports_only_from_those_above_it():
    def layer(module):
        # The package itself offers every name, so it comes last.
        return LAYERS.index(module.split(".")[1]) if "." in module else len(LAYERS)

    graph = import_graph()
    assert "smlm_resolution.report.folder" in graph["smlm_resolution.cli.analysis"]
    assert not [(module, used) for module in graph for used in graph[module] if layer(used) > layer(module)]


def test_no_modules_import_one_another_in_a_circle():
    graph = {module: used - {module} for module, used in import_graph().items()}
    graphlib.TopologicalSorter(graph).prepare()


def test_no_public_module_lies_loose():
    assert not [path.name for path in PACKAGE.glob("*.py") if not path.name.startswith("_")]
