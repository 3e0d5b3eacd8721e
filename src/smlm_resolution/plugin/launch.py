"""Opening napari with the plugin docked."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import napari

if TYPE_CHECKING:
    from smlm_resolution.plugin.dock.main import ResolutionDock

PLUGIN = "napari-smlm-resolution"


def open_viewer(files: Iterable[str | PathLike[str]] = (), demo: bool = False, **read_options: Any) -> None:
    """Run napari until its window is closed. `demo` simulates the paper's rulers and estimates them."""
    viewer = napari.Viewer(title="napari: SMLM Resolution")
    dock = show_dock(viewer)
    for file in files:
        dock.opener.open(Path(file), read_options)
    if demo:
        viewer.open_sample(PLUGIN, "rulers")
        dock.estimator.estimate()
    napari.run()


def show_dock(viewer: napari.Viewer) -> "ResolutionDock":
    """The viewer's Resolution dock, opened or brought to the front."""
    frame, dock = viewer.window.add_plugin_dock_widget(PLUGIN, "Resolution")
    frame.show()
    frame.raise_()
    return dock
