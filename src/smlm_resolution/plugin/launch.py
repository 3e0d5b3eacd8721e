"""Opening napari with the plugin docked."""

import gc
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import napari
import numpy as np
from qtpy.QtCore import QSize
from qtpy.QtWidgets import QApplication

from smlm_resolution.plugin.preferences import PLUGIN
from smlm_resolution.plugin.units import NM
from smlm_resolution.studies.storage import is_study


def open_viewer(files: Iterable[str | PathLike[str]] = (), demo: bool = False, **read_options: Any) -> None:
    """Run napari until its window is closed. `demo` simulates the paper's rulers and estimates them."""
    viewer, dock = new_viewer()
    for file in map(Path, files):
        if file.is_dir() or is_study(file):
            dock.study.open_study(file, read_options)
        else:
            dock.opener.open(file, read_options)
    if demo:
        viewer.open_sample(PLUGIN, "rulers")
        dock.estimator.estimate()
    napari.run()


def new_viewer() -> tuple[napari.Viewer, Any]:
    """A viewer and its dock, for a process that does nothing else."""
    viewer = napari.Viewer(title="napari: SMLM Resolution")
    dock = show_dock(viewer)
    # napari's first window is too small for an image beside the dock.
    window = dock.window()
    window.resize(window.size().expandedTo(QSize(1366, 768)).boundedTo(window.screen().availableSize()))
    # The first image and the first scale bar take half a second to draw, which is least felt now.
    blank = viewer.add_image(np.zeros((1000, 1000), np.float32), units=NM, interpolation2d="linear")
    viewer.canvas.overlays.scale_bar.visible = True
    QApplication.processEvents()
    viewer.layers.remove(blank)
    # All that is loaded by now stays. Searching it for garbage would halt the window for 0.2 s now and then.
    gc.freeze()
    return viewer, dock


def show_dock(viewer: napari.Viewer) -> Any:
    """The dock, opened or brought to the front."""
    frame, dock = viewer.window.add_plugin_dock_widget(PLUGIN, "Resolution")
    frame.show()
    frame.raise_()
    return dock
