"""What opens under the name More analyses."""

from typing import Any

import napari
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QMainWindow

from smlm_resolution.plugin.dock.main import ResolutionDock


class AnalysesDock(ResolutionDock):
    """The Resolution dock, open at its further analyses. Where both are open, they become tabs."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__(napari_viewer)
        self.more.open_page()
        self._docking = QTimer(self)
        self._docking.setSingleShot(True)
        self._docking.timeout.connect(self._share_place)
        self._docking.start()

    def _share_place(self) -> None:
        window: Any = self.window()
        if isinstance(window, QMainWindow):
            frame: Any = self.parentWidget()
            for other in window.findChildren(ResolutionDock):
                beside: Any = other.parentWidget()
                if other is not self and other.isVisible():
                    window.tabifyDockWidget(beside, frame)
                    frame.raise_()
