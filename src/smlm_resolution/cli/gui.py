"""``gui`` and ``demo``: napari with the plugin docked."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from smlm_resolution._support.errors import InputError
from smlm_resolution.cli.options import Json, Reading, Seed, option
from smlm_resolution.cli.output import progress_bar, tell

_NO_BINDING = 3
# Qt aborts the process where it cannot reach a display, so a child process tries first.
_TRY_QT = f"""
import sys
try:
    import qtpy
except ImportError as error:
    sys.exit({_NO_BINDING} if type(error).__name__ == "QtBindingsNotFoundError" else str(error))
from qtpy.QtWidgets import QApplication
QApplication([])
"""


def gui(
    reading: Reading,
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE", help="Tables to open, or a study or its folder.")
    ] = None,
) -> None:
    """Open napari with the plugin docked. This is also what no command does."""
    for file in files or ():
        if not file.exists():
            raise InputError(f"There is no file {file}. Check its name and folder.")
    if reason := why_no_viewer():
        raise InputError(f"napari cannot open. {reason} The estimate command needs no window.")
    from smlm_resolution.plugin.launch import open_viewer

    open_viewer(files or (), **reading)


def demo(
    terminal: Annotated[bool, option("--terminal", None, "Print the result, and open no window.")] = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Simulate the paper's rulers and estimate them: in napari, or here where there is no display."""
    if not (terminal or as_json or seed):
        if not (reason := why_no_viewer()):
            from smlm_resolution.plugin.launch import open_viewer

            open_viewer(demo=True)
            return
        tell(f"napari cannot open, so the demo runs in the terminal. {reason}")

    from smlm_resolution.cli.showing import show_result
    from smlm_resolution.resolution.estimate import estimate
    from smlm_resolution.simulation import simulate

    tell("Simulating the paper's rulers: pairs of dyes 50 nm apart, localized to 10 nm.")
    with progress_bar() as progress:
        result = estimate(simulate(seed=seed).locs, seed=seed, progress=progress)
    show_result(result, as_json)


def why_no_viewer() -> str | None:
    """The reason why no window can open here, with its remedy, or None."""
    needs_display = sys.platform not in ("win32", "darwin")
    if needs_display and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return "There is no display: run it on a desktop, or over ssh -X."
    # Not a pipe, which would be waited for as long as any service lives that Qt starts, such as a desktop.
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        tried = subprocess.run([sys.executable, "-c", _TRY_QT], input=b"", stdout=log, stderr=log)
        log.seek(0)
        said = next(iter(log.read().strip().splitlines()), "no reason given")
    if tried.returncode == _NO_BINDING:
        return 'No Qt binding is installed: add one with pip install "napari[pyqt6]".'
    if tried.returncode:
        return f"Qt does not start ({said}): check the display and Qt's system libraries."
    return None
