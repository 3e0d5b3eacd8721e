"""Only the plugin knows of Qt and napari, and the command's help needs none of the science."""

import ast
import subprocess
import sys
from pathlib import Path

import smlm_resolution

PACKAGE = Path(smlm_resolution.__file__).parent
CORE = [path for path in PACKAGE.rglob("*.py") if not path.is_relative_to(PACKAGE / "plugin")]
GUI = {"napari", "magicgui", "qtpy", "superqt", "vispy", "PyQt5", "PyQt6", "PySide2", "PySide6"}
HEAVY = {"numpy", "scipy", "numba", "shapely", "polars", "pandas", "matplotlib", "h5py", "sklearn", "dask"}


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
