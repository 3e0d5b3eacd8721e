"""What .ci/release asks of an installed package: ``installed.py command`` or ``installed.py plugin``."""

import json
import os
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import smlm_resolution

PACKAGE = Path(smlm_resolution.__file__).parent


def run(*args: object) -> str:
    script = Path(sys.executable).with_name("smlm-resolution")
    return subprocess.run([script, *map(str, args)], check=True, stdout=subprocess.PIPE, text=True).stdout


def command() -> None:
    assert not any(map(find_spec, ("PyQt5", "PyQt6", "PySide2", "PySide6"))), "a Qt binding came along"
    assert not os.access(PACKAGE, os.W_OK, effective_ids=True), "the install is not read-only"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run("simulate", "--out", folder / "cell.csv")
        result = json.loads(run("estimate", folder / "cell.csv", "--json", "--out", folder / "result"))
        assert abs(result["sigma_xy_nm"] / 10 - 1) < 0.03, result["sigma_xy_nm"]
        assert (folder / "result" / "report.html").is_file()
        batch = json.loads(run("batch", folder / "cell.csv", "--json", "--out", folder / "batch"))
        assert batch["files"][0]["sigma_xy_nm"] == result["sigma_xy_nm"]
    print(f"The rulers read {result['sigma_xy_nm']:.2f} nm")


def plugin() -> None:
    import napari
    from qtpy import API_NAME
    from qtpy.QtWidgets import QApplication

    viewer = napari.Viewer()
    dock, _ = viewer.window.add_plugin_dock_widget("napari-smlm-resolution", "Resolution")
    QApplication.processEvents()
    assert dock.isVisible()
    print(f"napari {napari.__version__} shows {dock.windowTitle()} with {API_NAME}")
    viewer.close()


if __name__ == "__main__":
    assert PACKAGE.is_relative_to(sys.prefix), f"{PACKAGE} is not an installed copy"
    {"command": command, "plugin": plugin}[sys.argv[1]]()
